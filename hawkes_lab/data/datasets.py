"""Real event data that ships with the package. `describe` gives each one's quirks and credit."""

from pathlib import Path
from typing import Any, NamedTuple

from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import read_events
from hawkes_lab.errors import one_of

__all__ = ["describe", "load", "names", "path"]


class _DataSet(NamedTuple):
    file: str
    options: dict[str, Any]
    about: str


_QUAKE_MARKS = ["mag", "latitude", "longitude", "depth"]
_DATA_SETS = {
    "japan": _DataSet(
        "japan_comcat_1973_2011",
        {"marks": _QUAKE_MARKS, "unit": "day"},
        "Earthquakes of magnitude 4.5 and above in north-east Japan, from 1973 until under four "
        "days after the M9.1 Tohoku shock of 11 March 2011. Credit: U.S. Geological Survey.",
    ),
    "ridgecrest": _DataSet(
        "ridgecrest_2019",
        {"marks": _QUAKE_MARKS, "unit": "day"},
        "A month of the 2019 Ridgecrest earthquakes, California, of magnitude 1.5 and above. Small "
        "events are missing just after the large shocks, and no quiet time precedes them. Credit: "
        "U.S. Geological Survey and Southern California Seismic Network.",
    ),
    "spikes": _DataSet(
        "spikes_linear_track",
        {"type": "unit", "marks": ["tetrode"], "unit": "s", "start": 4396.9975, "end": 6365.2707},
        "Spikes of 31 neurons during a run on a linear track (about 4423 to 5382 s) and the rest "
        "after it. Ties on one tetrode are probably one spike sorted twice. Credit: nelpy.",
    ),
    "conflict": _DataSet(
        "conflict_car_ucdp",
        {"time": "date", "type": "violence", "marks": ["deaths", "date_prec"], "unit": "day"},
        "Organised violence in the Central African Republic, 1991 to 2022. Dates only; where "
        "date_prec is over 1 they are vague, and heap on the first of a month. For their ranges, "
        "read the file with latest='date_end'. Credit: Uppsala "
        "Conflict Data Program, GED 23.1 (Sundberg and Melander 2013; Davies, Pettersson and "
        "Öberg 2023), CC BY 4.0.",
    ),
    "thefts": _DataSet(
        "vehicle_thefts_nyc",
        {"type": "borough", "unit": "day"},
        "Vehicle thefts in New York City by borough, 2014 to 2017. Each time is the midpoint of an "
        "interval that is typically ten hours wide, and there is a strong daily cycle. Credit: "
        "Crime Open Database (M. Ashby).",
    ),
}


def names() -> list[str]:
    """List the data sets that ship with the package.

    Returns
    -------
    list of str
        The names that `load`, `describe` and `path` take.

    Examples
    --------
    >>> hl.datasets.names()
    ['japan', 'ridgecrest', 'spikes', 'conflict', 'thefts']
    """
    return list(_DATA_SETS)


def describe(name: str) -> str:
    """Say what a data set holds, what its quirks are, and whom to credit.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    str
        One paragraph.

    Examples
    --------
    >>> hl.datasets.describe("spikes")[:20]
    'Spikes of 31 neurons'
    """
    return _DATA_SETS[one_of("data set", name, _DATA_SETS)].about


def path(name: str) -> Path:
    """Find a data set's file, to read it with pandas or with other options.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    pathlib.Path
        A gzipped CSV file.

    Examples
    --------
    >>> hl.datasets.path("ridgecrest").name
    'ridgecrest_2019.csv.gz'
    """
    file = _DATA_SETS[one_of("data set", name, _DATA_SETS)].file
    return Path(__file__).parent / "files" / f"{file}.csv.gz"


def load(name: str) -> Events:
    """Read a data set, with its usual types, marks and unit.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    Events
        All its events.

    Examples
    --------
    >>> quakes = hl.datasets.load("japan")
    >>> len(quakes), quakes.unit
    (4133, 'day')
    """
    events = read_events(path(name), **{"time": "time", **_DATA_SETS[name].options})
    assert isinstance(events, Events)
    return events
