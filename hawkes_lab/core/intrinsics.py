"""What compiled code needs and Python has no word for: calls by address, and scratch memory."""

from collections.abc import Callable
from typing import Any

from llvmlite.ir import FunctionType, IntType, VoidType
from numba import types
from numba.core import cgutils

from hawkes_lab.core.numerics.simd import intrinsic

_WORD, _BYTES = IntType(64), IntType(8).as_pointer()


def _call_c(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


@intrinsic
def call_address(typing: Any, code: Any, data: Any, target: Any, first: Any, second: Any) -> Any:
    """Call what `Dispatcher.address` gave, and pass on whatever it raises."""
    signature = types.float64(types.int64, types.int64, types.int64, first, second)

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        convention, kinds = context.call_conv, (types.voidptr, *signature.args[2:])
        shape = convention.get_function_type(types.float64, kinds).as_pointer()
        callee, address = builder.inttoptr(given[0], shape), builder.inttoptr(given[1], _BYTES)
        callee.args = [callee.type.pointee.args[0](None)]  # numba looks here for the result's type
        status, result = convention.call_function(
            builder, callee, types.float64, kinds, [address, *given[2:]]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return signature, generate


def _with_python(context: Any, builder: Any, work: Callable[[Any], Any]) -> Any:
    """Hold the GIL for `work`. An exception that it leaves ends every compiled caller."""
    python = context.get_python_api(builder)
    held = python.gil_ensure()
    result, failed = work(python), python.c_api_error()
    python.gil_release(held)
    with cgutils.if_unlikely(builder, failed):
        context.call_conv.return_exc(builder)
    return result


@intrinsic
def call_python(typing: Any, identity: Any, numbers: Any) -> Any:
    """Call the object of that `id` with some integers, for a float."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        def work(python: Any) -> Any:
            boxed = list(map(python.long_from_ssize_t, cgutils.unpack_tuple(builder, given[1])))
            answer = python.call_function_objargs(builder.inttoptr(given[0], _BYTES), boxed)
            result = cgutils.alloca_once(builder, python.double)
            with builder.if_then(cgutils.is_not_null(builder, answer)):
                builder.store(python.float_as_double(answer), result)
            for each in (answer, *boxed):
                python.decref(each)
            return builder.load(result)

        return _with_python(context, builder, work)

    return types.float64(types.int64, numbers), generate


@intrinsic
def allow_interrupt(typing: Any) -> Any:
    """Raise what a waiting Ctrl-C would. It takes the GIL, so call it only every so often."""

    def generate(context: Any, builder: Any, *_: Any) -> None:
        _with_python(
            context, builder, lambda _: _call_c(builder, "PyErr_CheckSignals", IntType(32))
        )

    return types.void(), generate


def _scratch(allocator: str, shape: Any, like: Any) -> Any:
    axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
    like = like if isinstance(like, types.Type) else types.Omitted(like)
    item = types.float64 if isinstance(like, types.Omitted) else types.unliteral(like)
    kind = types.Array(item, axes, "C")

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, given[0]) if axes > 1 else [given[0]]
        stored = context.get_data_type(item)
        strides = [_WORD(context.get_abi_sizeof(stored))]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        with builder.goto_entry_block():
            builder.store(_BYTES(None), slot := builder.alloca(_BYTES))
        vars(builder).setdefault("scratch", []).append(slot)
        _call_c(builder, "PyMem_RawFree", VoidType(), builder.load(slot))
        size = builder.add(strides[0], _WORD(64)), _WORD(1)
        memory = _call_c(builder, allocator, _BYTES, *size[: 1 + allocator.endswith("Calloc")])
        builder.store(memory, slot)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, memory)):
            context.call_conv.return_user_exc(builder, MemoryError)
        aligned = builder.and_(builder.neg(builder.ptrtoint(memory, _WORD)), _WORD(63))
        data = builder.bitcast(builder.gep(memory, [aligned]), stored.as_pointer())
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides[1:], itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(types.UniTuple(types.int64, axes) if axes > 1 else types.int64, like), generate


@intrinsic
def scratch(typing: Any, shape: Any, like: Any = 0.0) -> Any:
    """An unset array of the type of `like`. It lasts until this call is made again, or until the
    function that made it returns or raises, so it needs no reference count.
    """
    return _scratch("PyMem_RawMalloc", shape, like)


@intrinsic
def zeros(typing: Any, shape: Any, like: Any = 0.0) -> Any:
    """`scratch` that is set to 0."""
    return _scratch("PyMem_RawCalloc", shape, like)


def free_scratch(builder: Any) -> None:
    """Send every way out of a finished function through one block that frees its scratch."""
    if not (slots := vars(builder).get("scratch")):
        return
    builder.position_at_end(last := builder.append_basic_block())
    status = builder.phi(builder.function.return_value.type)
    for slot in slots:
        _call_c(builder, "PyMem_RawFree", VoidType(), builder.load(slot))
    builder.ret(status)
    for block in builder.function.blocks[:-1]:
        if block.is_terminated and block.terminator.opname == "ret":
            status.add_incoming(block.instructions.pop().return_value, block)
            block.terminator = None
            builder.position_at_end(block)
            builder.branch(last)
