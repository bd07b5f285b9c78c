"""The table of estimators. The first that has the method, and is for the problem, takes it."""

from hawkes_lab.core.compilation import Flag
from hawkes_lab.inference import pilot
from hawkes_lab.inference.binned.run import MatchingRun
from hawkes_lab.inference.drift.maximum import DriftMaximumRun
from hawkes_lab.inference.drift.sampler import DriftSamplerRun
from hawkes_lab.inference.mcmc.gibbs.run import GibbsRun
from hawkes_lab.inference.mcmc.marked.run import MarkedRun
from hawkes_lab.inference.mcmc.nuts import MarkovChainRun
from hawkes_lab.inference.mle.em import ExpectationMaximisationRun
from hawkes_lab.inference.mle.l1_path import SelectionRun
from hawkes_lab.inference.mle.observed_jumps import ObservedJumpsRun
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.rounded.maximum import RoundedMaximumRun
from hawkes_lab.inference.rounded.sampler import RoundedSamplerRun
from hawkes_lab.inference.runs import Result, Run, Settings
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.workers.pool import InlinePool

ESTIMATORS: tuple[type[Run], ...] = (
    RoundedSamplerRun,
    RoundedMaximumRun,
    pilot.PilotedRun,
    DriftSamplerRun,
    MarkedRun,
    GibbsRun,
    MarkovChainRun,
    DriftMaximumRun,
    SelectionRun,
    ObservedJumpsRun,
    MaximumLikelihoodRun,
    ExpectationMaximisationRun,
    MatchingRun,
)
METHODS = tuple(dict.fromkeys(method for estimator in ESTIMATORS for method in estimator.methods))


def start_run(space: Space, settings: Settings, earlier: Result | None = None) -> Run:
    offered = (estimator for estimator in ESTIMATORS if settings.method in estimator.methods)
    return next(each for each in offered if each.is_for(space, settings))(space, settings, earlier)


def solve(space: Space, settings: Settings, stop: Flag, near: Hawkes | None = None) -> Result:
    """Run to the end on the caller's own thread, for work that fits many times."""
    run, pool = start_run(space, settings), InlinePool(space, stop)
    run.near = near
    while run.units_left(settings):
        run.step(settings, pool, stop)
    return run.result()
