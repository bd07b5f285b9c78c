"""The file that a long run saves itself to. It is never written over by a different run."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, NoReturn

from hawkes_lab.data.frozen import same
from hawkes_lab.errors import InputError, warn
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.io.storage import load


class Checkpoint(NamedTuple):
    path: Path
    every: float  # seconds

    def take_up(self, start: Fit, any_seed: bool) -> Fit:
        """Where the run begins: at `start`, or as far on as the file has got with the same run."""
        if not self.path.exists() or not self.path.stat().st_size:
            return start
        try:
            saved = load(self.path)
        except InputError as error:
            self._refuse("something other than a fit that can be read", f" ({error})")
        if not isinstance(saved, Fit):
            self._refuse("something other than a fit")
        settings = replace(start.settings, seed=saved.settings.seed) if any_seed else start.settings
        for what, asked, found in (
            ("to other events", start.events, saved.events),
            ("to other jumps", start.problem.jumps, saved.problem.jumps),
            ("of another model", start.specification, saved.specification),
            ("with other settings", settings, replace(saved.settings, draws=settings.draws)),
        ):
            if not same(asked, found):
                self._refuse(f"a fit {what}")
        if saved.result and saved.result.draws > settings.draws:
            self._refuse("more draws of this fit than were asked for")
        if _progress(saved) <= _progress(start):
            return start
        warn(f"going on from the checkpoint {self.path.name}, which holds: {saved.describe()}.")
        return saved._replace(settings=settings)

    def _refuse(self, content: str, cause: str = "") -> NoReturn:
        raise InputError(
            f"the checkpoint {str(self.path)!r} already holds {content}, which this run would "
            f"write over. Name another file, or delete that one.{cause}"
        )


def _progress(fit: Fit) -> int:
    return -1 if fit.result is None else fit.result.iterations
