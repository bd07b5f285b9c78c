"""Measure a tracker's false alarms, and its delay after a change, for docs/tracking.md.

Run `python -m scripts.alarms`. It takes about a minute on one core.
"""

import numpy as np

import hawkes_lab as hl

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
MAGNITUDES = {
    "impact": hl.ExponentialImpact("mag", alpha=1.2),
    "marks": hl.GutenbergRichter(b=1.0, cutoff=3.0, maximum=7.0),
}
ETAS = hl.Hawkes(baseline=0.5, kernel=hl.Omori(K=0.01, c=0.01, p=1.4), **MAGNITUDES)
INHIBITING = hl.Exponential(jump=[[-1.0, 0.4], [0.3, -0.5]], decay=2.0)
TRUE_MODELS = {
    "one type": (MODEL, 1e-3, 2),
    "one type, rarely": (MODEL, 1e-5, 100),
    "five types": (
        hl.Hawkes(baseline=[0.1] * 5, kernel=hl.Exponential(jump=0.2, decay=2)),
        1e-4,
        20,
    ),
    "ETAS": (ETAS, 1e-3, 2),
    "link='exp'": (hl.Hawkes(baseline=1.0, kernel=INHIBITING, link="exp"), 1e-3, 2),
    "ETAS with a blind time": (ETAS.rebuilt(detection=hl.BlindTime(0.001)), 1e-3, 1),
}
CHANGES = {
    "the baseline doubles": {"baseline": 1.0},
    "the branching goes from 0.5 to 0.8": {"branching": 0.8},
    "the baseline halves": {"baseline": 0.25},
    "all goes silent": {"baseline": 0.0, "branching": 0.0},
}
PATHS, RUNS, CHANGED_AT = 20, 400, 500.0


def false_alarms(model: hl.Hawkes, rate: float, millions: int) -> str:
    ratios = []
    for seed in range(PATHS):
        events = hl.simulate(model, end=millions * 1e6 / PATHS, seed=100 + seed, threads=1)
        tracker = hl.Tracker(model, false_alarm_rate=rate)
        tracker.add(events)
        ratios.append(len(tracker.alarms) / (rate * len(events)))
    return (
        f"{np.mean(ratios):.3f} ± {np.std(ratios, ddof=1) / PATHS**0.5:.3f} of the stated {rate:g}"
    )


def delays(changes: dict[str, float], rate: float) -> str:
    """To the first alarm after the change. Before it, the model has one event in a unit of time."""
    found = []
    for seed in range(RUNS):
        before = hl.simulate(MODEL, end=CHANGED_AT, seed=1_000 + seed)
        changed = MODEL.with_entries(changes)
        after = hl.simulate(changed, history=before, end=CHANGED_AT + 3_000, seed=5_000 + seed)
        tracker = hl.Tracker(MODEL, false_alarm_rate=rate)
        tracker.add(before)
        tracker.add(after)
        time = next(alarm.time for alarm in tracker.alarms if alarm.time > CHANGED_AT)
        found.append((time - CHANGED_AT, np.count_nonzero(after.times <= time)))
    (time, count), (late, _) = np.median(found, axis=0), np.quantile(found, 0.9, axis=0)
    return f"median {time:.0f} units and {count:.0f} events; 90% within {late:.0f} units"


if __name__ == "__main__":
    for name, asked in TRUE_MODELS.items():
        print(f"{name}: {false_alarms(*asked)}", flush=True)
    for name, changes in CHANGES.items():
        for rate in (1e-3, 1e-5):
            print(f"{name}, at {rate:g}: {delays(changes, rate)}", flush=True)
