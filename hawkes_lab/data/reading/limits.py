"""The sizes past which a file is refused, before it takes the memory that it would need."""

import numpy as np

from hawkes_lab.errors import InputError
from hawkes_lab.limits import require_within

FILE_BYTES = 4 * 2**30  # as read, or once unpacked
EXPANSION = 200  # times its own size that a packed file may grow, once past the sizes below
SMALL_BYTES = 32 * 2**20  # of any content
REPETITIVE_BYTES = 256 * 2**20  # tied rows and regular columns pack very tightly
REPETITIVE_TEXT = (10_000_000, 30_000_000)  # rows and cells, which cost more than their bytes
LINE_BYTES = 4 * 2**20
COLUMNS = 20_000
NESTING = 100  # of JSON and XML
SINGLE_CELLS = 50_000_000  # of JSON, workbooks and uneven text, which are read one by one
EMPTY_CELLS = 20_000_000  # that a table may have beyond one for each byte of its file


def require_size(size: int, packed: int, title: str, costly: bool = False) -> None:
    """`size` bytes have come out of `packed` ones. `costly` ones take far more memory to read."""
    require_within(FILE_BYTES, size, f"bytes in {title}", "Split it, or pass it as a table.")
    if size > max(SMALL_BYTES if costly else REPETITIVE_BYTES, EXPANSION * packed):
        raise InputError(
            f"{title} expands to over {EXPANSION} times its size, which is the limit. If it is "
            "sound, unpack it or load it with pandas, and pass the result."
        )


def rows_and_cells(text: bytes) -> np.ndarray:
    """At most how many a piece of text holds, whatever its format turns out to be."""
    codes = np.frombuffer(text, np.uint8)

    def count(signs: bytes) -> int:
        return sum(int(np.count_nonzero(codes == sign)) for sign in signs)

    rows = max(count(b"\n"), count(b"\r"), count(b"{[<"))
    gaps = np.count_nonzero(np.diff(codes == ord(" "))) // 2
    return np.array([rows, rows + gaps + count(b",;|\t")])


def require_short_lines(data: bytes, title: str) -> None:
    start = 0
    while (stop := start + LINE_BYTES) < len(data):
        start = 1 + max(data.rfind(end, start, stop + 1) for end in (b"\n", b"\r"))
        if not start:
            raise InputError(
                f"{title} has a line of over {LINE_BYTES:,} bytes, which is the limit. Give each "
                "event a line of its own."
            )


def require_shape(rows: int, columns: int, size: int, title: str) -> None:
    """`size` is that of the file, or the number of its filled cells."""
    require_within(COLUMNS, columns, f"columns in {title}", "Give each event a row of its own.")
    remedy = "Remove empty rows, and columns that few rows have."
    require_within(EMPTY_CELLS, rows * columns - size, f"empty cells in {title}", remedy)


def require_few_cells(count: int, title: str) -> None:
    remedy = "Save it as CSV with even rows, or as Parquet."
    require_within(SINGLE_CELLS, count, f"cells in {title}", remedy)


def require_shallow(depth: int, title: str) -> None:
    if depth > NESTING:
        raise InputError(f"{title} is nested over {NESTING} deep, which is the limit. Flatten it.")
