"""Choose a model on the `dev` split of EasyTPP's Taxi set, and score it once on `test`.

    python -m scripts.taxi FOLDER

FOLDER holds `taxi.csv.gz`, with the columns `split`, `sequence`, `time` (hours) and `type`. As in
EasyTPP, a sequence's first event is history and its window ends at its last. Every model is fitted
to `train` alone.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_lab as hl

TYPES = range(10)
INSTANT = 1e-9  # hours; events are at least a second apart
# The slowest decay counts pick-ups against drop-offs, and so knows whether the taxi is hired.
BASES = {
    "5 decays": [0.01, 0.5, 2, 8, 32],
    "8 decays": [1e-4, 0.3, 1, 3, 9, 27, 81, 243],
}
RIDGES = (0.3, 0.1, 0.03)


def sequences(table: pd.DataFrame, split: str) -> list[hl.Events]:
    found = []
    for _, rows in table[table.split == split].groupby("sequence"):
        times = rows.time.to_numpy()
        whole = hl.Events(times, rows.type, type_names=TYPES, start=times[0], end=times[-1])
        found.append(whole.window(times[0] + INSTANT))
        assert found[-1].history_size == 1
    return found


def score(model: hl.Hawkes, scored: list[hl.Events]) -> float:
    return float(model.log_likelihood(scored) / sum(map(len, scored)))


def chosen(train: list[hl.Events], dev: list[hl.Events]) -> tuple[str, hl.Hawkes]:
    """The basis first, and then its ridge."""
    tried: dict[tuple[str, float], tuple[float, hl.Hawkes]] = {}

    def dev_score(basis: str, ridge: float) -> float:
        if (basis, ridge) not in tried:
            kernel, began = hl.SumOfExponentials(decay=BASES[basis]), time.process_time()
            options: dict[str, Any] = {
                "link": "exp",
                "ridge": ridge,
                "progress": False,
                "threads": 1,
            }
            model = hl.fit(train, kernel=kernel, method="mle", **options).model
            tried[basis, ridge] = score(model, dev), model
            took = time.process_time() - began
            print(f"{basis}, ridge {ridge:g}: {tried[basis, ridge][0]:.4f} on dev ({took:.0f} s)")
        return tried[basis, ridge][0]

    basis = max(BASES, key=lambda name: dev_score(name, RIDGES[1]))
    ridge = max(RIDGES, key=lambda value: dev_score(basis, value))
    return f"{basis}, ridge {ridge:g}", tried[basis, ridge][1]


def report(model: hl.Hawkes, test: list[hl.Events]) -> None:
    types = np.concatenate([events.types for events in test])
    waits = np.concatenate([np.diff(events.with_history().times) for events in test])
    rates = np.vstack([model.intensity(events, events.times) for events in test])
    ahead = model.predict(test)
    print(f"Log-likelihood for each of {types.size:,} test events: {score(model, test):.4f}")
    print(f"Wrong type, given the event's time: {np.mean(rates.argmax(axis=1) != types):.2%}")
    print(f"Wrong type, from earlier events alone: {np.mean(ahead.likeliest_type != types):.2%}")
    print(
        f"RMSE of the expected wait: {np.sqrt(np.mean((ahead.expected_wait - waits) ** 2)):.4f} h"
    )
    print(
        f"Mean absolute error of the median wait: {np.mean(abs(ahead.median_wait - waits)):.4f} h"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    table = pd.read_csv(parser.parse_args().folder / "taxi.csv.gz")
    warnings.simplefilter("ignore", hl.HawkesWarning)  # of windows that end at an event, by design
    name, model = chosen(sequences(table, "train"), sequences(table, "dev"))
    print(f"Chosen on dev: {name}")
    report(model, sequences(table, "test"))


if __name__ == "__main__":
    main()
