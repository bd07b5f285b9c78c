"""Saving to one netCDF file, and loading it back.

The group `hawkes_lab` holds everything that `load` reads. A fit's draws are also written as
ArviZ's groups, for other tools.
"""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.io.records import Reader, UnknownKind, Writer
from hawkes_lab.version import __version__

FORMAT_VERSION = 1
_GROUP = "hawkes_lab"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is not a path. Give a file's name, as in 'fit.nc'.")
    return Path(path).expanduser()


def writable_path(path: Any) -> Path:
    target = _as_path(path).resolve()
    if not target.parent.is_dir() or target.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(
            f"cannot save to {str(path)!r}. Name a file in a folder that exists and is writable."
        )
    return target


def save(value: Any, path: str | os.PathLike[str]) -> None:
    import xarray as xr

    target = writable_path(path)
    writer = Writer()
    root = writer.write(value)
    record = json.dumps({"root": root, "objects": writer.objects}).encode()
    arrays = {"record": np.frombuffer(record, dtype=np.uint8), **writer.pools()}
    has_draws = isinstance(value, Fit) and isinstance(value.result, Chains) and value.has_estimate
    tree = value.to_arviz() if has_draws else xr.DataTree()
    tree[_GROUP] = xr.Dataset({name: (f"{name}_index", array) for name, array in arrays.items()})
    tree.attrs.update(
        hawkes_lab_format=FORMAT_VERSION,
        hawkes_lab_version=__version__,
        hawkes_lab_checksum=_checksum(arrays),
    )

    # Written beside the target and renamed, so that a crash leaves the old file or the new.
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        tree.to_netcdf(partial, engine="h5netcdf")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _scalar(attribute: Any) -> Any:
    value = np.ravel(attribute)[0]
    return value.decode() if isinstance(value, bytes) else value


def _read_group(file: BinaryIO, name: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Our attributes and arrays, from one open file: a checkpoint may be replaced at any time."""
    import h5py
    import xarray as xr

    foreign = f"{name} was not saved by Hawkes Lab. To read a table of events, use read_events."
    if not _HDF5_SIGNATURE.startswith(file.read(len(_HDF5_SIGNATURE))):
        raise InputError(foreign)
    with h5py.File(file, "r") as top:
        attrs = {key: _scalar(top.attrs[key]) for key in top.attrs if key.startswith(_GROUP)}
        if "hawkes_lab_format" not in attrs:
            raise InputError(foreign)
        if attrs["hawkes_lab_format"] > FORMAT_VERSION:
            raise InputError(
                f"{name} has format {attrs['hawkes_lab_format']}, from Hawkes Lab "
                f"{attrs.get('hawkes_lab_version')}, and this release reads up to format "
                f"{FORMAT_VERSION}. Upgrade Hawkes Lab."
            )
    file.seek(0)
    with xr.open_dataset(file, engine="h5netcdf", group=_GROUP, mask_and_scale=False) as group:
        return attrs, {str(key): variable.to_numpy() for key, variable in group.data_vars.items()}


def load(path: str | os.PathLike[str]) -> Any:
    """Read back a fit, a model or events that `.save` wrote."""
    source, name = _as_path(path), repr(str(path))
    if not source.is_file():
        raise InputError(f"there is no file {name} (looked in {source.absolute().parent}).")
    try:
        with source.open("rb") as file:
            attrs, arrays = _read_group(file, name)
        if _checksum(arrays) != attrs["hawkes_lab_checksum"]:
            raise ValueError("its contents do not match their checksum")
        record = json.loads(arrays["record"].tobytes())
        return Reader(record["objects"], arrays).read(record["root"])
    except (InputError, PermissionError):
        raise
    except UnknownKind as kind:
        raise InputError(
            f"{name} holds a {kind}, from Hawkes Lab {attrs.get('hawkes_lab_version')}, which "
            f"this release ({__version__}) does not have. Upgrade Hawkes Lab."
        ) from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{name} is cut off or damaged ({error}). Copy it again, or use an earlier save."
        ) from error
