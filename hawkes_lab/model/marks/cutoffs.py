"""A model with a magnitude cut-off knows nothing of smaller events, so it is not shown them."""

from collections.abc import Sequence

from hawkes_lab.data.events import Events
from hawkes_lab.errors import counted, warn
from hawkes_lab.model.parts import Parts


def above_cutoff(model: Parts, sequences: Sequence[Events], who: str = "the fit") -> list[Events]:
    if (law := model.marks) is None:
        return list(sequences)
    kept = [law.above_cutoff(s) if law.mark in s.marks else s for s in sequences]
    dropped = sum(map(len, sequences)) - sum(map(len, kept))
    earlier = sum(s.history_size for s in sequences) - sum(s.history_size for s in kept)
    if dropped or earlier:
        which = counted(dropped, "event") if dropped else counted(earlier, "earlier event")
        warn(
            f"{who} leaves out {which} with {law.mark!r} under the "
            f"cutoff of {law.settings['cutoff']:g}, and keeps {sum(map(len, kept)):,}. The "
            "cutoff is GutenbergRichter's cutoff=, or else the impact's reference=."
        )
    return kept
