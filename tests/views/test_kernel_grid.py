"""The grid of a network's kernels."""

from xml.etree import ElementTree

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.views.networks.layout import LOWERS, RAISES, Grid
from hawkes_lab.views.networks.widget import drawing

NAMES = ["<b>a</b>", "$x_$", "c & d"]
JUMPS = np.array([[-3.0, 0, 0], [1.0, 0, 0], [0, -0.5, 0]])
MODEL = hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=JUMPS, decay=2), link="exp", types=NAMES)


def test_each_kernel_lies_in_its_own_cell_on_the_side_of_its_sign():
    found = {}
    for colour, outline in Grid(hl.kernel_grid(MODEL)).patches():
        source, target = outline[0].astype(int)
        found[target, source] = colour, round(target + 0.5 - outline[1, 1], 2)
    assert found == {(0, 0): (LOWERS, -0.44), (1, 0): (RAISES, 0.44), (2, 1): (LOWERS, -0.22)}


def test_names_stay_text_and_the_pointer_names_a_pair():
    grid = hl.kernel_grid(MODEL, types=NAMES[::-1])
    root = ElementTree.fromstring(drawing(Grid(grid)))
    assert {text.text for text in root.iter("text")} == set(NAMES)
    hints = [title.text for title in root.iter("title")]
    assert hints[1].startswith("$x_$ → c & d: -0.4")
    assert hints[1].endswith("area -0.25")
    assert [label.get_text() for label in hl.plot(grid).axes[0].get_yticklabels()] == NAMES[::-1]
    view = hl.show(grid)
    view.scale = "pair"
    assert "a scale for each pair" in view.page().kernels.caption
    view.close()


@pytest.mark.parametrize(
    "kernel",
    [
        hl.Histogram(bins=[0, 0.01, 1], heights=[0.2, 0.1]),
        hl.SumOfExponentials(jump=0.1, decay=[1, 50]),
        hl.Omori(K=0.01, c=0.1, p=0.9),
        hl.GammaKernel(branching=0, shape=2, delay=1),
        hl.Exponential(jump=hl.GammaJumps(shape=2, rate=4), decay=2),
    ],
    ids=lambda kernel: kernel.name,
)
def test_the_grid_holds_any_kernels_own_heights(kernel):
    model = hl.Hawkes(baseline=1, kernel=kernel)
    grid = hl.kernel_grid(model)
    np.testing.assert_allclose(grid.heights, model.kernel(grid.lags))
    assert "nan" not in drawing(Grid(grid))


def test_a_large_network_is_cut_to_its_strongest_edges_with_a_warning():
    branching = np.zeros((50, 50))
    branching[49, 45] = 0.5
    model = hl.Hawkes(baseline=1, kernel=hl.Exponential(branching=branching, decay=1))
    with pytest.warns(hl.HawkesWarning, match="40 of the 50"):
        assert hl.kernel_grid(model).areas.loc[49, 45] == 0.5
    with pytest.raises(hl.InputError, match="no type 'z'"):
        hl.kernel_grid(model, types=["z"])
