import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from tests.simulation import checks

NOISE = [[0.5, 0.2], [0.2, 0.3]]
LAW = hl.GaussianMarks(
    mean=[[1, 2, 3], [0, 0]],
    covariance=[1, [[2, -1], [-1, 2]]],
    slope=[[0.6, [[0.5, 0], [0.2, 0.5], [0, -0.4]]], [0.3, 0.3]],
    intercept=[[0, [0, 1, 0]], [0, 0.5]],
    noise=[[1, 0.5], [NOISE, 1]],
)
MODEL = hl.Hawkes(
    baseline=[2.0, 1.5],
    kernel=hl.Exponential(jump=[[0.8, 0.6], [0.2, 1]], decay=[[5, 2], [4, 8]]),
    impact=hl.NormImpact(),
    marks=LAW,
)


def vectors(events):
    return [row[~np.isnan(row)] for row in events.marks["x"]]


def law_of(kind, source, parent):
    if source < 0:
        return stats.multivariate_normal(LAW.mean[kind], LAW.covariance[kind])
    centre = LAW.slope[kind][source] @ parent + LAW.intercept[kind][source]
    return stats.multivariate_normal(centre, LAW.noise[kind][source])


def test_vectors_of_different_lengths_survive_every_operation(tmp_path):
    events = hl.Events([2, 1, 2, 3], list("abab"), marks={"x": [[1, 2], [5], [3, 4], [6]]})
    assert [list(row) for row in vectors(events)] == [[5], [1, 2], [3, 4], [6]]
    assert list(events.to_frame()["x_0"]) == [5, 1, 3, 6]
    merged = events.merge_ties({"x": "sum"})
    assert [list(row) for row in vectors(merged)] == [[5], [4, 6], [6]]
    events.window(1.5).save(tmp_path / "events.nc")
    assert hl.load(tmp_path / "events.nc") == events.window(1.5)


def test_simulated_marks_follow_their_true_parent():
    path = hl.simulate(MODEL, end=1_500, seed=1)
    sources, marks = np.where(path.parents < 0, -1, path.types[path.parents]), path.marks["x"]
    for kind, source in [(k, s) for k in (0, 1) for s in (-1, 0, 1)]:
        rows = np.flatnonzero((path.types == kind) & (sources == source))
        own = law_of(kind, source, np.zeros(3 - max(source, 0)))
        errors = marks[rows, : 3 - kind] - own.mean
        if source >= 0:
            errors -= marks[path.parents[rows], : 3 - source] @ LAW.slope[kind][source].T
        checks.assert_mean(errors, 0.0)
        checks.assert_mean(errors[:, :, None] * errors[:, None], own.cov)
    for gaps in checks.rescaled_gaps(MODEL, path):
        checks.assert_unit_poisson(gaps)


def test_the_branching_allows_for_the_marks_of_every_generation():
    paths = hl.simulate(MODEL, end=400, paths=40, seed=1)
    norms = [np.linalg.norm(np.nan_to_num(path.marks["x"]), axis=1) for path in paths]
    means = [
        np.bincount(p.types, n) / np.bincount(p.types) for p, n in zip(paths, norms, strict=True)
    ]
    expected = MODEL.kernel.branching * np.mean(means, axis=0)
    np.testing.assert_allclose(MODEL.branching_matrix, expected, rtol=0.02)  # as documented


def test_the_tree_and_the_marks_density_meet_a_direct_sum():
    events = hl.simulate(MODEL, end=7, seed=2).window(1.0)
    whole, earlier = events.with_history(), events.history_size
    marks, shares, density = vectors(whole), np.zeros((len(events), len(events) + 2)), 0.0
    for i, kind in enumerate(events.types):
        rate, mark = MODEL.baseline[kind], marks[earlier + i]
        shares[i, 1] = rate * law_of(kind, -1, None).pdf(mark)
        for j, source in enumerate(whole.types[: earlier + i]):
            height = MODEL.kernel(events.times[i] - whole.times[j])[0, kind, source]
            rate += (height := height * np.linalg.norm(marks[j]))
            place = j - earlier + 2 if j >= earlier else 0
            shares[i, place] += height * law_of(kind, source, marks[j]).pdf(mark)
        density += np.log(shares[i].sum() / rate)
    both = MODEL.log_likelihood(events, include_marks=True)
    assert both - MODEL.log_likelihood(events) == pytest.approx(density)
    tree, shares = hl.BranchingTree(MODEL, events), shares / shares.sum(axis=1, keepdims=True)
    np.testing.assert_array_equal(tree.parents + 2, shares.argmax(axis=1))
    np.testing.assert_allclose(tree.immigrant_probability, shares[:, 1])
    likeliest = tree.likeliest_parents(9)
    np.testing.assert_allclose(likeliest, shares[9, likeliest.index + 2])
    drawn = np.array([tree.sample(seed) for seed in range(40)]) + 2
    checks.assert_mean((drawn - shares @ np.arange(shares.shape[1])).ravel(), 0.0)


def test_marks_find_more_of_the_true_parents():
    path = hl.simulate(MODEL, end=150, seed=1)
    blind = MODEL.rebuilt(marks=None)
    found = [np.mean(hl.BranchingTree(m, path).parents == path.parents) for m in (MODEL, blind)]
    assert found[0] > found[1] + 4.5 * np.sqrt(0.5 / len(path))


def test_a_law_prints_as_its_source():
    for law in (LAW, hl.GaussianMarks(["lat", "lon"], mean=[1, 2], slope=0.5), hl.GaussianMarks()):
        assert eval(repr(law), vars(hl)) == law


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"slope": 0.5}, "give mean= too"),
        ({"mean": [0, 0], "noise": [[1, 2], [2, 1]]}, "positive definite"),
        ({"mean": [[0, 0], [0]], "slope": [0.5, 0.5]}, r"as \[target\]\[source\]"),
        ({"mean": [[0, 0], [0, 0]], "covariance": [[1, 0.5], [0.5, 1]]}, r"covariance\[0\] has"),
        ({"mean": [0, np.nan]}, "finite"),
    ],
)
def test_bad_laws_are_refused(keywords, words):
    with pytest.raises(hl.InputError, match=words):
        hl.GaussianMarks(**keywords)


def test_marks_of_the_wrong_length_are_refused():
    events = hl.Events([1, 2], [0, 1], marks={"x": [[1, 2], [3, 4]]})
    with pytest.raises(hl.InputError, match="hold 2 numbers, and the model's 3"):
        hl.BranchingTree(MODEL, events)
