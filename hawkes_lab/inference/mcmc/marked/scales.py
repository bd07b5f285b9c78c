"""Between a law of marks as users state it, and as `core.mark_regression` holds it."""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc.mark_regression import Marks
from hawkes_lab.errors import InputError
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.marks.gaussian import GaussianMarks, Regression


def _moments(marks: Floats) -> tuple[Floats, Floats]:
    return marks.mean(axis=0), marks.std(axis=0)


class MarkScales:
    """Marks that are to be learned are standardised by type, so that priors follow their units."""

    def __init__(self, space: Space) -> None:
        model, sequences = space.specification, space.pooled.sequences
        assert isinstance(model.marks, GaussianMarks)
        self.marks, self._sources = model.marks, space.pooled.sources
        rows = np.concatenate([self.marks.padded_rows_of(s.with_history()) for s in sequences])
        self._impacts = np.ones(len(rows))
        if model.impact is not None:
            self._impacts = np.concatenate([model.impact.of(events) for events in sequences])
        self._centres = np.zeros((model.size + 1, self.marks.width))
        self._spreads = np.ones(self._centres.shape)
        for kind, source in enumerate(self._sources):
            if source.rows.size > 1 and not self.marks.is_known:
                own = rows[source.rows, : self.marks.widths[kind]]
                if not np.ptp(own, axis=0).all():
                    raise InputError(
                        f"part of the marks of type {model.type_names[kind]!r} never varies, so it "
                        "is not Gaussian. Leave that part out."
                    )
                where = kind, slice(own.shape[1])
                self._centres[where], self._spreads[where] = _moments(own)
        self._standard = [
            (rows[source.rows] - self._centres[kind]) / self._spreads[kind]
            for kind, source in enumerate(self._sources)
        ]

    def marks_of(self, target: int) -> Marks:
        parents, scored = np.concatenate(self._standard), self._sources[target].scored
        return Marks(
            np.array(self._standard[target][scored, : self.marks.widths[target]], order="C"),
            np.column_stack([parents, np.ones(len(parents))]),
            self._impacts[np.concatenate([source.rows for source in self._sources])],
        )

    def first_law(self, target: int) -> Floats:
        """The given law, or else one under which marks say nothing of parents."""
        width = self.marks.width
        law = np.zeros((self.marks.size + 1, 2 * width + 1, width))
        law[:, width + 1 :] = np.eye(width)
        if self.marks.is_known:
            slopes, law[:, width], covariances = (table[target] for table in self.marks.law)
            law[:, :width], law[:, width + 1 :] = slopes.swapaxes(1, 2), np.linalg.inv(covariances)
        return law

    def stated(self, laws: Floats) -> Regression:
        """For laws by target, after any leading axes."""
        width, spreads = self.marks.width, self._spreads[:-1, None]
        inside = np.arange(width) < np.append(self.marks.widths, 0)[:, None]
        own = inside[:-1, None]
        slopes = laws[..., :width, :].swapaxes(-1, -2) * (own[..., None] & inside[:, None])
        slopes = slopes * spreads[..., None] / self._spreads[:, None]
        intercepts = self._centres[:-1, None] + laws[..., width, :] * spreads * own
        intercepts = intercepts - (slopes * self._centres[:, None]).sum(axis=-1)
        precisions = np.where(
            own[..., None] & own[:, :, None], laws[..., width + 1 :, :], np.eye(width)
        )
        covariances = np.linalg.inv(precisions) * spreads[..., None] * spreads[:, :, None]
        return Regression(slopes, intercepts, covariances)
