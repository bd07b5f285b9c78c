"""Damage saved files at random, and see that `load` gives the saved value or an `InputError`.

Run: python -m scripts.fuzz_load [SECONDS [SEED]]

The files are the fixtures, as they were released and as they are saved today. A record that is
forged, with a checksum to match, has no right value, so it may load as any value. Each file that
fails is kept in build/fuzz. This needs Linux or macOS.
"""

import faulthandler
import hashlib
import json
import random
import resource
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import hawkes_lab as hl

ROOT = Path(__file__).parent.parent
MOST_SECONDS, MOST_BYTES = 5, 2**30
ODD_VALUES = [None, True, -1, 0, 2, 10**11, 10**30, 0.5, np.nan, "", "float64", [], [0, 10**11], {}]


def flip_bits(file: Path, rng: random.Random) -> None:
    content = bytearray(file.read_bytes())
    # Half go near the start of one of HDF5's structures, where they do the most harm.
    structure = content.find(rng.choice([b"GCOL", b"OHDR", b"FRHP", b"BTLF", b"\x89HDF"]))
    near = range(max(structure, 0), min(structure + 400, len(content)))
    for _ in range(rng.choice([1, 1, 1, 8])):
        content[rng.choice(rng.choice([near, range(len(content))]))] ^= 1 << rng.randrange(8)
    file.write_bytes(content)


def cut_off(file: Path, rng: random.Random) -> None:
    file.write_bytes(file.read_bytes()[: -int(file.stat().st_size ** rng.random())])


def overwrite_block(file: Path, rng: random.Random) -> None:
    with file.open("rb+") as opened:
        opened.seek(rng.randrange(file.stat().st_size))
        opened.write(rng.choice([bytes(512), b"\xff" * 8, rng.randbytes(64)]))


def edit_attribute(file: Path, rng: random.Random) -> None:
    with h5py.File(file, "r+") as top:
        node = rng.choice([top, top, top["hawkes_lab/record"]])
        del node.attrs[name := rng.choice(sorted(node.attrs))]
        if rng.random() < 0.9:
            node.attrs[name] = rng.choice([-1, 2, np.nan, "", "x" * 9999, [], [[1, 2]], b"1"])


def edit_dimension(file: Path, rng: random.Random) -> None:
    with h5py.File(file, "r+") as top:
        group = top["hawkes_lab"]
        pool = rng.choice([name for name in group if f"{name}_index" in group])
        shape = rng.choice([(0,), (7,), (10**7,), (10**9,), (10**11,), (10**5, 10**5), ()])
        for name in rng.sample([pool, f"{pool}_index"], rng.choice([1, 2])):
            dtype = rng.choice([group[name].dtype, group[name].dtype, "f4", "S1000"])
            del group[name]
            group.create_dataset(name, shape, dtype)


def write_record(file: Path, record: bytes, forge_checksum: bool) -> None:
    with h5py.File(file, "r+") as top:
        group = top["hawkes_lab"]
        for name in ("record", "record_index"):
            del group[name]
            group[name] = np.frombuffer(record, np.uint8)
        if forge_checksum:
            pools = (group[name][()] for name in sorted(group) if f"{name}_index" in group)
            top.attrs["hawkes_lab_checksum"] = hashlib.sha256(b"".join(pools)).hexdigest()


def read_record(file: Path) -> Any:
    with h5py.File(file) as top:
        return json.loads(top["hawkes_lab/record"][()].tobytes())


def places(node: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def edit_record(file: Path, rng: random.Random, forge_checksum: bool = False) -> None:
    parent, key = rng.choice(list(places(record := read_record(file))))
    parent[key] = rng.choice([*ODD_VALUES, "DEEP"])
    if rng.random() < 0.2:
        del parent[key]
    deep = '{"list": [' * (depth := rng.choice([400, 5000])) + "]}" * depth
    write_record(file, json.dumps(record).replace('"DEEP"', deep).encode(), forge_checksum)


def forge_record(file: Path, rng: random.Random) -> None:
    edit_record(file, rng, forge_checksum=True)


HARMS = [flip_bits] * 5 + [forge_record] * 2
HARMS += [cut_off, overwrite_block, edit_attribute, edit_dimension, edit_record]


def usage() -> tuple[float, int]:
    """Processor time, and the most memory so far, of this process and of those that it starts."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    memory = max(used.ru_maxrss for used in both) * (1 if sys.platform == "darwin" else 1024)
    return sum(used.ru_utime + used.ru_stime for used in both), memory


def outcome(file: Path, right: Any) -> str:
    try:
        value = hl.load(file)
        return "loaded" if right is None or value == right else "FAILED with a wrong value"
    except hl.InputError:
        return "refused"
    except Exception as error:
        return f"FAILED with {error!r}"


def main(seconds: float, seed: int, file: Path) -> bool:
    rng, tally, slowest = random.Random(seed), Counter[tuple[str, str]](), 0.0
    fixtures = sorted((ROOT / "tests/fixtures").glob("format_*/*.nc"))
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        right = hl.load(source := rng.choice(fixtures))
        right.save(file)
        for content in (source.read_bytes(), file.read_bytes()) * 10:
            file.write_bytes(content)
            (harm := rng.choice(HARMS))(file, rng)
            faulthandler.dump_traceback_later(20 * MOST_SECONDS, exit=True)
            before = usage()
            result = outcome(file, None if harm is forge_record else right)
            slowest = max(slowest, spent := (after := usage())[0] - before[0])
            if spent > MOST_SECONDS or after[1] > max(before[1], MOST_BYTES):
                result = "FAILED by taking too much time or memory"
            if result.startswith("FAILED"):
                (kept := ROOT / "build/fuzz").mkdir(parents=True, exist_ok=True)
                print(result, shutil.copy(file, kept / f"{seed}_{tally.total()}_{source.name}"))
            tally[harm.__name__, result] += 1
    for (name, result), count in sorted(tally.items()):
        print(f"{name:16}{count:6}  {result}")
    print(f"{tally.total()} files, in at most {slowest:.1f} s and {usage()[1] / 2**20:.0f} MB each")
    return not any(result.startswith("FAILED") for _, result in tally)


if __name__ == "__main__":
    given = dict(enumerate(map(int, sys.argv[1:])))
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(given.get(0, 300), given.get(1, 1), Path(folder, "damaged.nc")))
