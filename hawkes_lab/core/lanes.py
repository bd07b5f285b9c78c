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
