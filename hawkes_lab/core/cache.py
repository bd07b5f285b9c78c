"""The store of compiled code, which takes the place of numba's own.

numba keeps an index of each function's signatures and rewrites it with no lock, so two processes
can leave one signature pointing at another's code. Here there is no index: a file's name is a hash
of all that its code depends on, and the file carries a checksum of that name and its content. Any
number of processes may write at once, and a file that cannot be read or written costs one
compilation.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize, types
from numba.core.caching import NullCache
from numba.misc.appdirs import AppDirs

_CORE = Path(__file__).parent
_BESIDE_THE_SOURCE = _CORE / "__pycache__" / "compiled"
_VERSIONS = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Where compiled code is looked for. It is written to the first of them that takes it."""
    if chosen := vars(config)["CACHE_DIR"]:
        return [Path(chosen) / "hawkes_lab"]
    return [_BESIDE_THE_SOURCE, Path(AppDirs("numba", False).user_cache_dir) / "hawkes_lab"]


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a core module and of every core module that it imports."""
    path = _CORE.joinpath(*module.split(".")[2:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (hawkes_lab\.core\.[\w.]+) import", source, flags=re.MULTILINE)
    parts = [source, *map(source_digest, imported)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:10]


def _spelled(kind: Any) -> Any:
    """A type in full. numba's own name for a named tuple leaves out the order of its fields."""
    if isinstance(kind, types.BaseTuple | tuple):
        return (
            str(kind),
            getattr(kind, "fields", None),
            [_spelled(each) for each in cast(Any, kind)],
        )
    return str(kind)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


class CodeCache(NullCache):
    """The compiled forms of one function."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, function = dispatcher, dispatcher.py_func
        self._function = f"{function.__module__}.{function.__name__}".split(".", 2)[2]
        self._source = source_digest(function.__module__)

    @property
    def cache_path(self) -> str:
        return str(folders()[0])

    def _name(self, signature: Any, codegen: Any) -> str:
        settings = [str(getattr(config, name, None)) for name in _SETTINGS]
        key = repr((_spelled(signature), codegen.magic_tuple(), _VERSIONS, settings))
        return f"{self._function}-{self._source}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context.codegen())
        for folder in folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                if stored[:_CHECKSUM_BYTES] == _checksum(name, content := stored[_CHECKSUM_BYTES:]):
                    return self._dispatcher.restored(*pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if (stored := self._dispatcher.stored(result)) is None:
            return
        name, content = self._name(signature, result.codegen), serialize.dumps(stored)
        for folder in folders():
            with suppress(OSError):
                _write(folder / name, _checksum(name, content) + content)
                if folder == _BESIDE_THE_SOURCE:  # other folders may serve other installs
                    self._drop_outdated(folder)
                return

    def _drop_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._function}-*"):
            if not path.name.startswith(f"{self._function}-{self._source}-"):
                path.unlink(missing_ok=True)


def _write(path: Path, content: bytes) -> None:
    """Write by renaming, so that a reader finds the whole file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
