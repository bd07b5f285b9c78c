"""A model as the arrays that the loops of `core.tracking` take."""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.links.link_integrals import NO_LINK
from hawkes_lab.core.tracking.state import Process, Steps, new_panels
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.model import links
from hawkes_lab.model.kernels.mixtures import MixtureKernel
from hawkes_lab.model.likelihood.intensity import active_pairs, initial_excess
from hawkes_lab.model.parts import Parts

_FARTHEST = 1e20  # time scales, which stand for a power law's endless reach
_SPENT = 60.0  # powers of e
_SAME = 1e-13  # decays that differ by a smaller share are one term


class Terms:
    """A model's kernel as decaying terms. One with a support has none, and is summed by pairs."""

    def __init__(self, model: Parts) -> None:
        if model.detection is not None and np.ptp(model.magnitude_law.values["b"]):
            raise InputError(
                "the next event is not worked out for a blind time whose types have different "
                "b-values. Give GutenbergRichter one b, or use model.rebuilt(detection=None)."
            )
        kernel, size = model.kernel.given_jumps(), model.size
        reach = _FARTHEST * float(kernel.time_scales.max())
        found = [np.empty((4, 0))]  # rows: target, source, jump, decay
        if kernel.has_exact_terms:
            exact = kernel.terms()
            places = np.nonzero(exact.jumps)
            found.append(np.array([*places[:2], *(part[places] for part in exact)]))
        elif isinstance(kernel, MixtureKernel):
            for pair in active_pairs(model):
                own = kernel.fine_terms(pair, reach)
                found.append(np.array(np.broadcast_arrays(*pair, *own))[:, own[0] != 0])
        if model.initial is not None:  # as the pushes of one more source
            fading = np.arange(size), size, 1.0, kernel.initial_decay()
            found.append(np.array(np.broadcast_arrays(*fading)))
        table = np.concatenate(found, axis=1)
        targets, sources, jumps, decays = table[:, np.lexsort((table[3], table[0]))]
        is_new = (np.diff(targets, prepend=-1) > 0) | (np.diff(decays, prepend=0) > _SAME * decays)
        order, pushed = np.argsort(sources, kind="stable"), np.cumsum(is_new) - 1
        self.process = Process(
            decays[is_new],
            np.searchsorted(targets[is_new], np.arange(size + 1)),
            np.searchsorted(sources[order], np.arange(size + 1)),
            pushed[order],
            targets[order].astype(np.int64),
            jumps[order],
            NO_LINK if model.link is None else links.CODES[model.link],
            links.scales_of(model),
            0.0 if model.detection is None else float(model.detection.duration),
            float(decays.max(initial=1e-300)),
            min(reach, _SPENT / float(decays.min())) if decays.size else 0.0,
        )
        self.panels, self._initial = new_panels(int(is_new.sum())), pushed[sources == size]

    def heights_at_start(self, model: Parts, anchor: float) -> Floats:
        heights = np.zeros(self.process.decays.size)
        if model.initial is not None:
            heights[self._initial] = initial_excess(model, anchor, np.array([anchor]))[0]
        return heights


def steps_between(model: Parts, start: float, end: float) -> Steps:
    """For a model that is on the events' clock. A function gives its mean on each short piece."""
    if model.background.entries:
        starts, cells = model.background.pieces(start, end)
        rates = model.background.rates_in(cells).T
    else:
        table = model.background.table(start, max(end, np.nextafter(start, np.inf)))
        starts, rates = (
            table.knots,
            (table.rates + np.vstack([table.rates[1:], table.rates[-1]])) / 2,
        )
    return Steps(np.array(starts, dtype=float), np.array(rates, dtype=float, order="C"))


def baseline_integrals(steps: Steps, at: Floats) -> Floats:
    """From the first step to each time, with the types on a last axis. It is for no link."""
    masses = np.cumsum(steps.rates[:-1] * np.diff(steps.starts)[:, None], axis=0)
    own = np.searchsorted(steps.starts, at, side="right") - 1
    before = np.vstack([np.zeros(steps.rates.shape[1]), masses])[own]
    return before + steps.rates[own] * (at - steps.starts[own])[..., None]


def is_known(model: Parts, events: Events | None, start: float, end: float) -> bool:
    try:
        model.background.require_known(events, start, end, "")
    except InputError:
        return False
    return True
