"""Named tuples that compiled code takes by their address.

numba passes seven words for each array of a tuple, at every call, and compiling that takes longer
than compiling the arithmetic. A record is laid out once, and a function reads the fields it needs.
"""

import hashlib
import struct
from itertools import accumulate
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils, imputils
from numba.core.typing import templates

from hawkes_lab.core.caching import cached_property

Kind = TypeVar("Kind", bound=type)
_WORD = ir.IntType(64)
_TYPES: dict[Any, "RecordType"] = {}


class RecordType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[Any, int]], words: int) -> None:
        self.fields, self.words = fields, words  # each field's type and first word
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:16]}")


@extending.register_model(RecordType)
class _Address(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_WORD, kind.words).as_pointer())


@templates.infer_getattr
class _FieldType(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:  # type: ignore[override]
        return kind.fields[name][0] if name in kind.fields else None


@extending.lower_getattr_generic(RecordType)
def _field(context: Any, builder: Any, kind: RecordType, address: Any, name: str) -> Any:
    own, first = kind.fields[name]
    place = builder.gep(address, [_WORD(0), _WORD(first)], inbounds=True)
    if isinstance(own, RecordType):
        return builder.bitcast(place, context.get_value_type(own))
    model = context.data_model_manager[own]
    place = builder.bitcast(place, model.get_data_type().as_pointer())
    return imputils.impl_ret_borrowed(
        context, builder, own, model.load_from_data_pointer(builder, place)
    )


@extending.unbox(RecordType)
def _unbox(kind: RecordType, record: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(record, "address")
    address = cgutils.alloca_once(c.builder, c.context.get_value_type(kind))
    with c.builder.if_then(cgutils.is_not_null(c.builder, number)):
        c.builder.store(
            c.builder.bitcast(c.pyapi.long_as_voidptr(number), address.type.pointee), address
        )
        c.pyapi.decref(number)
    return extending.NativeValue(c.builder.load(address), cgutils.is_null(c.builder, number))


def _traits(value: Any) -> Any:
    """What settles a field's type. numba's `typeof` takes longer than a small likelihood does."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return value._laid_out[0].name if isinstance(value, _Record) else type(value)


def _words(value: Any) -> bytes:
    if isinstance(value, np.ndarray):  # as numba holds it, but with no owner: the record is that
        parts = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return struct.pack(f"{len(parts)}q", *parts)
    if hasattr(value, "words"):
        return bytes(value.words)
    return struct.pack("d" if isinstance(value, float) else "q", np.asarray(value).item())


class _Record:
    _fields: tuple[str, ...]

    @cached_property
    def _laid_out(self) -> tuple[RecordType, bytes]:
        values = [getattr(self, name) for name in self._fields]
        parts, key = list(map(_words, values)), (type(self), *map(_traits, values))
        if key not in _TYPES:
            starts = list(accumulate((len(part) // 8 for part in parts), initial=0))
            fields = {name: (typeof(values[k]), starts[k]) for k, name in enumerate(self._fields)}
            _TYPES[key] = RecordType(type(self).__name__, fields, starts[-1])
        return _TYPES[key], b"".join(parts)

    @property
    def words(self) -> bytes:
        return self._laid_out[1]

    @cached_property
    def address(self) -> int:
        """Valid for as long as the record lives."""
        return int(np.frombuffer(self.words, np.int64).ctypes.data)

    def __getstate__(self) -> None:
        """Addresses never travel: a copy is laid out afresh."""


extending.typeof_impl.register(_Record)(lambda value, _: value._laid_out[0])


def record(kind: Kind) -> Kind:
    """Make a record of a named tuple of arrays, numbers and records. Compiled code reads its
    fields by name.
    """
    own = {"__module__": kind.__module__, "__doc__": kind.__doc__}
    return cast(Kind, type(kind.__name__, (_Record, kind), own))
