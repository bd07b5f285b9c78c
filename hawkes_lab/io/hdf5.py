"""Keeping HDF5 from whatever makes it crash or loop: failed writes, and damaged bytes.

A file is built in memory, and ends in a seal: the SHA-256 of all before it. One whose seal holds is
parsed here. Any other is parsed by a process that has limits and can be stopped. That process runs
this file as a script, so to start quickly it imports nothing of ours.
"""

import faulthandler
import hashlib
import io
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

GROUP = "hawkes_lab"
Contents = tuple[dict[str, str], dict[str, np.ndarray]]  # our root attributes, and our arrays

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL_BYTES = 64
_MEGABYTE = 2**20
_READY = b"ready\n"


def sealed(tree: "xr.DataTree") -> memoryview:
    """The bytes of a netCDF file."""
    import h5netcdf
    import h5py
    from xarray.backends import H5NetCDFStore

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as top:  # xarray's own `to_netcdf` may insist on a path
        for node in tree.subtree:
            # Other tools read the other groups, and HDF5 tells them if these checksums fail.
            checked = {
                name: {"fletcher32": True}
                for name, array in node.data_vars.items()
                if node.name != GROUP and array.size and array.ndim and array.dtype.kind in "biuf"
            }
            store = H5NetCDFStore(top, group=node.path, mode="w")
            node.to_dataset().dump_to_store(store, encoding=checked)
    with h5py.File(buffer, "r+") as top:
        top.create_dataset(f"{GROUP}/seal/sha256", (), f"S{_SEAL_BYTES}")
    with h5py.File(buffer, "r+") as top:  # its room is found only now, and so comes last
        seal = top[f"{GROUP}/seal/sha256"]
        seal[()] = b"-" * _SEAL_BYTES
        place = seal.id.get_offset()
    content = buffer.getbuffer()
    if place + _SEAL_BYTES == len(content):
        content[place:] = hashlib.sha256(content[:place]).hexdigest().encode()
    return content


def _seal_holds(file: BinaryIO, size: int) -> bool:
    file.seek(left := max(size - _SEAL_BYTES, 0))
    if not re.fullmatch(b"[0-9a-f]+", seal := file.read()):
        return False
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(min(left, _MEGABYTE)):
        digest.update(block)
        left -= len(block)
    return digest.hexdigest().encode() == seal


def _most_bytes(size: int) -> int:
    """What a file's arrays may add up to. We do not compress them, but another tool may have."""
    return 100 * _MEGABYTE + 20 * size


def _parse(file: BinaryIO, size: int) -> Contents:
    import h5py

    with h5py.File(file, "r") as top:
        values = {key: np.ravel(top.attrs[key])[0] for key in top.attrs if key.startswith(GROUP)}
        attrs = {k: v.decode() if isinstance(v, bytes) else str(v) for k, v in values.items()}
        group = top.get(GROUP, {}) if attrs else {}
        pools = {name: group[name] for name in group if f"{name}_index" in group}
        if (declared := sum(pool.nbytes for pool in pools.values())) > _most_bytes(size):
            raise ValueError(f"it has {size:,} bytes, and declares {declared:,}")
        arrays = {}
        for name, pool in pools.items():
            stored = {"record": "uint8", "bool": "int8"}.get(name, name)
            expected = stored, 1, group[f"{name}_index"].shape, None
            if (pool.dtype.name, pool.ndim, pool.shape, pool.external) != expected:
                raise ValueError(f"its array {name} has the wrong type or length")
            arrays[name] = pool[()].astype(bool if name == "bool" else stored, copy=False)
        return attrs, arrays


def _parse_apart(file: BinaryIO, size: int) -> Contents:
    variables = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    output, command = b"", [sys.executable, "-P", __file__, str(size)]
    with suppress(OSError):
        streams: Any = {"stdin": file, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        done = subprocess.run(command, env=os.environ | variables, **streams)
        output = done.stdout
    if _READY not in output:  # where no process can be started, sound files must still open
        return _parse(file, size)
    if done.returncode:
        raise ValueError("HDF5 crashed on it, or did not finish")
    answer = io.BytesIO(output)
    answer.seek(output.index(_READY) + len(_READY))
    header = json.loads(answer.readline())
    if "error" in header:
        raise ValueError(header["error"])
    return header["attrs"], {name: np.lib.format.read_array(answer) for name in header["names"]}


def read(file: BinaryIO) -> Contents:
    """From one open file, since a checkpoint may be replaced at any time. A foreign file gives
    nothing, and a damaged one may raise anything.
    """
    if not _SIGNATURE.startswith(file.read(len(_SIGNATURE))):
        return {}, {}
    size = os.fstat(file.fileno()).st_size
    return (_parse if _seal_holds(file, size) else _parse_apart)(file, size)


def _limit_this_process(size: int) -> None:
    seconds = 1 + size / (10 * _MEGABYTE)
    if sys.platform == "win32":  # which has a timer only for the wall clock
        faulthandler.dump_traceback_later(10 * seconds, exit=True)
        return
    import resource

    import psutil

    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    most = psutil.Process().memory_info().vms + 2 * _most_bytes(size)
    for kind, limit in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, most)):
        with suppress(ValueError, OSError):  # it is lower already, or this system has none
            resource.setrlimit(kind, (limit, limit))


def _answer_parent(size: int) -> None:
    import h5py  # noqa: F401 (before the clock starts)

    _limit_this_process(size)
    with open(0, "rb") as file, open(1, "wb", closefd=False) as output:
        output.write(_READY)
        output.flush()
        try:
            attrs, arrays = _parse(file, size)
            header: dict[str, Any] = {"attrs": attrs, "names": list(arrays)}
        except Exception as error:
            header, arrays = {"error": str(error)}, {}
        output.write(json.dumps(header).encode() + b"\n")
        for array in arrays.values():
            np.lib.format.write_array_header_1_0(
                output, np.lib.format.header_data_from_array_1_0(array)
            )
            output.write(array.data)


if __name__ == "__main__":
    _answer_parent(int(sys.argv[1]))
