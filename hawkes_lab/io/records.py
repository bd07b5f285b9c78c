"""Values as plain data: JSON, with arrays set aside. Reading runs no code from the file."""

import contextlib
import dataclasses
import datetime
import math
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.base import FunctionBaseline
from hawkes_lab.model.baselines.rate_table import RateTable
from hawkes_lab.registry import kind_named, name_of
from hawkes_lab.simulation.simulated import SimulatedEvents


class UnknownKind(Exception):
    """A sound file holds a kind of value that this release does not have."""


class Writer:
    """Arrays of one dtype go end to end into one pool, so 10,000 sequences need few variables."""

    def __init__(self) -> None:
        self.objects: list[Any] = []
        self._parts: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}
        self._seen: dict[Any, tuple[int, Any]] = {}

    def pools(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}

    def write(self, value: Any, span: tuple[float, float] | None = None) -> Any:
        """`span` is the window over which a function of time is to be tabulated."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        if type(value) in (list, tuple):
            return {type(value).__name__: [self.write(item, span) for item in value]}
        if isinstance(value, dict):
            return {"dict": {key: self.write(item, span) for key, item in value.items()}}
        if isinstance(value, pd.Timestamp):
            return {"timestamp": _write_timestamp(value)}
        return {"object": self._object(value, span)}

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype.kind == "O":
            return {"entries": [[self.write(entry) for entry in array.flat], array.shape]}
        if array.dtype.kind == "U":
            labels, codes = np.unique(array, return_inverse=True)
            return {"text": [labels.tolist(), self._array(codes)]}
        pool, offset = array.dtype.name, self._sizes.get(array.dtype.name, 0)
        self._parts.setdefault(pool, []).append(array.ravel())
        self._sizes[pool] = offset + array.size
        return {"array": [pool, offset, array.shape]}

    def _object(self, value: Any, span: tuple[float, float] | None) -> int:
        if id(value) not in self._seen:
            if (kind := name_of(type(value))) is None:
                raise InputError(
                    f"a {type(value).__name__} cannot be saved. If it is your own part, put "
                    "@hawkes_lab.extend.register before its class."
                )
            fields = _fields(value)
            if isinstance(value, SimulatedEvents):
                span = span or (value.anchor, value.end)
            if isinstance(parts := fields.get("events"), list) and isinstance(parts[0], Events):
                span = min(s.anchor for s in parts), max(s.end for s in parts)
            if isinstance(value, FunctionBaseline):
                fields["settings"] = {**value.settings, "function": _as_table(value, span)}
            written = {name: self.write(field, span) for name, field in fields.items()}
            self.objects.append({"kind": kind, "fields": written})
            self._seen[id(value)] = len(self.objects) - 1, value
        return self._seen[id(value)][0]


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, Frozen):
        return value._saved_fields()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict()


def _as_table(baseline: FunctionBaseline, span: tuple[float, float] | None) -> RateTable:
    if isinstance(baseline.given, RateTable):
        return baseline.given
    if span is None:
        raise InputError(
            "a baseline function is saved as a table of its values, which needs a window. Save a "
            "simulation of the model: it holds the model, tabulated over its own window."
        )
    return baseline.table(*span)


def _write_timestamp(stamp: pd.Timestamp) -> list[Any]:
    offset = stamp.utcoffset()
    zone = getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None)
    return [
        int(stamp.asm8.view("i8")),
        stamp.unit,
        zone,
        None if offset is None else offset.total_seconds(),
    ]


def _read_timestamp(ticks: int, unit: Any, zone: str | None, offset: float | None) -> pd.Timestamp:
    stamp = pd.Timestamp(np.datetime64(ticks, unit))
    if offset is None:
        return stamp
    stamp = stamp.tz_localize("UTC")
    if zone is not None:
        with contextlib.suppress(
            KeyError, ValueError, OSError
        ):  # a zone that this machine does not know
            return stamp.tz_convert(zoneinfo.ZoneInfo(zone))
    return stamp.tz_convert(datetime.timezone(datetime.timedelta(seconds=offset)))


class Reader:
    def __init__(self, objects: list[Any], pools: dict[str, np.ndarray]) -> None:
        self._pools = pools
        self._objects: list[Any] = []
        self._spans: dict[str, list[tuple[int, int]]] = {name: [] for name in pools}
        self._text_bytes = 0
        self._readers: dict[str, Callable[[Any], Any]] = {
            "list": lambda items: [self.read(item) for item in items],
            "tuple": lambda items: tuple(self.read(item) for item in items),
            "dict": lambda items: {key: self.read(item) for key, item in items.items()},
            "array": lambda place: self._array(*place),
            "entries": lambda body: np.array(list(map(self.read, body[0])), object).reshape(
                body[1]
            ),
            "text": lambda body: self._text(body[0], self.read(body[1])),
            "timestamp": lambda body: _read_timestamp(*body),
            "object": self._objects.__getitem__,
        }
        for record in objects:  # each refers only to those before it
            if (kind := kind_named(record["kind"])) is None:
                raise UnknownKind(record["kind"])
            fields = {name: self.read(field) for name, field in record["fields"].items()}
            self._objects.append(
                kind._from_saved(**fields) if issubclass(kind, Frozen) else kind(**fields)
            )
            for name in getattr(kind, "_field_names", ()):
                getattr(self._objects[-1], name)  # so that a missing field fails here, not later

    def read(self, record: Any) -> Any:
        if not isinstance(record, dict):
            return record
        ((tag, body),) = record.items()
        return self._readers[tag](body)

    def require_all_read(self) -> None:
        """Arrays lie end to end in their pools, so a wrong place or size leaves a gap."""
        for pool, spans in self._spans.items():
            edges = [0, *(edge for span in sorted(spans) for edge in span), len(self._pools[pool])]
            if edges[::2] != edges[1::2]:
                raise ValueError(f"its {pool} arrays overlap or leave a gap")

    def _array(self, pool: str, offset: int, shape: list[int]) -> np.ndarray:
        size = math.prod(shape)
        if min([offset, *shape]) < 0 or math.prod(filter(None, shape)) > size + limits.EVENTS:
            raise ValueError(f"an array has the shape {shape}, from place {offset}")
        self._spans[pool].append((offset, offset + size))
        return self._pools[pool][offset : offset + size].reshape(shape)

    def _text(self, labels: list[str], codes: np.ndarray) -> np.ndarray:
        # Every entry takes the room of the longest, so this alone can far outgrow the file.
        self._text_bytes += 4 * max(map(len, labels), default=0) * (len(labels) + codes.size)
        limits.require_memory(self._text_bytes, "the file's text", "Use an earlier save.")
        return np.array(labels, dtype=str)[codes]
