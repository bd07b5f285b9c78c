"""Opening a file, and telling its format from its first bytes rather than from its name."""

import bz2
import contextlib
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

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.formats import decoding, delimited, json_records, quakeml, workbooks
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError, quoted, suggestion

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, "zstd"),
}
_PIECE, _PACKED_PIECE = 2**27, 2**23  # bytes; a file that comes in one piece is never copied
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"\x89HDF": "an HDF5 or netCDF file. If Hawkes Lab saved it, open it with hl.load",
    b"\x93NUMPY": "a NumPy file. Pass np.load(path) instead",
    b"MATLAB ": "a MATLAB file. Load it with scipy.io.loadmat and pass the arrays",
    b"%PDF": "a PDF. Save the table as CSV",
}
_DAMAGE = (
    *(OSError, EOFError, ValueError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
)


def read_file(source: Any, options: Options) -> Table:
    title, data, was_text = _contents(source)
    if was_text:
        options = replace(options, encoding="utf-8")
    try:
        data = _unpacked(data, title)
        if data.startswith(b"PK\x03\x04"):
            return workbooks.read_workbook(data, title, options)
        if options.sheet is not None:
            raise InputError(f"{title} is not a workbook, so it has no sheets. Leave sheet= out.")
        if data.startswith((b"PAR1\x15", b"ARROW1\0")):
            from hawkes_lab.data.reading.formats.columnar import read_columnar

            return read_columnar(data, title)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{title} is damaged or cut off ({error}). Get a new copy.") from None
    for signature, advice in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"{title} is {advice}.")
    if data[257:262] == b"ustar" and b"\0" in data[:100]:
        raise InputError(f"{title} is a tar archive. Unpack it, and pass one file.")
    opening = data[:10_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if not (json_records.is_json(opening) or quakeml.is_quakeml(opening)):  # which may be one line
        limits.require_short_lines(data, title)
    data, guess = decoding.to_utf8(data, title, options)
    if not data or data.isspace():
        raise InputError(f"{title} is empty. Check the export that made it.")
    if quakeml.is_quakeml(data):
        table = quakeml.read_quakeml(data, title)
    elif json_records.is_json(data) and options.delimiter is None:
        table = json_records.read_json(data.decode(), title)
    else:
        table = delimited.read_delimited(data, title, options)
    return replace(table, guessed_encoding=guess)


def _drained(stream: Any, title: str, packed: Any = None) -> tuple[bytes, bool]:
    """All of a stream, and whether it gave text. Pieces let a limit or Ctrl-C stop the reading.

    `packed` is the file that the stream unpacks.
    """
    pieces, size, counts, was_text = [], 0, np.zeros(2, int), False
    while piece := stream.read(_PACKED_PIECE if packed else _PIECE):
        was_text = isinstance(piece, str)
        pieces.append(piece.encode(errors="replace") if was_text else piece)
        size += len(pieces[-1])
        counts += limits.rows_and_cells(piece) if packed else 0
        costly = bool((counts > limits.REPETITIVE_TEXT).any())
        limits.require_size(size, packed.tell() if packed else size, title, costly)
    return b"".join(pieces), was_text


def _contents(source: Any) -> tuple[str, bytes, bool]:
    if isinstance(source, bytes):
        return "the data", source, False
    if hasattr(source, "read"):
        title = os.path.basename(str(getattr(source, "name", "the file")))
        try:
            with contextlib.suppress(TypeError):  # if its read() takes no size
                return title, *_drained(source, title)
            wrap = io.StringIO if isinstance(whole := source.read(), str) else io.BytesIO
            return title, *_drained(wrap(whole), title)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"cannot read {title}: {error}. Pass its path instead.") from None
    if re.match(r"\w{2,}://", str(source)):
        raise InputError(f"{source} is an address. Download the file, and pass its path.")
    if "\n" in str(source):
        raise InputError("the source is text rather than a path. Wrap it in io.StringIO.")
    path = Path(os.path.expanduser(source))
    try:
        limits.require_size(path.stat().st_size, limits.FILE_BYTES, path.name)
        with path.open("rb") as file:
            return path.name, *_drained(file, path.name)
    except InputError:
        raise
    except FileNotFoundError:
        beside = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
        advice = suggestion(path.name, beside)
        advice = advice if advice.startswith("Did") else "Check the path."
        raise InputError(f"there is no file {path.absolute()}. {advice}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {path} ({error}). Give the path of one file.") from None


def _unpacked(data: bytes, title: str) -> bytes:
    packed = io.BytesIO(data)
    for signature, decompress in _DECOMPRESSORS.items():
        if re.match(signature, data):
            return _drained(decompress(packed), title, packed)[0]
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(packed) as archive:
        limits.require_size(sum(info.file_size for info in archive.infolist()), len(data), title)
        members = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX|(^|/)\.", n)]
        if "[Content_Types].xml" in members:
            return data
        if "content.xml" in members:
            raise InputError(f"{title} is an OpenDocument file. Save it as xlsx or CSV.")
        if len(members) != 1:
            raise InputError(f"{title} holds several files ({quoted(members)}). Unpack one.")
        try:
            return _drained(archive.open(members[0]), title, packed)[0]
        except RuntimeError as error:
            raise InputError(f"cannot unpack {title} ({error}). Unpack it first.") from None
