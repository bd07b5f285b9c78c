"""The one region that a model with a spread shares with all its events."""

from collections.abc import Sequence

import numpy as np

from hawkes_lab.data.events import Events
from hawkes_lab.data.space import places
from hawkes_lab.data.space.region import Region, require_degrees
from hawkes_lab.errors import InputError, warn


def in_one_region(sequences: Sequence[Events], region: Region | None) -> list[Events]:
    """The model's `region` comes first, and then that of the events."""
    known = [events for events in sequences if events.region or len(events) or events.history]
    if not known and region is None:
        sequences[0]._require_places()
    regions = list(dict.fromkeys(events._require_places()[1] for events in known))
    if region is None and len(regions) > 1:
        raise InputError(
            "the sequences have different regions. Give them all the same region=, or give the "
            "model one."
        )
    shared = region or regions[0]
    if any(own.geographic != shared.geographic and not own.is_chosen for own in regions):
        raise InputError(
            "of the model's region and that of the events, one is on the globe and the other on a "
            "plane. Give both the same geographic=."
        )
    return [events if events.region == shared else _moved(events, shared) for events in sequences]


def _moved(events: Events, region: Region) -> Events:
    locations = np.empty((0, 2)) if events.region is None else events._require_places()[0]
    if region.geographic:
        require_degrees(locations, "event")
    places.require_some_inside(locations, region)
    own = events.region
    if own is not None and not own.is_chosen and region.area > 1.01 * own.area:
        warn(
            f"the model's region ({region.describe_area()}) is larger than that of the events "
            f"({own.describe_area()}), and the rest counts as watched and empty. If it was not "
            "watched, use a model that was fitted in the events' own region."
        )
    return events._placed(locations, region)
