"""Which run goes with which method and model."""

from hawkes_lab.errors import InputError
from hawkes_lab.inference.binned.run import BINNED_METHODS, MatchingRun
from hawkes_lab.inference.mcmc.gibbs.run import GibbsRun
from hawkes_lab.inference.mcmc.marked.run import MarkedRun, require_fittable_marks
from hawkes_lab.inference.mcmc.nuts import MarkovChainRun
from hawkes_lab.inference.mle.em import ExpectationMaximisationRun
from hawkes_lab.inference.mle.histogram_em import require_weights_alone
from hawkes_lab.inference.mle.l1_path import SelectionRun
from hawkes_lab.inference.mle.observed_jumps import ObservedJumpsRun, require_usable_jumps
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import MaximumLikelihoodRun, RunFactory, Settings
from hawkes_lab.model.combinations import require_plain
from hawkes_lab.model.kernels.nonparametric import Nonparametric
from hawkes_lab.model.kernels.steps import StepKernel

METHODS: dict[str, RunFactory] = {
    "mcmc": MarkovChainRun,
    "gibbs": GibbsRun,
    "mle": MaximumLikelihoodRun,
    "em": ExpectationMaximisationRun,
    **dict.fromkeys(BINNED_METHODS, MatchingRun),
}


def _for_learned_kernel(method: str, space: Space) -> RunFactory:
    model = space.specification
    if isinstance(model.kernel, Nonparametric) and method != "mcmc":
        raise InputError(
            f"method={method!r} does not work with Nonparametric, a prior over shapes that has no "
            "maximum. Use method='mcmc', or kernel=Histogram(smoothing='held_out') by 'em'."
        )
    if getattr(model.kernel, "smoothing", None) is not None:
        if method == "mcmc":
            raise InputError("smoothing is for method='mle' or 'em'. For MCMC, use Nonparametric.")
        require_weights_alone(space, "smoothing")
    if method == "em":
        require_weights_alone(space, "method='em'")
    return MarkedRun if model.marks is not None and model.marks.informs_tree else METHODS[method]


def run_for(settings: Settings, space: Space) -> RunFactory:
    method, model = settings.method, space.specification
    if model.marks is not None and model.marks.informs_tree:
        require_fittable_marks(space, method)
    is_learned = isinstance(model.kernel, StepKernel) and method not in BINNED_METHODS
    if is_learned and (method != "gibbs" or isinstance(model.kernel, Nonparametric)):
        return _for_learned_kernel(method, space)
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
