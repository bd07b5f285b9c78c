"""Opening a file, and telling its format from its first bytes rather than from its name."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading import frames
from hawkes_lab.data.reading.formats import decoding, delimited, json_records, workbooks
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError, quoted, suggestion

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh9": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read(),
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"\x89HDF": "an HDF5 or netCDF file. If Hawkes Lab saved it, open it with hl.load",
    b"\x93NUMPY": "a NumPy file. Pass np.load(path) instead",
    b"MATLAB ": "a MATLAB file. Load it with scipy.io.loadmat and pass the arrays",
    b"%PDF": "a PDF. Save the table as CSV",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


def read_file(source: Any, options: Options) -> Table:
    title, data = _contents(source)
    if isinstance(data, str):
        data, options = data.encode(errors="replace"), replace(options, encoding="utf-8")
    try:
        data = _unpacked(data, title)
        if data.startswith(b"PK\x03\x04"):
            return workbooks.read_workbook(data, title, options)
        if options.sheet is not None:
            raise InputError(f"{title} is not a workbook, so it has no sheets. Leave sheet= out.")
        if data.startswith((b"PAR1\x15", b"ARROW1\0")):
            return _read_columnar(data, title)
    except _DAMAGE as error:
        raise InputError(f"{title} is damaged or cut off ({error}). Get a new copy.") from None
    for signature, advice in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"{title} is {advice}.")
    data, guess = decoding.to_utf8(data, title, options)
    if not data or data.isspace():
        raise InputError(f"{title} is empty. Check the export that made it.")
    if json_records.is_json(data) and options.delimiter is None:
        table = json_records.read_json(data.decode(), title)
    else:
        table = delimited.read_delimited(data, title, options)
    return replace(table, guessed_encoding=guess)


def _contents(source: Any) -> tuple[str, bytes | str]:
    if isinstance(source, bytes):
        return "the data", source
    if hasattr(source, "read"):
        title = os.path.basename(str(getattr(source, "name", "the file")))
        try:
            return title, source.read()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {title}: {error}. Pass its path instead.") from None
    if re.match(r"\w{2,}://", str(source)):
        raise InputError(f"{source} is an address. Download the file, and pass its path.")
    if "\n" in str(source):
        raise InputError("the source is text rather than a path. Wrap it in io.StringIO.")
    path = Path(os.path.expanduser(source))
    try:
        return path.name, path.read_bytes()
    except FileNotFoundError:
        beside = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
        advice = suggestion(path.name, beside)
        advice = advice if advice.startswith("Did") else "Check the path."
        raise InputError(f"there is no file {path.absolute()}. {advice}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {path} ({error}). Give the path of one file.") from None


def _unpacked(data: bytes, title: str) -> bytes:
    for signature, decompress in _DECOMPRESSORS.items():
        if data.startswith(signature):
            return decompress(data)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX|(^|/)\.", n)]
        if "[Content_Types].xml" in members:
            return data
        if "content.xml" in members:
            raise InputError(f"{title} is an OpenDocument file. Save it as xlsx or CSV.")
        if len(members) != 1:
            raise InputError(f"{title} holds several files ({quoted(members)}). Unpack one.")
        try:
            return archive.read(members[0])
        except RuntimeError as error:
            raise InputError(f"cannot unpack {title} ({error}). Unpack it first.") from None


def _read_columnar(data: bytes, title: str) -> Table:
    from pyarrow import feather, parquet

    stream = pa.BufferReader(data)
    is_parquet = data.startswith(b"PAR1")
    table = parquet.ParquetFile(stream).read() if is_parquet else feather.read_table(stream)
    rows = np.arange(1, len(table) + 1)
    return replace(frames.from_arrow(table, title), places=rows, place="row")
