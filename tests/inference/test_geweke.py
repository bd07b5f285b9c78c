"""Geweke's (2004) joint test of the sampler over parents.

Parameters from the prior, with jumps and events simulated from them, are an exact draw from the
posterior given those events. Right sweeps keep it one, so no statistic of parameters, jumps and
events may change on average.
"""

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.mcmc.gibbs import sweep
from hawkes_lab.core.mcmc.gibbs.state import Chain
from hawkes_lab.data.jumped import with_jumps
from hawkes_lab.inference.mcmc.gibbs.layout import empty_tally, lay_out, problem_of
from hawkes_lab.inference.mcmc.gibbs.moves import moves_for
from hawkes_lab.inference.mcmc.gibbs.start import first_state
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.observation import HiddenJumps, Observation
from hawkes_lab.threads import stream
from tests import naive

RUNS, SWEEPS = 500, 25
DECAY, WIDE = hl.Gamma(3, 1.5), hl.LogNormal(0.6, 0.6)
GAMMA = hl.GammaJumps(shape=hl.LogNormal(0.3, 0.7), rate=hl.Gamma(5, 2))
GBM = hl.GBMJumps(
    start=hl.Gamma(4, 5), drift=hl.Normal(-0.05, 0.05), volatility=hl.LogNormal(-1.5, 0.5)
)
LANGEVIN = hl.LangevinJumps(
    start=hl.LogNormal(-0.5, 0.6),
    mean=hl.Uniform(-1.5, 0.2),
    reversion=hl.LogNormal(-0.7, 0.7),
    volatility=hl.LogNormal(-0.6, 0.4),
)
INITIAL = {"initial": hl.Gamma(2, 0.5)}


def case(size=1, method="gibbs", observed=False, sequences=1, history=False, model=(), **kernel):
    kernel = hl.Exponential(**{"decay": DECAY, **kernel})
    specification = hl.Hawkes(baseline=[hl.Gamma(4, 4)] * size, kernel=kernel, **dict(model))
    return specification, method, observed, sequences, history


CASES = {
    "constant, by rejection": case(jump=hl.Gamma(3, 3), model=INITIAL),
    "constant, bounded": case(jump=hl.Uniform(0.2, 2), decay=hl.Uniform(1, 4), history=True),
    "constant, two types": case(2, branching=hl.Gamma(2, 7), decay=WIDE, sequences=2),
    "constant, shared": case(2, jump=hl.LogNormal(-1, 0.5), share_decay="all", model=INITIAL),
    "gamma, observed": case(2, observed=True, jump=GAMMA, sequences=2),
    "gamma, hidden": case(jump=GAMMA, model=INITIAL, history=True),
    "gamma, summed out": case(2, "mcmc", jump=GAMMA, decay=WIDE, share_decay="target"),
    "gbm, observed": case(observed=True, jump=GBM, sequences=2),
    "gbm, hidden": case(jump=GBM, model=INITIAL, history=True),
    "langevin, observed": case(observed=True, jump=LANGEVIN),
    "langevin, hidden": case(2, jump=LANGEVIN, sequences=2),
}


def space_over(specification, paths, jumps, observed):
    if specification.kernel.law is not None:
        paths = list(map(with_jumps, paths, jumps))
    is_hidden = specification.kernel.law is not None and not observed
    return Space((HiddenJumps if is_hidden else Observation)(specification, paths))


def simulated(model, sequences, history, rng):
    """A history's times are fixed, so that they say nothing of the parameters."""
    past, jumps = None, None
    if history:
        past = hl.Events([0.3, 0.9, 1.7, 1.9], start=0, end=2)
        if model.kernel.law is not None:
            jumps = np.empty((4, 1))
            for k, law in enumerate(naive.jump_laws(model.kernel.jump, past, jumps)):
                jumps[k] = law.rvs(random_state=rng)
    count = 20 * model.size // sequences  # a stopping time keeps the likelihood
    return hl.simulate(model, count=count, history=past, jumps=jumps, paths=sequences, seed=rng)


def statistics(space, position, jumps):
    model = space.specification.with_entries(space.values(position))
    sequences, found = space.pooled.sequences, []
    if space.hides_jumps:
        ends = np.cumsum([len(s.with_history()) for s in sequences])[:-1]
        sequences, logs = list(map(with_jumps, sequences, np.split(jumps, ends))), np.log(jumps)
        found = [logs.mean(), logs[0, 0], logs[-1, 0], np.abs(np.diff(logs, axis=0)).mean()]
    return [*found, scoring.log_likelihood(model, sequences, False)]


def largest_score(specification, method, observed, sequences, history, distort=None):
    rng = stream(1)
    blank = Space.of(
        specification, [hl.Events([], start=0, end=1, type_names=range(specification.size))]
    )
    laws = [prior.distribution() for prior in blank.priors]
    truths = np.stack([law.rvs(RUNS, random_state=rng) for law in laws], axis=1)
    moved, changes, reports = np.empty_like(truths), [], np.zeros((RUNS, sweep.REPORT_SIZE))
    for run, truth in enumerate(truths):
        values = blank.values(truth)
        model = specification.with_entries(distort(values) if distort else values)
        paths = simulated(model, sequences, history, rng)
        jumps = [path._jumps for path in paths]
        space = space_over(specification, paths, jumps, observed)
        layout, moves = lay_out(space.pooled), moves_for(space, method == "gibbs")
        state, rows = first_state(space, layout, truth, moves.kinds.size), None
        if space.hides_jumps:
            rows = np.concatenate([source.rows for source in space.pooled.sources])
            state.jumps[:] = space.pooled.jumps[rows].T[: len(state.jumps)]
            if state.path.size:  # the point of expansion must not depend on the truth
                state.path[0], state.path[1], state.path[2] = np.log(state.jumps[0]), -0.5, 0.7
        chain = Chain(layout, problem_of(space), moves, state, empty_tally(layout, state))
        draws = np.empty((5, truth.size))
        report = np.zeros((5, sweep.REPORT_SIZE))
        sweep.iterate(chain, 0, 0, SWEEPS // 5, rng, new_flag(), draws, report)
        moved[run], reports[run], before, after = draws[-1], report.sum(axis=0), None, None
        if space.hides_jumps:
            before, after = space.pooled.jumps, np.empty_like(space.pooled.jumps)
            after[rows] = state.jumps.T
        changes.append(
            np.subtract(statistics(space, draws[-1], after), statistics(space, truth, before))
        )
    shares = [
        np.stack([law.cdf(x) for law, x in zip(laws, each.T, strict=True)], 1) - 0.5
        for each in (truths, moved)
    ]
    changes = np.hstack([changes, shares[1] - shares[0], shares[1] ** 2 - shares[0] ** 2])
    assert np.all((moved != truths).mean(axis=0) > 0.95)  # standing still would pass too
    scores = np.abs(changes.mean(axis=0)) / stats.sem(changes)
    return scores.max() / stats.norm.isf(0.0005 / scores.size), reports.sum(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.study
def test_sweeps_leave_the_joint_distribution_alone(name):
    score, report = largest_score(*CASES[name])
    assert score < 1
    if name in ("constant, by rejection", "constant, bounded", "gamma, observed", "gamma, hidden"):
        assert report[sweep.BY_REJECTION] > 0.5 * RUNS * SWEEPS


@pytest.mark.parametrize("decay", [0.02, 0.3, 5.0], ids=["bisected", "either", "walked"])
def test_each_event_gets_as_many_children_as_the_naive_probabilities_say(decay):
    rng, sweeps = stream(2), 4000
    paths = [hl.Events(np.sort(rng.uniform(0, 10, 70)).round(1), start=0, end=10) for _ in "ab"]
    jumps = [rng.gamma(1.0, size=(70, 1)) for _ in paths]
    kernel = hl.Exponential(jump=hl.GammaJumps(shape=1, rate=None), decay=decay)
    specification = hl.Hawkes(baseline=1.0, kernel=kernel)
    space = space_over(specification, paths, jumps, observed=True)
    layout, moves = lay_out(space.pooled), moves_for(space, True)
    state = first_state(space, layout, np.ones(1), moves.kinds.size)
    chain = Chain(layout, problem_of(space), moves, state, empty_tally(layout, state))
    children, draw, report = 0.0, np.empty((1, 1)), np.zeros((1, sweep.REPORT_SIZE))
    for _ in range(sweeps):
        sweep.iterate(chain, 0, 0, 1, rng, new_flag(), draw, report)
        children += chain.tally.children[0]
    each = (
        naive.parent_probabilities(specification, *pair)[:, 2:]
        for pair in zip(paths, jumps, strict=True)
    )
    expected = sweeps * np.concatenate([chances.sum(axis=0) for chances in each])
    assert np.all(np.abs(children - expected) <= 4.2 * np.sqrt(expected))


@pytest.mark.slow
def test_a_spurious_half_in_the_variance_fails_it():
    """The sampler then takes the variance for half of what made the data."""

    def doubled(values):
        return values | {"volatility": np.sqrt(2) * values["volatility"]}

    assert largest_score(*CASES["langevin, observed"], distort=doubled)[0] > 1
