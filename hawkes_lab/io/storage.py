"""Saving to one netCDF file, and loading it back.

The group `hawkes_lab` holds everything that `load` reads. A fit's draws are also written as
ArviZ's groups, for other tools.
"""

import hashlib
import json
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.io import hdf5
from hawkes_lab.io.atomic import write_atomically
from hawkes_lab.io.records import Reader, UnknownKind, Writer
from hawkes_lab.registry import USERS
from hawkes_lab.version import __version__

FORMAT_VERSION = 1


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
    target = _as_path(path)
    with suppress(OSError, ValueError, RuntimeError):  # a name too long, a null, a loop of links
        target = target.resolve()
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(target.stat().st_mode):
                raise OSError("a folder or a device")
        if os.access(target.parent, os.W_OK):
            return target
    raise InputError(
        f"cannot save to {str(path)!r}. Name a file in a folder that exists and is writable, in "
        "at most 255 bytes."
    )


def save(value: Any, path: str | os.PathLike[str]) -> None:
    import xarray as xr

    target = writable_path(path)
    writer = Writer()
    root = writer.write(value)
    record = json.dumps({"root": root, "objects": writer.objects}).encode()
    arrays = {"record": np.frombuffer(record, dtype=np.uint8), **writer.pools()}
    has_draws = isinstance(value, Fitted) and value.chains is not None and value.has_estimate
    tree = value.to_arviz() if has_draws else xr.DataTree()
    tree[hdf5.GROUP] = xr.Dataset(
        {name: (f"{name}_index", array) for name, array in arrays.items()}
    )
    tree.attrs.update(
        hawkes_lab_format=FORMAT_VERSION,
        hawkes_lab_version=__version__,
        hawkes_lab_checksum=_checksum(arrays),
    )
    write_atomically(target, hdf5.sealed(tree))


def _require_our_format(attrs: dict[str, str], name: str) -> None:
    if "hawkes_lab_format" not in attrs:
        raise InputError(
            f"{name} was not saved by Hawkes Lab. To read a table of events, use read_events."
        )
    if (found := float(attrs["hawkes_lab_format"])) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format {found:g}, from Hawkes Lab {attrs.get('hawkes_lab_version')}, and "
            f"this release reads up to format {FORMAT_VERSION}. Upgrade Hawkes Lab."
        )


def load(path: str | os.PathLike[str]) -> Any:
    """Read back a fit, a model, events, counts or a tracker that `save` wrote.

    No code from the file is run. A file that holds one of your own parts needs its class to have
    been passed to `extend.register` first.

    Parameters
    ----------
    path : str or path-like
        The file. To read a table of events, use `read_events` instead.

    Returns
    -------
    Fit, Hawkes, Events, Counts or Tracker
        What was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, from another program or from a newer release.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> model.save("model.nc")
    >>> hl.load("model.nc") == model
    True
    """
    source, name = _as_path(path), repr(str(path))
    if not os.path.isfile(source):
        raise InputError(f"there is no file {name} (looked in {source.absolute().parent}).")
    try:
        with source.open("rb") as file:
            attrs, arrays = hdf5.read(file)
        _require_our_format(attrs, name)
        if _checksum(arrays) != attrs["hawkes_lab_checksum"]:
            raise ValueError("its contents do not match their checksum")
        record = json.loads(arrays.pop("record").tobytes())
        reader = Reader(record["objects"], arrays)
        if not isinstance(value := reader.read(record["root"]), Saveable):
            raise ValueError("it holds no fit, model or events")
        reader.require_all_read()
        return value
    except (InputError, PermissionError, MemoryError):
        raise
    except UnknownKind as kind:
        if (own := str(kind).removeprefix(USERS)) != str(kind):
            raise InputError(
                f"{name} holds a {own}, which is somebody's own part, and a file holds no code. "
                "Define or import that class, with @hawkes_lab.extend.register, and load again."
            ) from None
        raise InputError(
            f"{name} holds a {kind}, from Hawkes Lab {attrs.get('hawkes_lab_version')}, which "
            f"this release ({__version__}) does not have. Upgrade Hawkes Lab."
        ) from None
    except Exception as error:
        raise InputError(
            f"{name} is cut off or damaged ({str(error)[:200]}). Copy it again, or use an "
            "earlier save."
        ) from error
