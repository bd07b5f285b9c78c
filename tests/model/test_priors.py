import numpy as np
import pytest
from scipy.integrate import quad

import hawkes_lab as hl
from hawkes_lab.model.parameters import Scales
from tests.model.examples import hawkes

MOMENTS = [
    (hl.Gamma(3, 2), 1.5, 0.75),
    (hl.LogNormal(1, 0.5), np.exp(1.125), np.expm1(0.25) * np.exp(2.25)),
    (hl.Normal(-1, 2), -1, 4),
    (hl.HalfNormal(2), np.sqrt(8 / np.pi), 4 - 8 / np.pi),
    (hl.Uniform(5, 6), 5.5, 1 / 12),
    (hl.Uniform(-1, 3), 1, 4 / 3),
]
PRIORS = [prior for prior, _, _ in MOMENTS]


@pytest.mark.parametrize(("prior", "mean", "variance"), MOMENTS)
def test_arguments_mean_what_their_names_say(prior, mean, variance):
    assert prior.distribution().stats() == pytest.approx((mean, variance))


@pytest.mark.parametrize("prior", PRIORS)
def test_a_prior_is_truncated_to_the_parameters_range(prior):
    low, high = prior.support
    assert quad(prior.density, max(low, 0), high)[0] == pytest.approx(1)
    assert prior.density(np.array([-0.5])) == 0


@pytest.mark.parametrize("prior", PRIORS)
def test_the_typical_value_is_one_that_the_prior_allows(prior):
    assert prior.typical > 0
    assert prior.density(prior.typical) > 0.05


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (hl.Gamma, (1, 0), "rate"),
        (hl.LogNormal, (np.nan, 1), "mu"),
        (hl.Normal, ([0, 1], 1), "list of priors"),
        (hl.HalfNormal, (-1,), "sigma"),
        (hl.Uniform, (2, 2), "empty"),
    ],
)
def test_a_bad_argument_is_named(family, arguments, message):
    with pytest.raises(hl.InputError, match=message):
        family(*arguments)


@pytest.mark.parametrize("strength", ["branching", "jump"])
def test_default_priors_follow_the_unit_of_time(strength):
    counts = np.array([40.0, 7.0])
    for parameter in hawkes([1, 1], **{strength: 0.1}).parameters:
        where = (1, 0)[: len(parameter.dims)]
        days, seconds = (
            parameter.default_prior(Scales(counts, length, length), where)
            .distribution()
            .ppf([0.1, 0.9])
            for length in (3.0, 3.0 * 86_400)
        )
        np.testing.assert_allclose(days / seconds, 1 if parameter.name == "branching" else 86_400)
