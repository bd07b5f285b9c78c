"""Race the-hawkes-package and bstpp, which need an environment of their own.

Run `python -m scripts.space_peers PYTHON`, where PYTHON has both of them. Each fits an exponential
kernel, a Gaussian spread and a uniform background in a square, to the same simulated events.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIDE, END, TRUTH = 10.0, 500.0, {"baseline": 1.0, "branching": 0.5, "decay": 1.0, "sigma": 0.5}
WARMUP, DRAWS = 200, 200


def hawkes_package(rows: np.ndarray) -> list[float]:
    from hawkes_package import Rectangle, inference

    model = inference.spatio_temporal_model(Rectangle(SIDE, SIDE, origin=[0, 0]), n_quad=48)
    history = inference.History(rows[:, 0], rows[:, 1:].T, start=0.0, end=END)
    likelihood = inference.SpatioTemporalLogLikelihood(model, backend="cached")
    start = 1.2 * np.array([1 / SIDE**2, 0.5, 1.0, 0.5])
    rate, jump, decay, sigma = inference.fit_mle(likelihood, history, start).theta
    return [rate * SIDE**2, jump / decay, decay, sigma]


def bstpp(rows: np.ndarray) -> list[float]:
    """It works in a unit square, on a window of length 50."""
    import pandas as pd
    from bstpp.main import Hawkes_Model
    from numpyro import distributions as laws

    priors = {"a_0": laws.Normal(1, 10), "alpha": laws.Beta(1, 1), "beta": laws.HalfNormal(2.0)}
    data, square = pd.DataFrame(rows, columns=["T", "X", "Y"]), np.array([[0, SIDE], [0, SIDE]])
    model = Hawkes_Model(data, square, END, False, sigmax_2=laws.HalfNormal(0.25), **priors)
    model.run_mcmc(num_warmup=WARMUP, num_samples=DRAWS)
    a_0, alpha, beta, square = (
        float(np.mean(model.samples[name])) for name in ("a_0", "alpha", "beta", "sigmax_2")
    )
    return [np.exp(a_0) * 50 / END, alpha, 50 / END / beta, SIDE * square**0.5]


def report(name: str, fit: object, *data: object) -> None:
    began = time.process_time()
    estimates = np.round(fit(*data), 3)
    print(f"{name}: {time.process_time() - began:.2f} s, {estimates}", flush=True)


def main(python: str) -> None:
    import hawkes_lab as hl

    square = hl.Region([(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)], geographic=False)
    model = hl.Hawkes(kernel=hl.Exponential(), spread=hl.GaussianSpread())
    truth = hl.Hawkes(
        baseline=1.0,
        kernel=hl.Exponential(branching=0.5, decay=1.0),
        spread=hl.GaussianSpread(sigma=0.5),
        region=square,
    )
    events = hl.simulate(truth, end=END, seed=1)
    print(f"{len(events):,} events, from {TRUTH}")

    def ours(options: dict) -> np.ndarray:
        fit = hl.fit(events, model=model, seed=1, threads=1, progress=False, **options)
        return fit.summary().loc[list(TRUTH)].iloc[:, 0].to_numpy()

    for options in {"method": "mle"}, {"chains": 1, "warmup": WARMUP, "draws": DRAWS}:
        ours(options)
        report(f"Hawkes Lab, {options}", ours, options)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "events.npy"), np.c_[events.times, events.locations])
        for peer in "hawkes_package", "bstpp":
            subprocess.run(
                [python, "-Wignore", "-m", "scripts.space_peers", peer, file], check=False
            )


if __name__ == "__main__":
    if sys.argv[2:]:
        report(sys.argv[1], globals()[sys.argv[1]], np.load(sys.argv[2]))
    else:
        main(sys.argv[1])
