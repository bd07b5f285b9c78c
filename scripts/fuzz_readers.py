"""Feed `read_events` damaged files. Each must end in events or an `InputError`, soon and small.

    python scripts/fuzz_readers.py --seconds 120 --seed 1

A case depends only on the seed and its number, and those that fail are written to `--keep`. The
limits on time and memory need Linux or macOS.
"""

import argparse
import faulthandler
import gzip
import io
import json
import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
import zipfile
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_lab as hl

INPUTS = Path(__file__).parents[1] / "tests" / "fixtures" / "inputs"
SECONDS_A_CASE = 10
MOST_BYTES = 2 * 2**30
TOKENS = [
    *(b"", b" ", b"\n", b"\t", b",", b";", b'"', b"#", b"[", b"]", b"{", b"}", b"<", b">", b":"),
    *(
        b"\0",
        b"\xff",
        b"\xc3\xa9",
        "١٢".encode(),
        "²".encode(),
        b"\\ud800",
        b"NaN",
        b"inf",
        b"null",
    ),
    *(
        b"-1",
        b"0",
        b"60",
        b"1e308",
        b"1e-400",
        b"9" * 20,
        b"9" * 400,
        b"[]",
        b"{}",
        b"[[1]]",
        b"true",
    ),
    *(b"0001-01-01", b"9999-12-31T23:59:60Z", b"24:00", b"+99:99", b"1700000000", b"20240131"),
    *(b"time", b"date", b"year", b"hour", b"sec", b"PM", b"Asia/Tokyo", b"<pre>"),
]
OPTIONS = {
    "missing": ["drop"],
    "unit": ["ns", "day", "year"],
    "timezone": ["UTC", "America/New_York"],
    "epoch": ["s", "ns", "excel", False],
    "time": [None, 0, 1, [0, 1], [0, 1, 2], [1, 2, 3, 4, 5]],
    "type": [0, 1, -1],
    "marks": [1, -1],
    "sequence": [0, 1, -1],
    "start": [0, "1400-01-01"],
    "end": [1e9, "2300-01-01"],
    "decimal": [","],
    "delimiter": [" ", ","],
    "dayfirst": [True],
    "time_format": ["%Y-%m-%d", "%H%M%S"],
}


class TooSlow(BaseException):
    pass


def samples() -> list[tuple[bytes, dict[str, Any]]]:
    expected = json.loads((INPUTS / "expected.json").read_text())
    found = [((INPUTS / name).read_bytes(), case["call"]) for name, case in expected.items()]
    table = pd.DataFrame(
        {
            "time": pd.date_range("2024-03-09", periods=9, freq="7h"),
            "kind": pd.Categorical(list("abcabcabc")),
            "size": np.arange(9) / 4,
        }
    )
    to_json = partial(table.to_json, date_format="iso")
    for write in (table.to_csv, table.to_parquet, table.to_feather, table.to_excel, to_json):
        write(buffer := io.BytesIO())
        found.append((buffer.getvalue(), {"type": "kind", "marks": "size"}))
    epochs = "\n".join(["time", *(str(1_700_000_000.25 + 977 * n) for n in range(9))])
    return [*found, (epochs.encode(), {})]


def damaged(data: bytes, rng: random.Random) -> bytes:
    if data.startswith(b"PK") and rng.random() < 0.8:  # or only the checksums would be tried
        with zipfile.ZipFile(io.BytesIO(data)) as old:
            parts = {name: old.read(name) for name in old.namelist()}
        name = rng.choice([*parts, *(name for name in parts if "sheet" in name)])
        parts[name] = damaged(parts[name], rng)
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
            for name, part in parts.items():
                new.writestr(name, part)
        return buffer.getvalue()
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at, words = rng.randrange(len(data) + 1), re.findall(rb"[\w.]+", data) or [b"0"]
        head, tail, word = data[:at], data[at:], rng.choice(words)
        data = rng.choice(
            [
                head + bytes([rng.randrange(256)]) + tail[1:],
                head + rng.choice(TOKENS) + tail,
                head + tail[rng.choice([1, 5, 50, len(data)]) :],
                head + tail[:20] * rng.choice([2, 500]) + tail,
                head + re.sub(rb"[\w.]+", lambda _: rng.choice(TOKENS), tail, count=1),
                data.replace(word, rng.choice(TOKENS)),
            ]
        )
    return gzip.compress(data, mtime=0)[: rng.choice([None, -5])] if rng.random() < 0.03 else data


def outcome(data: bytes, options: dict[str, Any]) -> str:
    signal.alarm(SECONDS_A_CASE)
    faulthandler.dump_traceback_later(3 * SECONDS_A_CASE, exit=True)  # if it ignores the signal
    try:
        found = hl.read_events(data, **options)
        for events in found[:20] if isinstance(found, list) else [found]:
            assert np.isfinite(events.times).all()
            assert len(events.to_frame()) == len(events)
            assert repr(events)
    except hl.InputError:
        return "InputError"
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "hawkes_lab" in frame.filename or frame is frames[0]][
            -1
        ]
        return f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
    finally:
        signal.alarm(0)
        faulthandler.cancel_dump_traceback_later()
    return "events"


def too_slow(*_: Any) -> None:
    raise TooSlow


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="of processor time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, default=Path("build/fuzz"))
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (2 * MOST_BYTES, 2 * MOST_BYTES))
    signal.signal(signal.SIGALRM, too_slow)
    faulthandler.enable()
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", hl.HawkesWarning)
    known, counts = samples(), Counter[str]()
    while time.process_time() < arguments.seconds:
        name = f"{arguments.seed}-{counts.total()}"
        rng = random.Random(name)
        sound, options = rng.choice(known)
        extra = rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 1, 2, 3]))
        options = {**options, **{key: rng.choice(OPTIONS[key]) for key in extra}}
        counts[result := outcome(data := damaged(sound, rng), options)] += 1
        if result not in ("events", "InputError") and counts[result] == 1:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            (arguments.keep / name).write_bytes(data)
            (arguments.keep / f"{name}.json").write_text(json.dumps(options))
            print(f"{name}: {result}", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1024 if sys.platform == "linux" else 1
    )
    print(f"{counts.total():,} cases, at most {peak / 2**20:,.0f} MB: {dict(counts)}")
    return int(peak > MOST_BYTES or bool(counts.keys() - {"events", "InputError"}))


if __name__ == "__main__":
    sys.exit(main())
