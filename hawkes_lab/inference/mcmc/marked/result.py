"""Draws that include the law of the marks."""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.inference.mcmc.chains import Chains, draws_table
from hawkes_lab.inference.mcmc.marked.scales import MarkScales
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks.gaussian import Regression
from hawkes_lab.model.parameters import BY_PAIR, entry_label


class MarkedChains(Chains):
    laws: Floats  # (chain, iteration, target, …) as in `core.mark_regression`

    def _scales(self, space: Space) -> MarkScales:
        return space.kept("mark scales", lambda: MarkScales(space))

    def _drawn(self, space: Space) -> Regression:
        return self._scales(space).stated(self.laws[:, self.warmup :])

    def model_at(self, space: Space, chain: int, iteration: int) -> Hawkes:
        scales = self._scales(space)
        marks = scales.marks.following(scales.stated(self.laws[chain, iteration]))
        return super().model_at(space, chain, iteration).rebuilt(marks=marks)

    def model(self, space: Space) -> Hawkes:
        """A median of covariances need not be one, so the correlations are shrunk until it is."""
        law = Regression(*(np.median(draws, axis=(0, 1)) for draws in self._drawn(space)))
        identity = np.eye(law.covariances.shape[-1])
        while (bad := np.linalg.eigvalsh(law.covariances)[..., 0] <= 0).any():
            law.covariances[bad] *= 0.95 + 0.05 * identity
        return super().model(space).rebuilt(marks=self._scales(space).marks.following(law))

    def extras(self, space: Space) -> dict[str, tuple[tuple[str, ...], Floats]]:
        """Parts that a type's marks do not have are NaN."""
        marks, (slopes, intercepts, covariances) = self._scales(space).marks, self._drawn(space)
        parts = np.where(np.arange(marks.width) < marks.widths[:, None], 1.0, np.nan)
        intercepts, own = intercepts * parts[:, None], parts[:, None, :, None]
        covariances, square = covariances * own * own.swapaxes(2, 3), ("part", "other_part")
        return {
            "mark_mean": (("target", "part"), intercepts[:, :, :, -1]),
            "mark_covariance": (("target", *square), covariances[:, :, :, -1]),
            "mark_slope": ((*BY_PAIR, *square), slopes[:, :, :, :-1] * own * parts[:, None]),
            "mark_intercept": ((*BY_PAIR, "part"), intercepts[:, :, :, :-1]),
            "mark_noise": ((*BY_PAIR, *square), covariances[:, :, :, :-1]),
        }

    def extras_table(self, space: Space, level: float) -> tuple[list[str], dict[str, Floats]]:
        """Pairs that are absent more often than not have no law worth reporting."""
        model, labels, columns = space.specification, [], list[Any]()
        present = np.median(self.quantities(space)["branching"], axis=(0, 1)) > 0
        for name, (dims, draws) in self.extras(space).items():
            types, name = sum(dim in BY_PAIR for dim in dims), name.removeprefix("mark_")
            for where in map(tuple, np.argwhere(np.isfinite(draws[0, 0])).tolist()):
                repeated = name in ("covariance", "noise") and where[-1] < where[-2]
                if not repeated and (types == 1 or present[where[:2]]):
                    parts = ", ".join(map(str, where[types:]))
                    labels.append(f"{entry_label(name, where[:types], model.type_names)}[{parts}]")
                    columns.append(np.moveaxis(draws, (0, 1), (-2, -1))[where])
        return labels, draws_table(np.stack(columns, axis=-1), level)
