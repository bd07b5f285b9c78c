"""Where along a cascade's picture each lag since its first event goes, from 0 to 1."""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.clock import NANOSECONDS

_MOST_TICKS = 8
_LAGS = {name: [1, 10, 100] for name in ("ns", "us", "ms")} | {"s": [1, 10], "min": [1, 10]}
_LAGS |= {"hour": [1, 6], "day": [1, 7, 30], "year": [1, 10, 100, 1_000, 10_000]}


class LogAxis:
    """Logarithmic from `least` on, and linear before, so that the root has a place."""

    spacing = "on a log scale"

    def __init__(self, shown: Floats, longest: float) -> None:
        self.longest, positive = longest, shown[shown > 0]
        self.least = float(np.quantile(positive, 0.03)) if positive.size else longest

    def __call__(self, lags: Floats) -> Floats:
        return np.log1p(lags / self.least) / np.log1p(self.longest / self.least)

    def ticks(self, unit: str | None) -> list[tuple[float, str]]:
        if unit is None:
            powers = 10.0 ** np.arange(np.floor(np.log10(self.least)), np.log10(self.longest) + 1)
            is_short = self.longest < 300 * self.least
            named = [(lag, f"{lag:g}") for lag in np.outer(powers, [1, 3][: 1 + is_short]).flat]
        else:
            named = [
                (
                    count * NANOSECONDS[name] / NANOSECONDS[unit],
                    clock.describe_duration(count, name),
                )
                for name, counts in _LAGS.items()
                for count in counts
            ]
        inside = [(lag, text) for lag, text in named if 0.8 * self.least <= lag <= self.longest]
        inside = inside or [(self.longest, clock.describe_duration(self.longest, unit))]
        ticks = [(0.0, "0")]
        for lag, text in inside:
            if (x := float(self(np.array(lag)))) - ticks[-1][0] > 0.5 / _MOST_TICKS:
                ticks.append((x, text))
        return ticks


class OrderAxis:
    """The times of the shown events are evenly spaced, which spreads out a late burst."""

    spacing = "with the shown events evenly spaced"

    def __init__(self, shown: Floats, longest: float) -> None:
        self._lags = np.union1d(shown, [0.0, longest])
        self._places = np.linspace(0, 1, self._lags.size)

    def __call__(self, lags: Floats) -> Floats:
        return np.asarray(np.interp(lags, self._lags, self._places))

    def ticks(self, unit: str | None) -> list[tuple[float, str]]:
        named = np.unique(np.linspace(0, self._lags.size - 1, _MOST_TICKS).round().astype(int))
        texts = (clock.describe_duration(lag, unit) if lag else "0" for lag in self._lags[named])
        return list(zip(self._places[named].tolist(), texts, strict=True))


AXES: dict[str, type[LogAxis | OrderAxis]] = {"log time": LogAxis, "order": OrderAxis}
