"""What several estimators need of a model. Each says why, where it is not met."""

from hawkes_lab.errors import InputError
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.combinations import require_plain
from hawkes_lab.model.hawkes import Hawkes


def require_plain_for(model: Hawkes, purpose: str) -> None:
    require_plain(model, purpose, "Use method='mcmc' or 'mle', with constant jumps and no initial.")


def require_plain_extras(model: Hawkes) -> None:
    """Random jumps and an initial intensity are in the exponential likelihood alone."""
    if model.kernel.law is not None:
        require_plain_for(model, "fitting random jumps")
    if model.initial is not None:
        require_plain_for(model, "fitting initial=")


def refuse_marks(cause: str) -> None:
    raise InputError(
        f"GaussianMarks cannot be fitted {cause}, or leave marks out: an impact needs no law."
    )


def require_kernel_for_marks(model: Hawkes) -> None:
    if not model.kernel.is_learned:
        refuse_marks(f"with {model.kernel.name}. Use kernel=Nonparametric() or Histogram()")


def require_no_nuts_parts(model: Hawkes, method: str) -> None:
    """Marks that follow their parent's, and a Gaussian process, are for `method="mcmc"` alone."""
    if model.marks_inform_tree:
        require_kernel_for_marks(model)
        refuse_marks(f"by method={method!r}. Use method='mcmc'")
    if not model.kernel.has_maximum:
        raise InputError(
            f"method={method!r} does not work with {model.kernel.name}, a prior over shapes that "
            "has no maximum. Use method='mcmc', or kernel=Histogram(smoothing='held_out') by 'em'."
        )


def require_likelihood(model: Hawkes, purpose: str) -> None:
    """For a function that fits by maximum likelihood, and takes no `jumps`."""
    if not model.kernel.has_maximum:
        name = model.kernel.name
        raise InputError(f"{purpose} maximises the likelihood. Use Histogram for {name}.")
    if model.marks_inform_tree:
        raise InputError(f"{purpose} uses times and impacts, not GaussianMarks. Leave marks out.")
    if (law := model.kernel.law) is not None:
        raise InputError(
            f"{purpose} maximises the likelihood, which {law.__name__} makes depend on each "
            "event's jump. Use a kernel with constant jumps."
        )


def require_weights_alone(space: Space, purpose: str) -> None:
    marks = space.specification.marks
    for owner in space.owners:
        if not owner.is_weight and (marks is None or owner not in marks.parameters):
            raise InputError(
                f"{purpose} estimates only rates and heights, not {owner.name}. Fix it, or use "
                "kernel=Nonparametric(), or method='mle' with no smoothing."
            )
