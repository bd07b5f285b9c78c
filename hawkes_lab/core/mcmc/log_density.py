"""The one interface through which the sampler calls a model.

A model is a record of data and a compiled `function(data, target, values, gradient)`. It returns
the log density of one of its independent *targets* at `values`, or −∞ where there is none, and
fills `gradient` unless that is empty. The sampler sees only two addresses, so it is compiled once.
"""

import ctypes
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types

from hawkes_lab.core.compilation import Floats, apart, inlined
from hawkes_lab.core.intrinsics import call_address, call_python
from hawkes_lab.core.records import record

_VECTOR = types.float64[::1]
PythonFunction = Callable[[int, Floats, Floats], float]


@dataclass(frozen=True)
class LogDensity:
    """It pickles as its function's name and its data, and finds its addresses where it is used."""

    function: Any  # compiled by `apart`, `in_place` or `compiled`
    data: Any  # a record

    _numba_type_ = types.UniTuple(types.int64, 2)

    @property
    def words(self) -> bytes:
        signature = types.float64(typeof(self.data), types.int64, _VECTOR, _VECTOR)
        return struct.pack("2q", self.function.address(signature), self.data.address)


@inlined
def log_density(density: Any, target: int, values: Floats, gradient: Floats) -> float:
    return call_address(density[0], density[1], target, values, gradient)


@dataclass(frozen=True)
class _Callback:
    function: PythonFunction

    _numba_type_ = types.int64

    @property
    def words(self) -> bytes:
        return struct.pack("q", id(self))

    def __call__(self, target: int, values: int, size: int, gradient: int, wanted: int) -> float:
        """The function gets copies, since it may keep them for longer than the sampler's live."""
        slopes = np.zeros(wanted)
        density = float(self.function(target, _at(values, size).copy(), slopes))
        _at(gradient, wanted)[:] = slopes
        return density


def _at(address: int, size: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))


@record
class _InPython(NamedTuple):
    callback: Any


@apart
def _call_back(data: _InPython, target: int, values: Floats, gradient: Floats) -> float:
    arguments = target, values.ctypes.data, values.size, gradient.ctypes.data, gradient.size
    return call_python(data.callback, arguments)


def in_python(function: PythonFunction) -> LogDensity:
    """A plain `function(target, values, gradient)` as a model for the sampler.

    It runs on the sampler's thread, and whatever it raises reaches the sampler's caller.
    """
    return LogDensity(_call_back, _InPython(_Callback(function)))
