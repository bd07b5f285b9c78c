"""Several floats in one value, for the recurrences that LLVM cannot vectorise by itself.

These are LLVM's generic vectors, so they need no particular instruction set.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 8  # two AVX2 registers, so that one's multiply-add runs while the other's waits
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """The result is called with numbers, not with the definition's typing context and types."""
    return extending.intrinsic(definition)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _is_row(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.ndim == 1 and array.is_contig)


@intrinsic
def load(context: Any, array: Any, first: Any) -> Any:
    """array[first : first + LANES], unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_lanes(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def store(context: Any, array: Any, first: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _lanes), generate) if _is_row(array) else None


@intrinsic
def prefetch(context: Any, array: Any, first: Any) -> Any:
    """Ask for array[first] ahead of its use. It may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, to keep, data

    return (types.void(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def spread(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float64), generate


@intrinsic
def times(context: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, pair: builder.fmul(*pair)


@intrinsic
def over(context: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda _, builder, __, both: builder.fdiv(*both)


@intrinsic
def plus(context: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, pair: builder.fadd(*pair)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c of floats or of lanes, fused just so: LLVM might fuse another product."""
    kind, suffix = (_lanes, f"v{LANES}f64") if a == _lanes else (types.float64, "f64")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        fused = builder.module.declare_intrinsic(f"llvm.fmuladd.{suffix}", (), shape)
        return builder.call(fused, arguments)

    return kind(kind, kind, kind), generate


@intrinsic
def zero_below(context: Any, values: Any, floors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_below = builder.fcmp_ordered("<", *arguments)
        return builder.select(is_below, ir.Constant(_VECTOR, None), arguments[0])

    return _lanes(_lanes, _lanes), generate


@intrinsic
def across(context: Any, values: Any) -> Any:
    """The sum of the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            kind = ir.VectorType(ir.IntType(32), half)
            masks = (ir.Constant(kind, list(range(low, low + half))) for low in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_lanes), generate


@intrinsic
def at_least(context: Any, values: Any, floors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), arguments[1], arguments[0])

    return _lanes(_lanes, _lanes), generate


@intrinsic
def powers_of_two(context: Any, values: Any) -> Any:
    """The floats whose biased exponents are the lowest bits of these."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        shifted = builder.shl(builder.bitcast(arguments[0], words), words([52] * LANES))
        return builder.bitcast(shifted, _VECTOR)

    return _lanes(_lanes), generate
