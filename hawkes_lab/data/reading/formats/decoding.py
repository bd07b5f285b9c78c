"""Text in any encoding, with any line ends, as UTF-8 with plain newlines."""

import codecs
import re

from hawkes_lab.data.reading.options import Options
from hawkes_lab.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5", "euc_jp", "cp1250", "cp1253"),
    *("cp1254", "cp1255", "cp1256", "cp874", "koi8_r", "cp850", "mac_roman"),
]
_SAMPLE_BYTES = 2**20


def to_utf8(data: bytes, title: str, options: Options) -> tuple[bytes, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    guess = None
    if encoding := options.encoding or _wide_encoding(data):
        data = _decoded(data, encoding, title).encode(errors="replace")
    elif re.search(rb"[\x01-\x06\x10-\x17]", data[:2000]) and options.delimiter is None:
        raise InputError(f"{title} is not text, xlsx, Parquet or Feather. Save it as CSV.")
    elif not data.isascii() and not _decodes(data, "utf-8"):
        text, guess = _decode_legacy(data, options.names)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Joined files keep a byte-order mark each, and fixed-width exports pad with NUL.
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), guess


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _decoded(data: bytes, encoding: str, title: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} of {title} is not valid {encoding}. Pass the right encoding=, or save "
            "the file as UTF-8."
        ) from None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _decode_legacy(data: bytes, names: list[str]) -> tuple[str, str]:
    escaped = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    sound = data.decode("utf-8", "ignore")
    if len(sound) - len(sound.encode("ascii", "ignore")) >= len(escaped) - len(sound):
        text = stray.sub(lambda c: bytes([ord(c[0]) - 0xDC00]).decode("cp1252", "replace"), escaped)
        if not re.search("[\udc80-\udcff][^\0-\x7f]|[^\0-\x7f][\udc80-\udcff]", escaped):
            return text, "UTF-8 mixed with cp1252"
    encoding = _code_page(data, [name for name in names if not name.isascii()])
    return data.decode(encoding, "replace"), encoding


def _code_page(data: bytes, names: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Digits and repeats would drown the few words that tell code pages apart.
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
    cells = dict.fromkeys(re.split(rb'[,;\t"\n]', lines[:_SAMPLE_BYTES].rsplit(b"\n", 1)[0]))
    cells.update(dict.fromkeys(re.split(rb'[,;\t"]', lines.rsplit(b"\n", 1)[-1])))
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    possible = [page for page in _CODE_PAGES if _decodes(lines, page)]
    for page in possible:
        if names and all(name.lower() in sample.decode(page, "replace").lower() for name in names):
            return page
    if "cp1252" in possible and _looks_western(sample.decode("cp1252")):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=possible).best()
    return best.encoding if best else possible[0]


def _looks_western(text: str) -> bool:
    """Accents stand among plain letters, where other scripts fill whole words with high bytes."""
    runs = re.findall("[^\0-\x7f]+", text)
    usual = re.compile("[À-ÖØ-öø-ÿœŒšŠžŽ\xa0°µ²³€£§«»¿¡ºª–—‘’“”…]{1,3}")
    lone = sum(len(run) == 1 for run in runs)
    return all(usual.fullmatch(run) for run in runs) and lone >= len(runs) / 2 - 1
