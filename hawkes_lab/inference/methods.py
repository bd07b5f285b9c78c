"""Which run goes with which method and model."""

from hawkes_lab.errors import InputError
from hawkes_lab.inference.binned.run import BINNED_METHODS, MatchingRun
from hawkes_lab.inference.em import ExpectationMaximisationRun
from hawkes_lab.inference.gibbs.run import GibbsRun
from hawkes_lab.inference.mcmc import MarkovChainRun
from hawkes_lab.inference.observed import ObservedJumpsRun, require_usable_jumps
from hawkes_lab.inference.runs import MaximumLikelihoodRun, RunFactory
from hawkes_lab.inference.space import Space

METHODS: dict[str, RunFactory] = {
    "mcmc": MarkovChainRun,
    "gibbs": GibbsRun,
    "mle": MaximumLikelihoodRun,
    "em": ExpectationMaximisationRun,
    **dict.fromkeys(BINNED_METHODS, MatchingRun),
}


def run_for(method: str, space: Space) -> RunFactory:
    if (law := space.specification.kernel.law) is None or method in BINNED_METHODS:
        return METHODS[method]
    if method == "em":
        raise InputError(f"method='em' is for constant jumps, not {law.__name__}. Use 'mcmc'.")
    if not space.hides_jumps:
        require_usable_jumps(space)
    elif method == "mle":
        raise InputError(
            f"with {law.__name__}, the likelihood depends on each event's jump. Give jumps= if "
            "they were observed, or use method='mcmc' to infer them."
        )
    if method == "mle":
        return ObservedJumpsRun
    return METHODS[method] if not space.hides_jumps and space.without_law().size else GibbsRun
