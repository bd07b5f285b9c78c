"""Vector marks that follow their parent's (de Vries 2020)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.simulate import marking
from hawkes_lab.data.events import Events
from hawkes_lab.data.marks import as_columns, mark_rows, resolved_name, vector_name
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.parameters import Parameter
from hawkes_lab.registry import saved

_WIDEST = 24
_PARTICLES, _GENERATIONS = 4_000, 60
_FORMS = {"slope": (2, 0.0), "intercept": (2, 0.0), "covariance": (1, 1.0), "noise": (2, 1.0)}


@saved
class Regression(NamedTuple):
    """By [type, parent's type], where the last parent is none. Marks are padded with zeros."""

    slopes: Floats  # (…, own component, parent's component)
    intercepts: Floats
    covariances: Floats


def _numbers(name: str, value: Any) -> Floats:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} holds {value!r}. Give finite numbers.")
    return numbers


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _block(name: str, value: Any, where: tuple[int, ...], widths: list[int]) -> Floats:
    """One type's or one pair's matrix or vector. A number stands for that times the identity."""
    depth, default = _FORMS[name]
    shape = widths[where[0]], widths[where[-1] if name == "slope" else where[0]]
    for index in where[:depth] if len(widths) > 1 and _is_list(value) else ():
        if not _is_list(value) or len(value) != len(widths):
            form = "one for each type" if depth == 1 else "a table of them, as [target][source]"
            raise InputError(
                f"{name} does not fit {len(widths)} types. Give one number, or {form}."
            )
        value = value[index]
    block = _numbers(name, default if value is None else value)
    wanted = shape[:1] if name == "intercept" else shape
    if not block.ndim:
        block = block * (np.ones(wanted) if name == "intercept" else np.eye(*shape))
    label = name + ("".join(f"[{index}]" for index in where) if len(widths) > 1 else "")
    if block.shape != wanted:
        raise InputError(f"{label} has shape {block.shape}. Give a number, or shape {wanted}.")
    if default and not (np.allclose(block, block.T) and np.linalg.eigvalsh(block).min() > 0):
        raise InputError(f"{label} is no covariance. Make it symmetric and positive definite.")
    return block


def _parsed(mean: Any, given: dict[str, Any]) -> tuple[Ints, Regression]:
    rows = mean if _is_list(mean) and len(mean) and _is_list(mean[0]) else [mean]
    means = [np.atleast_1d(_numbers("mean", row)) for row in rows]
    if any(row.ndim > 1 or not 0 < row.size <= _WIDEST for row in means):
        raise InputError(f"mean must be a vector of 1 to {_WIDEST} numbers, or one for each type.")
    size, widths = len(means), [row.size for row in means]
    shape = size, size + 1, max(widths), max(widths)
    law = Regression(np.zeros(shape), np.zeros(shape[:3]), np.zeros(shape) + np.eye(max(widths)))
    for kind, width in enumerate(widths):
        law.intercepts[kind, -1, :width] = means[kind]
        own = _block("covariance", given["covariance"], (kind,), widths)
        law.covariances[kind, -1, :width, :width] = own
        for source in range(size):
            for name, table in zip(("slope", "intercept", "noise"), law, strict=True):
                block = _block(name, given[name], (kind, source), widths)
                table[kind, source][tuple(map(slice, block.shape))] = block
    return np.array(widths), law


class GaussianMarks(MarkLaw):
    """A law of vector marks in which a child's mark depends on its parent's.

    An immigrant's mark is N(mean, covariance), and a child's is N(slope @ parent's mark +
    intercept, noise). So the marks help to tell who the parent is. A number in place of a matrix
    means that number times the identity. With one mean for each type, `slope`, `intercept` and
    `noise` are tables indexed by target and then by source.

    Parameters
    ----------
    mark : str or list of str, default None
        One column of vectors, or several columns of numbers. Left out, it is the events' one column
        of vectors, or else all their numeric marks.
    mean : array_like, default None
        The mean of an immigrant's mark, or one for each type, whose lengths may differ. Leave it
        and all that follow out for a fit to estimate them.
    covariance : float or array_like, default None
        The covariance of an immigrant's mark, or a list of them by type. Left out, it is the
        identity.
    slope : float or array_like, default None
        The matrix that multiplies the parent's mark. Left out, it is 0.
    intercept : float or array_like, default None
        What is added to that product. Left out, it is 0.
    noise : float or array_like, default None
        The covariance of a child's mark, given its parent's. Left out, it is the identity.

    Examples
    --------
    >>> law = hl.GaussianMarks("place", mean=[0, 0], slope=1.0, noise=0.01)
    >>> kernel = hl.Exponential(branching=0.5, decay=2.0)
    >>> events = hl.simulate(hl.Hawkes(baseline=0.5, kernel=kernel, marks=law), count=10, seed=1)
    >>> events.marks["place"].shape
    (10, 2)
    """

    code, informs_tree = marking.GAUSSIAN, True

    def __init__(
        self,
        mark: Any = None,
        *,
        mean: Any = None,
        covariance: Any = None,
        slope: Any = None,
        intercept: Any = None,
        noise: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(GaussianMarks, unknown)
        given = {"covariance": covariance, "slope": slope, "intercept": intercept, "noise": noise}
        if mean is None and any(value is not None for value in given.values()):
            raise InputError("give mean= too, or leave all out for a fit to estimate them.")
        widths, law = (None, None) if mean is None else _parsed(mean, given)
        settings = {"mark": vector_name(mark), "widths": widths, "law": law, "mean_norms": None}
        self._set(entries={}, settings=settings)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def is_known(self) -> bool:
        return self.settings["law"] is not None

    @property
    def law(self) -> Regression:
        if not self.is_known:
            raise InputError("GaussianMarks needs mean= here. With none, it is for fit().")
        return self.settings["law"]

    @property
    def widths(self) -> Ints:
        """The length of each type's marks."""
        return np.ones(1, dtype=int) if self.settings["widths"] is None else self.settings["widths"]

    @property
    def size(self) -> int:
        return len(self.widths)

    @property
    def width(self) -> int:
        return int(self.widths.max())

    @property
    def is_vector(self) -> bool:
        return self.width > 1

    def _by_pair(self, table: Floats, of_parent: bool = False) -> list[list[Floats]]:
        def cut(kind: int, source: int) -> Floats:
            ends = self.widths[[kind, source if of_parent else kind]]
            return table[kind, source][tuple(map(slice, ends[: table.ndim - 2]))].copy()

        return [[cut(kind, source) for source in range(self.size)] for kind in range(self.size)]

    @property
    def mean(self) -> list[Floats]:
        return [self.law.intercepts[k, -1, :n].copy() for k, n in enumerate(self.widths)]

    @property
    def covariance(self) -> list[Floats]:
        return [self.law.covariances[k, -1, :n, :n].copy() for k, n in enumerate(self.widths)]

    @property
    def slope(self) -> list[list[Floats]]:
        return self._by_pair(self.law.slopes, of_parent=True)

    @property
    def intercept(self) -> list[list[Floats]]:
        return self._by_pair(self.law.intercepts)

    @property
    def noise(self) -> list[list[Floats]]:
        return self._by_pair(self.law.covariances)

    def __repr__(self) -> str:
        def plain(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return value.tolist()
            return plain(value[0]) if self.size == 1 else list(map(plain, value))

        parts = [] if self.mark is None else [repr(self.mark)]
        for name in ("mean", "covariance", "slope", "intercept", "noise") if self.is_known else ():
            parts.append(f"{name}={plain(getattr(self, name))}")
        return f"GaussianMarks({', '.join(parts)})"

    def following(self, law: Regression) -> Self:
        return self._with_settings(law=law)

    def resized(self, size: int) -> Self:
        if size == self.size or self.settings["widths"] is None:
            return self
        where = np.ix_(np.zeros(size, dtype=int), np.append(np.zeros(size, dtype=int), 1))
        law = self.settings["law"] and Regression(*(table[where] for table in self.law))
        return self._with_settings(widths=np.repeat(self.widths, size), law=law, mean_norms=None)

    def paired_with(self, impact: Impact | None) -> Self:
        mark = self.mark or (impact.mark if impact else None)
        if isinstance(mark, tuple) and self.is_known and np.any(self.widths != len(mark)):
            raise InputError(f"{len(mark)} columns are named, so every mean needs that length.")
        return self._with_settings(mark=mark)

    def rows_of(self, events: Events) -> Floats:
        rows = mark_rows(events, self.mark, True)
        found, wanted = np.isfinite(rows).sum(axis=1), self.widths[events.types % self.size]
        if self.settings["widths"] is not None and (wrong := np.flatnonzero(found != wanted)).size:
            raise InputError(
                f"marks of type {events.type_names[events.types[wrong[0]]]!r} hold "
                f"{found[wrong[0]]} numbers, and the model's {wanted[wrong[0]]}. Make them agree."
            )
        return rows

    def columns(self, rows: Floats, types: Ints) -> dict[str, np.ndarray]:
        padding = np.arange(self.width) >= self.widths[types, None]
        return as_columns(self.mark, np.where(padding, np.nan, rows), self.is_vector)

    def for_fit(self, pooled: Pooled) -> Self:
        wholes = [whole for events in pooled.sequences if len(whole := events.with_history())]
        if not wholes:
            raise InputError("there are no events, and so no marks to learn from. Leave marks out.")
        named = self._with_settings(mark=resolved_name(wholes[0], self.mark))
        widths = named.widths.copy() if self.is_known else np.ones(len(pooled.counts), dtype=int)
        for whole in wholes if not self.is_known else ():
            widths[whole.types] = np.isfinite(mark_rows(whole, named.mark, True)).sum(axis=1)
        if widths.max() > _WIDEST:
            raise InputError(f"the marks hold {widths.max()} numbers. Reduce them to {_WIDEST}.")
        named = named._with_settings(widths=widths)
        norms = np.concatenate([np.linalg.norm(named.padded_rows_of(w), axis=1) for w in wholes])
        types = np.concatenate([whole.types for whole in wholes])
        counts = np.maximum(np.bincount(types, minlength=widths.size), 1)
        return named._with_settings(mean_norms=np.bincount(types, norms, widths.size) / counts)

    def _roots(self) -> Floats:
        inside = np.arange(self.width) < self.widths[:, None]
        return np.linalg.cholesky(self.law.covariances) * inside[:, None, :, None]

    def tables(self) -> dict[str, Any]:
        parts = (table.swapaxes(2, 3) for table in (self.law.slopes, self._roots()))
        maps = np.concatenate([*parts, self.law.intercepts[:, :, None]], axis=2)
        return {"maps": np.ascontiguousarray(maps)}

    def log_densities(self, kind: int, source: int, marks: Floats, parents: Floats) -> Floats:
        """Of padded marks given their parents', where a `source` of −1 is none."""
        slopes, intercept, covariance = (table[kind, source] for table in self.law)
        root = np.linalg.cholesky(covariance)
        whites = (marks - parents @ slopes.T - intercept) @ np.linalg.inv(root).T
        constant = np.log(np.diag(root)).sum() + 0.5 * self.widths[kind] * math.log(2 * math.pi)
        return -0.5 * np.einsum("ij,ij->i", whites, whites) - constant

    def log_density(self, model: Any, pooled: Pooled) -> float:
        from hawkes_lab.model.marked_ancestry import MarkedAncestry

        return sum(MarkedAncestry(model, events).log_density() for events in pooled.sequences)

    def mean_impacts(self, impact: Impact, values: Mapping[str, Floats]) -> Floats:
        """In a fit, those observed. Otherwise they depend on the whole lineage, and come to about
        1% from a fixed sample of weighted marks that is bred generation by generation.
        """
        if self.settings["mean_norms"] is not None and impact.code == marking.BY_NORM:
            return self.settings["mean_norms"]
        rng, roots = np.random.default_rng(0), self._roots()
        matrix = np.minimum(values["branching"], 1e3)
        exponents = impact.exponents(values) if impact.entries else np.ones(self.size)
        weights = np.repeat(values.get("baseline", np.ones(self.size)) + 1e-12, _PARTICLES)
        kinds = np.repeat(np.arange(self.size), _PARTICLES)
        sources, marks = np.full(kinds.size, -1), np.zeros((kinds.size, self.width))
        counted, summed = np.zeros((2, self.size))
        for _ in range(_GENERATIONS):
            noise = rng.standard_normal(marks.shape)
            marks = np.einsum("kab,kb->ka", self.law.slopes[kinds, sources], marks)
            marks += np.einsum("kab,kb->ka", roots[kinds, sources], noise)
            marks += self.law.intercepts[kinds, sources]
            effects = weights * np.exp(np.minimum(exponents[kinds] * impact.sizes(marks), 50.0))
            counted += np.bincount(kinds, weights)
            summed += np.bincount(kinds, effects)
            reached = np.cumsum(matrix[:, kinds] * effects, axis=1)
            if not 1e-4 * counted.sum() < reached[:, -1].sum() < 1e100:
                break
            shares = (np.arange(_PARTICLES) + rng.random()) / _PARTICLES
            parents = np.concatenate([np.searchsorted(row, shares * row[-1]) for row in reached])
            sources, marks = kinds[parents], marks[parents]
            weights = np.repeat(reached[:, -1] / _PARTICLES, _PARTICLES)
        return summed / counted
