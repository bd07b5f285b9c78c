"""What every estimator offers: a run in short steps, under some settings, that gives a result."""

from dataclasses import dataclass
from typing import Any, ClassVar

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.registry import saved
from hawkes_lab.workers.pool import Pool


@saved
@dataclass(frozen=True)
class Settings:
    """How a fit was run: the keywords of `fit` that bear on its result."""

    method: str = "mcmc"
    seed: int = 0
    chains: int = 4
    draws: int = 1000
    warmup: int = 400
    target_accept: float = 0.9
    sweeps: int | None = None  # a draw, for the sampler over parents; None for its default
    penalty: str | float | None = None  # on the edges, or the rule that chooses it

    @property
    def samples(self) -> bool:
        return self.method in ("mcmc", "gibbs")


class Result(Frozen):
    """A point estimate (`Optimum`) or draws (`Chains`), with any latent values by name."""

    conclusion: ClassVar[str]  # what a verdict says where nothing is in doubt

    spared = 0.0  # parameters that AIC and BIC do not charge for, or if negative, charge besides
    settled: Hawkes | None = None  # the specification, if a pilot filled it in

    @property
    def iterations(self) -> int:
        return 0

    @property
    def draws(self) -> int:
        return 0

    @property
    def has_estimate(self) -> bool:
        return True

    def space_within(self, space: Space) -> Space:
        """The space that it describes, which has fewer parameters if it has dropped some."""
        return space

    def model(self, space: Space) -> Hawkes:
        """The point estimate."""
        raise NotImplementedError

    def table(self, space: Space, level: float) -> dict[str, Floats]:
        """The summary's columns, over `space.rows`."""
        raise NotImplementedError

    def latent(self, space: Space, level: float = 0.9) -> dict[str, dict[str, Floats]]:
        """For each latent value that events have: its `mean`, `sd`, `lower` and `upper`."""
        return {}

    def edge_attributes(self, space: Space) -> dict[str, Floats]:
        """What it knows of each edge beside its strength, as [target, source]."""
        return {}

    def cautions(self) -> tuple[str, ...]:
        """Reasons for doubt that only its estimator could see."""
        return ()


class Run:
    """An estimator at work. Between steps it can be paused, looked at, saved or abandoned.

    It is made from a space, settings and any earlier result, and raises `InputError` there if it
    cannot take them.
    """

    methods: ClassVar[tuple[str, ...]]  # the values of `method=` that it answers to
    needs_times: ClassVar[bool] = True
    takes: ClassVar[tuple[str, ...]] = ()  # of "penalty", "sweeps", and a baseline with "factors"
    near: Hawkes | None = None  # a model close to the answer, for a run that can use one

    def __init__(self, space: Space, settings: Settings, earlier: Any = None) -> None:
        self._space = space
        if self.needs_times and not space.observation.has_times:
            raise InputError(
                f"method={settings.method!r} needs exact times. For rounded events and Counts, use "
                "method='mcmc', 'mle', 'whittle' or 'moments'."
            )
        if settings.penalty is not None and "penalty" not in self.takes:
            raise InputError(
                "penalty is for method='mle'. For MCMC, give the prior branching=SpikeAndSlab()."
            )
        if space.specification.background.is_factored and "factors" not in self.takes:
            raise InputError(
                f"method={settings.method!r} does not work with a drifting baseline or a product. "
                "Use method='mcmc' or 'mle'."
            )
        has_sweeps = settings.method == "gibbs" or space.specification.kernel.law is not None
        has_sweeps |= not space.observation.has_times
        if settings.sweeps is not None and not ("sweeps" in self.takes and has_sweeps):
            raise InputError(
                "sweeps is for method='gibbs', and for MCMC with random jumps, rounded times or "
                "counts. Leave it out."
            )
        self.require(space, settings)

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        """Whether it takes this problem ahead of later estimators that have the same method."""
        return True

    def require(self, space: Space, settings: Settings) -> None:
        """Say why it refuses the problem, if it does."""

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        """The stage's name, and how many of how many units are done."""
        raise NotImplementedError

    def units_left(self, settings: Settings) -> int:
        _, done, total = self.progress(settings)
        return total - done

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        """Do a little more. If `stop` cuts it short, raise `Stopped` and keep only whole units.

        Heavy work goes through `pool.map`, as module-level functions of a `Site` and an item.
        """
        raise NotImplementedError

    def result(self) -> Any:
        """What is known so far, or None. Any thread may call this."""
        raise NotImplementedError
