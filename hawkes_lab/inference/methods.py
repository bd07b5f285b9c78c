"""Which run goes with which method and model."""

from hawkes_lab.errors import InputError
from hawkes_lab.inference.binned.run import BINNED_METHODS, MatchingRun
from hawkes_lab.inference.em import ExpectationMaximisationRun
from hawkes_lab.inference.gibbs.run import GibbsRun
from hawkes_lab.inference.mcmc import MarkovChainRun
from hawkes_lab.inference.observed import ObservedJumpsRun, require_usable_jumps
from hawkes_lab.inference.runs import MaximumLikelihoodRun, RunFactory, Settings
from hawkes_lab.inference.selection import SelectionRun
from hawkes_lab.inference.space import Space
from hawkes_lab.model.combinations import require_plain

METHODS: dict[str, RunFactory] = {
    "mcmc": MarkovChainRun,
    "gibbs": GibbsRun,
    "mle": MaximumLikelihoodRun,
    "em": ExpectationMaximisationRun,
    **dict.fromkeys(BINNED_METHODS, MatchingRun),
}


def run_for(settings: Settings, space: Space) -> RunFactory:
    method, model = settings.method, space.specification
    if settings.penalty is not None:
        return SelectionRun
    if method in ("gibbs", "em") or model.kernel.law is not None or model.initial is not None:
        purpose = f"method={method!r}"
        if method not in ("gibbs", "em"):
            purpose = "fitting initial=" if model.kernel.law is None else "fitting random jumps"
        require_plain(
            model, purpose, "Use method='mcmc' or 'mle', with constant jumps and no initial."
        )
    if method == "gibbs" and space.has_switches:
        raise InputError("method='gibbs' does not work with SpikeAndSlab. Use method='mcmc'.")
    if (law := model.kernel.law) is None or method in BINNED_METHODS:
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
