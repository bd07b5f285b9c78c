"""Effective draws a second, against general samplers that are given the likelihood."""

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
from benchmarks.harness import (
    FIVE_TYPES,
    ONE_TYPE,
    QUIETLY,
    US,
    Pending,
    Row,
    contest,
    converged,
    require_agreement,
)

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
    ours, ratio = f"{rates[US]:,.0f}", rates.pop(US) / rates["NumPyro"]
    beside = "; ".join(f"{name} {rate:,.0f}" for name, rate in rates.items())
    result = f"{ratio:.1f}× as many as NumPyro"
    return Row(work, ours, beside, result, "≥ 20×", ratio >= 20)


def rows() -> Iterator[Pending]:
    yield partial(_effective_draws, "Least bulk ESS a second, 10,000 events")
    fit = partial(hl.fit, hl.simulate(FIVE_TYPES, end=10_000, seed=1), **QUIETLY)
    yield partial(converged, "5 types, 55 parameters, 100,000 events, by default", fit, threads=1)
    shorter = partial(fit, warmup=200, draws=400)
    yield partial(converged, "The same, with `warmup=200, draws=400`", shorter, threads=1)
