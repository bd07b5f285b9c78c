"""Effective draws a second, against NumPyro's NUTS with a dense metric."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from arviz_stats.base import array_stats
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_median

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, Row, best_seconds, require_agreement

NAMES = ("baseline", "branching", "decay")
CHAINS, WARMUP, DRAWS = 4, 400, 1_000


def _numpyro_sampler(events: hl.Events) -> Callable[[], np.ndarray]:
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
    return lambda: np.stack([chain(key) for key in keys], axis=1)


def effective_draws() -> Iterator[Row]:
    events = hl.simulate(ONE_TYPE, count=10_000, seed=1)
    priors = {
        "baseline": hl.Gamma(1, 1),
        "kernel": hl.Exponential(branching=hl.Gamma(1, 1), decay=hl.LogNormal(0, 1)),
    }

    def ours() -> np.ndarray:
        sizes = {"chains": CHAINS, "warmup": WARMUP, "draws": DRAWS}
        fit = hl.fit(events, seed=1, threads=1, progress=False, **sizes, **priors)
        return np.stack([fit.posterior[name].to_numpy().reshape(CHAINS, DRAWS) for name in NAMES])

    samplers = ours, _numpyro_sampler(events)
    draws = np.array([sample() for sample in samplers])  # [sampler, parameter, chain, draw]
    ess = array_stats.ess(draws, method="bulk")
    means, spreads = draws.mean(axis=(2, 3)), draws.std(axis=(2, 3))
    require_agreement(*means, np.sqrt((spreads**2 / ess).sum(axis=0)))
    np.testing.assert_allclose(*spreads, rtol=0.1)
    mine, peer = ess.min(axis=1) / best_seconds(*samplers, repeats=3)
    yield Row(
        "Least bulk ESS a second, 10,000 events",
        f"{mine:,.0f}",
        f"NumPyro, {peer:,.0f}",
        f"{mine / peer:.2f}× as many",
        "≥ 5×",
        mine >= 5 * peer,
    )
