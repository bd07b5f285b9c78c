"""The one interface between the sampler and a model."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import extending
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.mcmc import chain, coordinates, nuts, posterior
from hawkes_lab.core.mcmc.log_density import in_python
from hawkes_lab.inference.mcmc import warmup
from hawkes_lab.inference.mcmc.coordinates import constrain, coordinates_for
from hawkes_lab.inference.mcmc.density import explore, nearest_mode, posterior_of
from hawkes_lab.threads import stream
from tests.inference.support import ONE, SHORT, fit, mle, path
from tests.inference.test_mcmc import assert_follows

SAMPLE = np.array([2.1, -0.3, 1.4, 3.3, 0.8, 1.9])


def normal_sample(target, values, gradient):
    mean, precision = values
    errors = SAMPLE - mean
    if gradient.size:
        gradient[:] = precision * errors.sum(), 0.5 * (SAMPLE.size / precision - errors @ errors)
    return 0.5 * (SAMPLE.size * np.log(precision) - precision * (errors @ errors))


def posterior_for(function):
    supports = np.array([[-np.inf, np.inf], [0, np.inf]])
    chosen = coordinates_for(supports, np.ones(2), [], np.zeros(2))
    return posterior_of(in_python(function), [hl.Normal(0, 1e4), hl.Gamma(2, 1)], chosen)


def sampled(target, seed, count):
    stop = new_flag()
    state = warmup.first_state(nearest_mode(target, np.zeros(2), stop), stream(seed))
    state, draws, reports = warmup.advance(target, state, 0, 100, 0.8, stop)
    state = warmup.tune(state, draws, reports, 100)
    return constrain(target.coordinates, warmup.advance(target, state, 100, count, 0.0, stop)[1])


def test_a_density_in_plain_python_has_its_known_posterior_on_any_thread():
    target = posterior_for(normal_sample)
    with ThreadPoolExecutor(2) as threads:
        draws = np.array(list(threads.map(lambda seed: sampled(target, seed, 1500), (1, 2))))
    shape, rate = 2 + (SAMPLE.size - 1) / 2, 1 + SAMPLE.size * SAMPLE.var() / 2
    spread = np.sqrt(rate / shape / SAMPLE.size)
    assert_follows(draws[..., 0], stats.t(2 * shape, SAMPLE.mean(), spread).cdf)
    assert_follows(draws[..., 1], stats.gamma(shape, scale=1 / rate).cdf)
    np.testing.assert_array_equal(sampled(target, 1, 50), draws[0, :50])


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_what_a_python_density_raises_ends_the_chain_and_reaches_the_caller(kind):
    calls = []

    def failing(*arguments):
        calls.append(1)
        if len(calls) >= 300:
            raise kind("mine")
        return normal_sample(*arguments)

    with pytest.raises(kind, match="mine") as caught:
        sampled(posterior_for(failing), 1, 1000)
    assert len(calls) == 300
    assert {"advance", "failing"} <= {entry.name for entry in caught.traceback}


def test_a_python_density_that_returns_no_number_is_an_error():
    with pytest.raises(TypeError):
        sampled(posterior_for(lambda *_: None), 1, 10)


def test_a_pickled_posterior_holds_no_address_and_gives_the_same_density():
    space = mle(path(ONE, 100)).space
    compiled = explore(space, space.blocks[0], new_flag())[0]
    for target in (compiled, posterior_for(normal_sample)):
        at = np.full(target.families.size, 0.3)
        density = posterior.log_posterior(target, at, at[:0])
        copy = pickle.loads(pickle.dumps(target))
        assert not vars(copy)
        assert not vars(copy.likelihood.data)
        assert posterior.log_posterior(copy, at, at[:0]) == density


def test_further_models_compile_no_part_of_the_sampler():
    parts = [
        part
        for module in (chain, nuts, posterior, coordinates)
        for part in vars(module).values()
        if extending.is_jitted(part) and part.__module__ == module.__name__
    ]
    fit(path(ONE, 100), **SHORT)
    before = [part.signatures for part in parts]
    for model in ({"kernel": hl.PowerLaw()}, {"kernel": hl.Histogram(support=3)}, {"link": "relu"}):
        fit(path(ONE, 100), **model, chains=1, warmup=5, draws=5)
    sampled(posterior_for(normal_sample), 1, 5)
    assert [part.signatures for part in parts] == before
    assert len(chain.iterate.signatures) == len(posterior.log_posterior.signatures) == 1
