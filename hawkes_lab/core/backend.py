"""A lean route through numba. All that leans on the insides of its compiler is here.

Left to itself, numba optimises a function three times and makes machine code of it, and then does
so again inside each caller, and each caller's caller. Here a function is either *merged*, which
leaves only IR for its callers to take in, or *apart*: made into machine code once, and called by
its symbol.
"""

# numba declares the types of few of its insides.
# mypy: disable-error-code="attr-defined, arg-type, call-overload, override"

import copy
import functools
import math
import operator
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
from llvmlite.ir import FunctionType, IntType
from numba import extending, types
from numba.core import cgutils, codegen, compiler, config, ir, lowering, registry, typed_passes
from numba.core import untyped_passes as untyped
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.funcdesc import default_mangler
from numba.core.runtime import rtsys
from numba.np.random import distributions as distributions

from hawkes_lab.core.intrinsics import free_scratch

Key = tuple[str, str, tuple[Any, ...]]  # a function's module, name and argument types
_PLAIN = {vars(operator)[name] for name in ("add", "sub", "mul", "truediv", "lt", "le", "gt", "ge")}
_BASICS = "builtins", "iterators", "numbers", "rangeobj", "slicing", "tupleobj"
_WORD = IntType(64)


def _bit_draw(name: str) -> Any:
    """The next "double" or "uint64" of a `Generator`'s bits."""

    @extending.intrinsic
    def draw(typing: Any, rng: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            bits = context.data_model_manager[rng].get(builder, given[0], "bit_generator")
            model = context.data_model_manager[types.NumPyRandomBitGeneratorType("bit_generator")]
            code = model.get(builder, bits, f"fnptr_next_{name}")
            state = model.get(builder, bits, "state")
            shape = FunctionType(context.get_value_type(signature.return_type), [state.type])
            return builder.call(builder.inttoptr(code, shape.as_pointer()), [state])

        return getattr(types, name)(rng), generate

    return draw


def _extreme(beats: Any) -> Any:
    @extending.intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, _: Any, pair: Any) -> Any:
            wins = context.get_function(beats, types.boolean(kind, kind))(builder, pair[::-1])
            return builder.select(wins, *pair[::-1])

        return kind(kind, kind), generate

    return choose


@extending.intrinsic
def _whole(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return context.cast(builder, given[0], value, types.int64)

    return types.int64(value), generate


# What our code gets in place of a global. numba would compile a function for each use of these.
# So `min` and `max` take two numbers, and `int` is no dtype.
STAND_INS: dict[Any, Any] = {min: _extreme(operator.lt), max: _extreme(operator.gt), int: _whole}
STAND_INS |= {
    distributions.next_double: _bit_draw("double"),
    distributions.next_uint64: _bit_draw("uint64"),
    distributions.np_log1p: math.log1p,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _StandIn(FunctionPass):
    _name = "hawkes_lab_stand_in"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if isinstance(used := assignment.value, ir.Global) and callable(used.value):
                    used.value = STAND_INS.get(used.value, used.value)
        return True


class _Library(codegen.JITCodeLibrary):
    merged, root = False, ""
    needs: frozenset[tuple[Key, str]] = frozenset()  # the functions apart that it calls, by symbol
    key: Key

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Library):
            self.needs |= library.needs if library.merged else {(library.key, library.root)}
        super().add_linking_library(library)

    def _get_module_for_linking(self) -> Any:
        return super()._get_module_for_linking() if self.merged else llvm.parse_assembly("")

    def finalize(self) -> None:
        module = self._final_module
        for library in dict.fromkeys(self._linking_libraries):
            module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = self.merged
        if self.merged:
            return
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # glue, which is long and runs once a call
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not function.is_declaration and function.name != self.root:
                function.linkage = "private"  # later code would be linked to an "internal" one
        options = llvm.create_pipeline_tuning_options(int(config.OPT))
        options.loop_vectorization, options.slp_vectorization = bool(config.LOOP_VECTORIZE), False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(module, builder)
        self._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0 if self.merged else self._codegen._engine.get_function_address(name)


class _Lower(lowering.Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.library.root = self.function.name
        for argument in self.function.args[1:]:
            if words := getattr(getattr(argument.type, "pointee", None), "count", 0):
                argument.add_attribute("noalias")  # a record, whose reads may then leave loops
                argument.attributes.dereferenceable = 8 * words

    def post_lower(self) -> None:
        super().post_lower()
        free_scratch(self.builder)

    # What follows gives what numba's own methods would, in a fraction of the instructions.

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        with self.builder.goto_entry_block():
            self.builder.store(kind(None), slot := self.builder.alloca(kind))
        return slot

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if operation in _PLAIN and all(kind in types.number_domain for kind in signature.args):
            pair = map(self._cast_var, (expression.lhs, expression.rhs), signature.args)
            value = self.context.get_function(operation, signature)(self.builder, list(pair))
            return self.context.cast(self.builder, value, signature.return_type, result)
        return super().lower_binop(result, expression, operation)

    def _part(self, name: str, part: str) -> Any:
        model = self.context.data_model_manager[self.typeof(name)]
        return model.get(self.builder, self.loadvar(name), part)

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getattr" and expression.attr in ("size", "shape"):
            name, part = expression.value.name, expression.attr.replace("size", "nitems")
            if isinstance(self.typeof(name), types.Array):
                return self._part(name, part)
        return super().lower_expr(result, expression)

    def _locate(self, array: str, index: str) -> tuple[Any, list[Any]] | None:
        """The address and shape of array[i, j, …] or array[i, …, low:high], else None."""
        builder, kind, keys = self.builder, self.typeof(array), self.typeof(index)
        kinds = list(keys) if (many := isinstance(keys, types.BaseTuple)) else [keys]
        wholes = kinds[:-1] if kinds and types.unliteral(kinds[-1]) == types.slice2_type else kinds
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and not config.BOUNDSCHECK
        if not (is_plain and all(isinstance(each, types.Integer) for each in wholes)):
            return None
        given = self.loadvar(index)
        values = cgutils.unpack_tuple(builder, given) if many else [given]
        lengths, zero = cgutils.unpack_tuple(builder, self._part(array, "shape")), _WORD(0)

        def wrapped(place: Any, length: Any) -> Any:
            is_negative = builder.icmp_signed("<", place, zero)
            return builder.select(is_negative, builder.add(place, length), place)

        def within(place: Any, low: Any, high: Any) -> Any:
            place = builder.select(builder.icmp_signed("<", place, low), low, place)
            return builder.select(builder.icmp_signed(">", place, high), high, place)

        offset, shape = zero, lengths[len(wholes) :]
        for axis, length in enumerate(lengths):
            offset = builder.mul(offset, length) if axis else offset
            if axis < len(wholes):
                place = self.context.cast(builder, values[axis], kinds[axis], types.int64)
                place = wrapped(place, length) if kinds[axis].signed else place
                offset = builder.add(offset, place)
            elif axis < len(kinds):
                low, high = cgutils.unpack_tuple(builder, values[axis], 2)
                low = within(wrapped(low, length), zero, length)
                shape[0] = builder.sub(within(wrapped(high, length), low, length), low)
                offset = builder.add(offset, low)
        return builder.gep(self._part(array, "data"), [offset]), shape

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (found := self._locate(array.name, index.name)) is None:
            return super().lower_getitem(result, expression, array, index, call)
        builder, kind, (data, shape) = self.builder, call.return_type, found
        if not shape:
            value = self.context.unpack_value(builder, kind, data)
            return self.context.cast(builder, value, kind, result)
        strides = cgutils.unpack_tuple(builder, self._part(array.name, "strides"))[-len(shape) :]
        owner, parent, item = (self._part(array.name, p) for p in ("meminfo", "parent", "itemsize"))
        parts = owner, parent, functools.reduce(builder.mul, shape), item, data
        axes = (cgutils.pack_array(builder, each) for each in (shape, strides))
        self.incref(kind, view := cgutils.pack_struct(builder, [*parts, *axes]))
        return self.context.cast(builder, view, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (found := self._locate(array.name, index.name)) is None or found[1]:
            return super().lower_setitem(array, index, value, call)
        item = call.args[0].dtype
        return self.context.pack_value(self.builder, item, self._cast_var(value, item), found[0])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "hawkes_lab_lowering", _Lower


_PASSES = (
    *(untyped.TranslateByteCode, untyped.FixupArgs, untyped.IRProcessing, _StandIn),
    *(untyped.DeadBranchPrune, untyped.GenericRewrites, untyped.ReconstructSSA),
    *(typed_passes.NopythonTypeInference, typed_passes.PreLowerStripPhis),
    *(typed_passes.IRLegalization, _Lowering, typed_passes.NoPythonBackend),
)


@functools.cache
def _remembering(typing: Any) -> Any:
    """numba tries every overload of an operator afresh at each use, and at each round of typing."""
    own, known = copy.copy(typing), {}

    def resolve(function: Any, kinds: Any, named: Any) -> Any:
        if isinstance(function, str):  # a constant index, which need not hash
            return typing.resolve_function_type(function, kinds, named)
        if (key := (function, tuple(kinds), tuple(dict(named).items()))) not in known:
            known[key] = typing.resolve_function_type(function, kinds, named)
        return known[key]

    own.resolve_function_type = resolve
    return own


def _symbol(name: str, kinds: Any, *, abi_tags: Any = (), uid: Any = None) -> str:
    """Without numba's tag of the flags, which varies with a set's order and the first caller."""
    return str(default_mangler(name, kinds, uid=uid))


class _Pipeline(compiler.CompilerBase):
    def __init__(self, owner: "Dispatcher", *arguments: Any) -> None:
        super().__init__(*arguments)
        self._owner = owner

    def define_pipelines(self) -> list[PassManager]:
        state, owner = self.state, self._owner
        # In place of a counter, so that a symbol is the same in every process.
        state.func_id.unique_id = zlib.crc32(f"{owner.version} {state.args}".encode())
        state.targetctx = state.targetctx.subtarget(mangler=_symbol)
        state.typingctx = _remembering(state.typingctx)
        state.library = owner.library(state.args)
        if owner.merged:
            state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: lambda: None)
        passes = PassManager("lean")
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def _load_basics(context: Any) -> None:
    """Of all that numba can compile, only numbers, loops, indexing and scalar functions."""
    rtsys.initialize(context)
    for name in (*(f"cpython.{name}" for name in _BASICS), "np.arrayobj"):
        import_module(f"numba.{name}")
    scalars = [
        import_module(f"numba.{name}").registry for name in ("cpython.mathimpl", "np.npyimpl")
    ]
    for each in [*context._registries, *scalars]:  # intrinsics join whichever was loaded first
        context.install_registry(each)


class Dispatcher(registry.CPUDispatcher):
    def __init__(
        self, function: Callable[..., Any], version: str, merged: bool, basic: bool, **options: Any
    ) -> None:
        self.version, self.merged, self._is_basic = version, merged, basic
        self._addresses: dict[Any, int] = {}
        pipeline = functools.partial(_Pipeline, self)
        super().__init__(function, {}, options | {"nopython": True}, pipeline)

    def compile(self, signature: Any) -> Any:
        context, hook = self.targetctx, "load_additional_registries"
        with global_compiler_lock:
            config.reload_config()  # or the compiler might, and undo the next line
            # Our loops cannot run as Python, so the parts of numba that they use must compile too.
            was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            if self._is_basic:
                vars(context)[hook] = functools.partial(_load_basics, context)
            try:
                return super().compile(signature)
            finally:
                config.DISABLE_JIT = was_disabled
                if self._is_basic:
                    vars(context).pop(hook, None)

    def get_call_template(self, kinds: Any, keywords: Any) -> Any:
        """One compiled form serves all literals and all widths of integer."""
        plain = [types.unliteral(kind) for kind in kinds]
        plain = [types.int64 if kind in types.signed_domain else kind for kind in plain]
        return super().get_call_template(plain, keywords)

    def add_overload(self, result: Any) -> None:
        if self.targetoptions.get("no_cpython_wrapper"):
            self.overloads[result.signature.args] = result
        else:
            super().add_overload(result)

    def __reduce__(self) -> str:
        return str(self.__name__)

    def address(self, signature: Any) -> int:
        """Once known it takes no lock, so a running chain does not wait for other compilation."""
        if signature not in self._addresses:
            with global_compiler_lock:
                self.compile(signature.args)
                result = self.overloads[signature.args]
                if result.signature != signature:
                    raise TypeError(f"{self.__name__} must return {signature.return_type}.")
                symbol = result.fndesc.mangled_name
                self._addresses[signature] = result.library.get_pointer_to_function(symbol)
        return self._addresses[signature]

    def library(self, kinds: Any) -> _Library:
        library = _Library(self.targetctx.codegen(), self.__name__)
        library.merged = self.merged
        library.key = self.py_func.__module__, self.__name__, tuple(kinds)
        library.enable_object_caching()
        return library

    def stored(self, result: Any) -> Any:
        """What `restored` needs, or None if the code holds addresses of this process."""
        if result.library.has_dynamic_globals:
            return None
        result.fndesc.typemap = result.fndesc.calltypes = None
        code, needs = result.library._get_compiled_object(), result.library.needs
        return code, needs, result.fndesc, result.environment, result.signature

    def restored(
        self, code: bytes, needs: Any, description: Any, environment: Any, signature: Any
    ) -> Any:
        """None if the code calls a symbol that this process lacks, which would be a crash."""
        rtsys.initialize(self.targetctx)
        for (module, name, kinds), symbol in needs:
            (callee := getattr(import_module(module), name)).compile(kinds)
            if callee.overloads[kinds].library.root != symbol:
                return None
        library = self.library(signature.args)
        library.root = description.mangled_name
        library._set_compiled_object(code)
        library._finalize_final_module()
        return compiler.compile_result(
            typing_context=self.typingctx,
            target_context=self.targetctx,
            entry_point=self.targetctx.get_executable(library, description, environment),
            library=library,
            fndesc=description,
            environment=environment,
            signature=signature,
            objectmode=False,
            lifted=(),
        )
