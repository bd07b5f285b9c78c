"""Effective draws a second, against the release and general samplers given the likelihood."""

import contextlib
import io
import math
from collections.abc import Callable, Iterator
from functools import partial

import emcee
import intensify
import jax
import jax.numpy as jnp
import numba
import numpy as np
import numpyro
from arviz_stats.base import array_stats
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_median

import hawkes_lab as hl
from benchmarks.etas import catalogue
from benchmarks.harness import (
    FIVE_TYPES,
    ONE_TYPE,
    QUIETLY,
    US,
    Pending,
    Row,
    contest,
    race,
    require_agreement,
)
from benchmarks.release import RELEASE, beside_the_release

NAMES = ("baseline", "branching", "decay")
CHAINS, WARMUP, DRAWS = 4, 400, 1_000
WALKERS = 16

Sampler = Callable[[], np.ndarray]  # gives [parameter, chain, draw]


def _numpyro_sampler(events: hl.Events) -> Sampler:
    numpyro.enable_x64()
    gaps, spans = np.diff(events.times), events.end - events.times

    def step(level: jax.Array, faded: jax.Array) -> tuple[jax.Array, jax.Array]:
        return (level := faded * (level + 1.0)), level

    def model() -> None:
        baseline = numpyro.sample("baseline", distributions.Gamma(1.0, 1.0))
        branching = numpyro.sample("branching", distributions.Gamma(1.0, 1.0))
        decay = numpyro.sample("decay", distributions.LogNormal(0.0, 1.0))
        levels = jnp.append(0.0, jax.lax.scan(step, 0.0, jnp.exp(-decay * gaps))[1])
        expected = baseline * events.end - branching * jnp.expm1(-decay * spans).sum()
        numpyro.factor("events", jnp.log(baseline + branching * decay * levels).sum() - expected)

    @jax.jit  # whole, so that no timed run traces or compiles anything
    def chain(key: jax.Array) -> jax.Array:
        kernel = NUTS(model, dense_mass=True, init_strategy=init_to_median)
        sampler = MCMC(kernel, num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        sampler.run(key)
        return jnp.stack([sampler.get_samples()[name] for name in NAMES])

    keys = jax.random.split(jax.random.PRNGKey(1), CHAINS)
    compiled = chain.lower(keys[0]).compile()
    return lambda: np.stack([compiled(key) for key in keys], axis=1)


@numba.njit
def _log_posterior(logs: np.ndarray, times: np.ndarray, end: float) -> float:
    baseline, branching, decay = np.exp(logs)
    level, total = 0.0, -baseline * end
    for k in range(times.size):
        level = math.exp(decay * (times[k - 1] - times[k])) * (level + 1.0) if k else 0.0
        total += math.log(baseline + branching * decay * level)
    total -= branching * (
        times.size - np.exp(decay * (times[times > end - 40 / decay] - end)).sum()
    )
    return total + logs[0] - baseline + logs[1] - branching - 0.5 * logs[2] ** 2


def _emcee_sampler(events: hl.Events) -> Sampler:
    data = events.times.copy(), events.end
    start = np.log([0.5, 0.8, 1.0]) + np.random.default_rng(1).normal(0, 0.03, (WALKERS, 3))
    _log_posterior(start[0], *data)

    def sample() -> np.ndarray:
        sampler = emcee.EnsembleSampler(
            WALKERS, 3, _log_posterior, moves=emcee.moves.DEMove(), args=data
        )
        sampler.random_state = np.random.RandomState(1).get_state()
        sampler.run_mcmc(start, 100 + DRAWS)
        return np.exp(sampler.get_chain(discard=100).T)

    return sample


def _intensify_sampler(events: hl.Events) -> np.ndarray:
    start = intensify.Hawkes(mu=0.5, kernel=intensify.ExponentialKernel(alpha=0.5, beta=2.0))
    with contextlib.redirect_stderr(io.StringIO()):
        found = intensify.BayesianInference(WARMUP, DRAWS).fit(start, events.times, events.end)
    return np.stack([found.posterior_samples_[name][None] for name in ("mu", "alpha", "beta")])


def _our_sampler(events: hl.Events, warmup: int = WARMUP, draws: int = DRAWS) -> np.ndarray:
    priors = {"baseline": hl.Gamma(1, 1), "branching": hl.Gamma(1, 1), "decay": hl.LogNormal(0, 1)}
    fit = hl.fit(events, chains=CHAINS, warmup=warmup, draws=draws, **QUIETLY, **priors)
    return np.stack([fit.posterior[name].to_numpy().reshape(CHAINS, draws) for name in NAMES])


def _effective_draws(work: str) -> Row:
    events, least = hl.simulate(ONE_TYPE, count=10_000, seed=1), {}

    def check(draws: dict[str, np.ndarray]) -> None:
        ess = {name: array_stats.ess(own, method="bulk") for name, own in draws.items()}
        spread = draws[US].std(axis=(1, 2))
        for name, own in draws.items():
            error = spread * np.sqrt(1 / ess[name] + 1 / ess[US])
            require_agreement(own.mean(axis=(1, 2)), draws[US].mean(axis=(1, 2)), error)
            np.testing.assert_allclose(own.std(axis=(1, 2)), spread, rtol=0.1, err_msg=name)
            least[name] = ess[name].min()

    _our_sampler(events, 10, 10)
    samplers = {
        US: partial(_our_sampler, events),
        "NumPyro": _numpyro_sampler(events),
        "emcee": _emcee_sampler(events),
        "intensify": partial(_intensify_sampler, events),
    }
    seconds = contest(samplers, check, repeats=5)
    rates = {name: least[name] / seconds[name] for name in samplers}
    ours, peers = rates.pop(US), sorted(rates, key=rates.__getitem__, reverse=True)
    beside, ratio = (
        "; ".join(f"{name} {rates[name]:,.0f}" for name in peers),
        ours / rates[peers[0]],
    )
    result = f"{ratio:.1f}× as many as {peers[0]}"
    return Row(work, f"{ours:,.0f}", beside, result, "≥ 50×", ratio >= 50)


def _summary(
    times: np.ndarray, types: np.ndarray | None, sizes: np.ndarray | None, lengths: dict[str, int]
) -> dict[str, np.ndarray]:
    """Of the default fit, which is ETAS if there are `sizes`. It also runs on the release."""
    events = hl.Events(times, types, start=0, marks=None if sizes is None else {"mag": sizes})
    etas = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag", reference=0)}
    parts = {} if sizes is None else etas
    table = hl.fit(events, seed=1, threads=1, progress=False, **parts, **lengths).summary()
    return {name: column.to_numpy() for name, column in table.sort_index().items()}


def _against_the_release(work: str, events: hl.Events) -> Row:
    columns = events.times, events.types if events.type_names[1:] else None, events.marks.get("mag")
    few, ours = [None if column is None else column[:500] for column in columns], {}

    def check(tables: dict[str, dict[str, np.ndarray]]) -> None:
        ours.update(tables[US])
        theirs = tables[RELEASE]
        # A median is a quarter less precise than a mean.
        error = 1.25 * ours["std_error"] * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
        require_agreement(ours["estimate"], theirs["estimate"], error)
        np.testing.assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.1)

    brief = {"chains": 2, "warmup": 20, "draws": 20}
    seconds = beside_the_release(_summary, [*columns, {}], [*few, brief], check)
    row, r_hat, ess = race(work, seconds, 4), ours["r_hat"].max(), ours["ess_bulk"].min()
    return row._replace(
        result=f"{row.result}; R-hat {r_hat:.3f}, ESS {ess:,.0f}",
        target=f"{row.target}, < 1.01, > 1,000",
        met=row.met and r_hat < 1.01 and ess > 1000,
    )


def rows() -> Iterator[Pending]:
    yield partial(_effective_draws, "Least bulk ESS a second, 10,000 events")
    five = hl.simulate(FIVE_TYPES, end=10_000, seed=1)
    yield partial(_against_the_release, "5 types, 55 parameters, 100,000 events", five)
    yield partial(_against_the_release, "ETAS, 10,000 events", catalogue(10_000))
