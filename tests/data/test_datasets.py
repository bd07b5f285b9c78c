import pytest

import hawkes_lab as hl

SIZES = {
    "japan": (4133, 1),
    "ridgecrest": (12_259, 1),
    "spikes": (28_829, 31),
    "conflict": (1848, 3),
    "thefts": (35_746, 5),
}


@pytest.mark.parametrize("name", hl.datasets.names())
def test_a_data_set_loads_whole_with_a_unit_and_a_credit(name):
    events = hl.datasets.load(name)
    assert (len(events), len(events.type_names)) == SIZES[name]
    assert events.unit
    assert "Credit" in hl.datasets.describe(name)


def test_an_unknown_data_set_is_refused_with_a_suggestion():
    with pytest.raises(hl.InputError, match="Did you mean 'ridgecrest'"):
        hl.datasets.load("ridgcrest")
