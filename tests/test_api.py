"""The public API may grow, and nothing in it may go or change."""

import pytest

from scripts import api


def test_every_pinned_name_exists_and_takes_the_calls_that_it_took():
    faults = {name: api.breaks(old, api.line(name)) for name, old in api.pinned().items()}
    assert not {name: found for name, found in faults.items() if found}


def test_every_pinned_name_is_still_exported():
    owners = {name if name in api.exported() else name.partition(".")[0] for name in api.pinned()}
    assert {"fit", "theory.spectrum"} <= owners <= set(api.exported())


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        ("f(a, b=1, c=2, *, d=3, e=4)", []),
        ("f(a=0, b=1, d=3)", []),
        ("f(a, b=1)", ["lost d=3", "lost the keyword d"]),
        ("f(a, b=2, *, d=3)", ["lost b=1"]),
        ("f(a, *, b=1, d=3)", ["lost b at position 1"]),
        ("f(a, b=1, *, d=3, e)", ["needs e"]),
    ],
)
def test_the_pin_allows_additions_and_nothing_else(new, faults):
    assert api.breaks("f(a, b=1, *, d=3)", new) == faults
