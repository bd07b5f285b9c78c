"""Space-time ETAS on the EarthquakeNPP benchmark, and on the published fit to Japan.

Run `python -m scripts.space FOLDER [STUDY …]`, where a study is `validation`, `benchmark`, `japan`,
`speed` or `coverage`. `scripts/space_catalogues.py` says what the folder holds.
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_lab as hl
from benchmarks.space import against_the_double_loop
from scripts.space_catalogues import NAMES, benchmark_model, catalogue, etas, reference

BEST = {"edge": "region", "background": hl.SmoothBackground()}
RIVALS = {
    "its model": {},
    "with the edge": {"edge": "region"},
    "and a learned background": BEST,
    "and a blind time": BEST | {"marks": hl.GutenbergRichter(), "detection": hl.BlindTime()},
}
JAPAN = {"A": 0.1658, "c": 0.0296, "alpha": 1.6579, "p": 1.1534, "D": 0.0018, "q": 1.9507}
JAPAN |= {"gamma": 1.0670}
KM_A_DEGREE = 111.32


def fitted(events: hl.Events, model: hl.Hawkes) -> tuple[hl.Fit, float]:
    began = time.process_time()
    fit = hl.fit(events, model=model, method="mle", threads=1, progress=False)
    return fit, time.process_time() - began


def report(label: str, scores: pd.Series, more: str = "") -> None:
    print(
        f"  {label:26} {scores.time:8.4f} {scores.place:8.4f} {scores.total:8.4f}  {more}",
        flush=True,
    )


def validation(folder: Path) -> None:
    """The choice of the best model, which never sees the test period."""
    for name in NAMES:
        facts, events = reference(folder, name), catalogue(folder, name)
        train = events.window(facts["train_start"], facts["validation_start"])
        later = events.window(facts["validation_start"], facts["test_start"])
        print(name)
        for label, changes in RIVALS.items():
            report(label, fitted(train, etas(facts["mc"], **changes))[0].model.score(later))


def benchmark(folder: Path) -> None:
    for name in NAMES:
        facts, events = reference(folder, name), catalogue(folder, name)
        train = events.window(facts["train_start"], facts["test_start"])
        test, theirs = events.window(facts["test_start"]), benchmark_model(facts)
        published = pd.Series({"time": facts["etas"]["tll"], "place": facts["etas"]["sll"]})
        published["total"] = published.sum()
        print(f"{name}: {len(train):,} events to fit and {len(test):,} to test; time, place, total")
        report("published", published)
        report("at its parameters", theirs.score(test))
        for label, changes in (("our fit of its model", {}), ("our best model", BEST)):
            fit, seconds = fitted(train, etas(facts["mc"], **changes))
            scores, lead = fit.model.score(test), fit.log_likelihood - theirs.log_likelihood(train)
            gain = scores.total - published.total
            report(label, scores, f"gain {gain:+.4f}; {lead:+,.0f} in training; {seconds:.0f} s")


def japan(folder: Path) -> None:
    """Events before the window and outside the polygon are parents, as in the published fit."""
    events = hl.read_events(
        folder / "japan_jma.csv.gz",
        time=["date", "time"],
        marks="mag",
        location=["long", "lat"],
        region=hl.Region(pd.read_csv(folder / "japan_jma_region.csv")),
        unit="day",
    ).window("1953-05-26", "1990-01-08")
    model = hl.Hawkes(
        kernel=hl.Omori(),
        impact=hl.ExponentialImpact("mag", reference=4.5),
        spread=hl.PowerLawSpread(),
    )
    columns, own = {"published": pd.Series(JAPAN)}, {}
    for label, background in (("uniform", None), ("learned", hl.SmoothBackground())):
        fit = fitted(events, model.rebuilt(background=background))[0]
        own = fit.summary()[["estimate", "std_error"]].rename({"d": "D"})
        own.loc["D"] /= KM_A_DEGREE**2
        own.loc["A", "estimate"] = fit.model.kernel.branching.item()
        columns[label] = own.estimate
    print(
        fit.describe(),
        f"\nImmigrants: {fit.tree().immigrant_probability[events._is_inside].sum():.0f}",
    )
    print(pd.DataFrame(columns | {"its error": own.std_error}).loc[list(JAPAN)].round(4))
    scale, shape = (
        JAPAN["c"] ** (JAPAN["p"] - 1) * (JAPAN["p"] - 1),
        {"d": JAPAN["D"] * KM_A_DEGREE**2},
    )
    theirs = fit.model.with_entries(JAPAN | shape | {"K": JAPAN["A"] * scale})
    held = fitted(events, theirs.rebuilt(baseline=None, background=hl.SmoothBackground()))[0]
    lost = fit.log_likelihood - held.log_likelihood
    print(f"The published values, with our background, lose {lost:.1f}.")


def speed(folder: Path) -> None:
    facts = reference(folder, "saltonsea")
    train = catalogue(folder, "saltonsea").window(facts["train_start"], facts["test_start"])
    row = against_the_double_loop("Salton Sea", train, lambda e: fitted(e, etas(facts["mc"]))[0])
    print(*row[:4], f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB", sep="; ")


def coverage(_: Path, catalogues: int = 300) -> None:
    """The share of 95% intervals that hold the truth, in a concave region that loses children."""
    values = {"baseline": 0.5, "K": 0.02, "c": 0.01, "p": 1.2, "alpha": 1.3}
    values |= {"d": 4.0, "q": 1.6, "gamma": 0.8}
    region = hl.Region([(0, 40), (1, 40), (1, 40.4), (0.4, 40.4), (0.4, 41), (0, 41)])
    model = etas(3.0, kernel=hl.Omori(), edge="region")
    truth = hl.Hawkes(
        baseline=0.5,
        kernel=hl.Omori(K=0.02, c=0.01, p=1.2),
        impact=hl.ExponentialImpact("magnitude", alpha=1.3, reference=3.0),
        spread=hl.PowerLawSpread(d=4.0, q=1.6, gamma=0.8),
        marks=hl.GutenbergRichter("magnitude", b=1.0, cutoff=3.0),
        region=region,
    )
    covered, true = [], pd.Series(values)
    for seed in range(catalogues):
        table = fitted(hl.simulate(truth, end=1500, seed=seed), model)[0].summary().loc[true.index]
        covered.append((table.lower <= true) & (true <= table.upper))
    print(dict(zip(values, np.mean(covered, axis=0).tolist(), strict=True)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.HawkesWarning)
    studies = {own.__name__: own for own in (validation, benchmark, japan, speed, coverage)}
    for study in sys.argv[2:] or studies:
        studies[study](Path(sys.argv[1]))
