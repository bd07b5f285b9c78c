"""Maximum likelihood by expectation–maximisation over the parents (Veen and Schoenberg 2008).

The E-step gives each pair's expected children C and the expected sum S of their lags. The M-step
maximises C · log(height) − decay · S − height · W(decay), where W is the exact exposure inside the
window; taking it as 1/decay for every event would let the likelihood fall. Plain EM crawls, so
pairs of steps are extrapolated by SQUAREM, and a leap is kept only if it gains.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.likelihood.exponential import exposure_of, jumps_and_decays
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.global_search import Search
from hawkes_lab.inference.mle.histogram_em import StepSearch, summed_traces
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, describe_optimum
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.mle.squarem import leaps
from hawkes_lab.inference.problem import requirements
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.likelihood.exponential import ExponentialLikelihood
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_MOST_CYCLES = 1_000
_SETTLED = 1e-9  # log-likelihood gained in a cycle
_NEGLIGIBLE = 1e-4  # events that a weight accounts for
_SAME_PEAK = 1e-4


class _Expected(NamedTuple):
    """For one target, by source; an initial intensity is one more source."""

    immigrants: Floats  # each event's chance of being one
    fading: Floats  # decay × each event's time since the start, if there is an initial intensity
    children: Floats
    lags: Floats


class _Climber:
    def __init__(self, search: Search) -> None:
        assert isinstance(search.likelihood, ExponentialLikelihood)
        self.search, self.block, self.likelihood = search, search.block, search.likelihood
        self.data, self.types = search.likelihood.data, search.likelihood.data.types
        self.has_initial = self.block.fixed.shape[1] > 1 + 2 * self.types

    def value(self, values: Floats) -> float:
        rows = enumerate(self.block.slots(values))
        return sum(self.likelihood.value(target, slots) for target, slots in rows)

    def _expect(self, target: int, slots: Floats) -> _Expected:
        heights, decays = jumps_and_decays(self.data, target, slots)
        features = self.likelihood.features(target, decays, np.ones(decays.size), order=1).features
        sums, lags = features[1 : 1 + decays.size], features[1 + decays.size :]
        steady, fading = np.full(features.shape[1], slots[0]), np.empty(0)
        if self.has_initial:  # baseline · (1 − fresh) + initial · fresh: both parts are rates
            heights[-1], fading = slots[-1], -np.log(np.maximum(sums[-1], 1e-300))
            steady *= 1.0 - sums[-1]
        inverse = 1.0 / (steady + heights @ sums)
        return _Expected(
            steady * inverse, fading, heights * (sums @ inverse), heights * (lags @ inverse)
        )

    def _pair_gain(
        self, target: int, source: int, slots: Floats, seen: _Expected, decay: float
    ) -> float:
        """The pair's part of the expected log-likelihood, at the best height if that is free."""
        exposed, children = exposure_of(self.data, target, source, decay), seen.children[source]
        height = slots[1 + source] * (decay if self.data.by_branching else 1.0)
        if self.block.filled_by[target, 1 + source] >= 0:
            height = children / exposed if exposed else 0.0
        gain = (
            (children * math.log(height) if height else 0.0)
            - height * exposed
            - decay * seen.lags[source]
        )
        if self.has_initial and source == self.block.targets[target]:
            gain -= decay * seen.lags[-1] + (slots[-1] - slots[0]) * exposure_of(
                self.data, target, self.types, decay
            )
            early = (seen.fading < 690) & (seen.immigrants > 0)
            stretched = seen.fading[early] * (decay / slots[1 + self.types + source])
            gain += seen.immigrants[early] @ np.log(-np.expm1(-stretched))
        return float(gain)

    def _best_decay(self, free: int, now: float, slots: Floats, seen: list[_Expected]) -> float:
        from scipy.optimize import minimize_scalar

        pairs = np.argwhere(
            self.block.filled_by[:, 1 + self.types : 1 + 2 * self.types] == free
        ).tolist()

        def loss(step: float) -> float:
            decay = now * math.exp(step)
            return -sum(self._pair_gain(t, s, slots[t], seen[t], decay) for t, s in pairs)

        low, high = np.clip(np.array(self.search.bounds) - math.log(now), [-1, 0], [0, 1])
        found = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-9})
        return now * math.exp(found.x) if found.fun < loss(0.0) else now

    def step(self, values: Floats) -> Floats:
        if self.search.stop[0]:
            raise Stopped
        slots, values = self.block.slots(values), values.copy()
        seen = [self._expect(target, row) for target, row in enumerate(slots)]
        for free in self.search.shapes.tolist():
            values[free] = self._best_decay(free, values[free], slots, seen)
        for target, row in enumerate(self.block.slots(values)):
            index, totals = self.search.weight_index[target], self._totals(target, row)
            counts = np.append(seen[target].immigrants.sum(), seen[target].children)
            best = np.divide(counts, totals, out=np.zeros(counts.size), where=totals > 0)
            values[index[index >= 0]] = best[index >= 0]
        return values

    def _totals(self, target: int, slots: Floats) -> Floats:
        """The events that a unit of each weight would account for."""
        decays = jumps_and_decays(self.data, target, slots)[1]
        totals = np.array([exposure_of(self.data, target, *each) for each in enumerate(decays)])
        totals[: self.types] *= decays[: self.types] if self.data.by_branching else 1.0
        return np.append(self.data.duration - totals[self.types :].sum(), totals)

    def _cycle(self, values: Floats) -> Floats:
        once = self.step(values)
        twice, alive = self.step(once), once > 1e-200
        with np.errstate(all="ignore"):
            steps = np.log(once / values)[alive], np.log(twice / once)[alive]
            moves = list(leaps(*steps, longest=1e4, cut=4))
        plain = self.value(twice)
        for move in moves:
            leap = twice.copy()
            leap[alive] = values[alive] * np.exp(np.clip(move, -3, 3))
            leap[self.search.shapes] = np.clip(
                leap[self.search.shapes], *np.exp(self.search.bounds)
            )
            if self.value(leap := self.step(leap)) >= plain:
                return leap
        return twice

    def climb(self, values: Floats) -> tuple[Floats, list[float]]:
        """The last values, and the log-likelihood at the start and after each cycle."""
        trace = [self.value(values)]
        while len(trace) < _MOST_CYCLES and not (trace[3:] and trace[-1] - trace[-3] < _SETTLED):
            values = self._cycle(values)
            trace.append(self.value(values))
        # EM only ever nears a weight of 0.
        for target, row in enumerate(self.block.slots(values)):
            index, counts = self.search.weight_index[target], self._totals(target, row)
            for free in index[(index >= 0) & (values[index] * counts < _NEGLIGIBLE)]:
                without = np.where(np.arange(values.size) == free, 0.0, values)
                if (reached := self.value(without)) >= trace[-1]:
                    values, trace[-1] = without, reached
        return values, trace

    def even_start(self, shapes: Floats) -> Floats:
        """Half of each type's events go to the baseline, and the rest evenly to the sources."""
        values = np.ones(self.block.free.size)
        values[self.search.shapes] = shapes
        for target, row in enumerate(self.block.slots(values)):
            index, totals = self.search.weight_index[target], self._totals(target, row)
            counts = np.full(index.size, 0.5 * self.search.event_counts[target] / self.types)
            counts[0], counts[1 + self.types :] = counts[0] * self.types, 1.0
            values[index[index >= 0]] = (counts / np.where(totals > 0, totals, np.inf))[index >= 0]
        return values


def _climb_steps(space: Space, search: StepSearch) -> tuple[BlockOptimum, list[float]]:
    best = (found := search.run()).common
    optimum = describe_optimum(space, search, found, best.values, best.log_likelihood)
    return optimum, summed_traces(search.traces)


def _climb_block(site: Site[Space], number: int) -> tuple[BlockOptimum, list[float]]:
    """EM finds only the nearest peak, so the global search says which to climb."""
    space = site.shared
    if space.specification.kernel.is_learned:
        return _climb_steps(space, StepSearch(space, space.blocks[number], site.stop))
    search = Search(space, space.blocks[number], site.stop)
    found, climber = search.run(), _Climber(search)
    values, trace = climber.climb(climber.even_start(found.common.values[search.shapes]))
    if trace[-1] < found.peaks[0].log_likelihood - _SAME_PEAK:
        values, trace = climber.climb(search.off_zero(found.peaks[0].values))
    return describe_optimum(space, search, found, values, trace[-1]), trace


class ExpectationMaximisationRun(MaximumLikelihoodRun):
    methods = ("em",)

    def require(self, space: Space, settings: Settings) -> None:
        requirements.require_no_nuts_parts(model := space.specification, "em")
        if model.kernel.is_learned and model.link is not None:
            raise InputError("method='em' does not work with link=. Use method='mle' or 'mcmc'.")
        if model.kernel.is_learned:
            purpose = "method='em'" if model.kernel.smoothing is None else "smoothing"
            requirements.require_weights_alone(space, purpose)
            return
        requirements.require_plain_for(model, "method='em'")
        if (law := model.kernel.law) is not None:
            raise InputError(f"method='em' is for constant jumps, not {law.__name__}. Use 'mcmc'.")

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        climbs = list(pool.map(_climb_block, range(len(self._space.blocks))))
        optimum = Optimum.assemble(self._space, [optimum for optimum, _ in climbs])
        self._result = optimum._replace(
            trace=np.array(summed_traces([trace for _, trace in climbs]))
        )
