"""What the lean route lowers by itself gives what Python gives."""

import itertools
import os
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest

from hawkes_lab.core.compilation import helper
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.draws import draw_exponential, draw_gamma, draw_normal, draw_uniform
from tests.inference import support


def callable_form(function):
    compiled = helper(function)
    return numba.njit(lambda *arguments: compiled(*arguments))


def test_indices_and_slices_mean_what_they_do_in_numpy():
    def parts(cube, i, low, high):
        cut, rows = cube[i, 1, low:high], cube[i, low:high]
        first, last = (cut[0], cut[-1]) if cut.size else (0.0, 0.0)
        corner = rows[-1, -2] if rows.size else 0.0
        sizes = cut.size, rows.size, rows.shape[0], cube[low:].size, cube[i][:high].size
        return first, last, corner, sizes

    cube, compiled = np.arange(60.0).reshape(3, 4, 5), callable_form(parts)
    for where in itertools.product(range(-3, 3), range(-7, 8), range(-7, 8)):
        assert compiled(cube, *where) == parts(cube, *where)


def test_min_and_max_treat_nan_as_python_does():
    def extremes(first, second):
        return min(first, second), max(first, second)

    compiled = callable_form(extremes)
    for pair in itertools.product([-1.5, 2.0, np.nan, np.inf], repeat=2):
        np.testing.assert_array_equal(compiled(*pair), extremes(*pair))


def test_draws_are_those_of_the_generators_own_methods():
    @callable_form
    def fill(rng, out):
        for row in out:
            row[0], row[1], row[2] = draw_uniform(rng), draw_exponential(rng), draw_normal(rng)
            row[3], row[4] = draw_gamma(rng, 0.3), draw_gamma(rng, 4.0)

    fill(np.random.default_rng(1), drawn := np.empty((5000, 5)))
    rng = np.random.default_rng(1)
    expected = [
        [rng.random(), rng.standard_exponential(), rng.standard_normal()]
        + [rng.standard_gamma(shape) for shape in (0.3, 4.0)]
        for _ in drawn
    ]
    np.testing.assert_allclose(drawn, expected, rtol=1e-10)


def test_code_that_numba_compiles_later_is_not_linked_to_the_samplers_copy_of_a_helper():
    """The optimiser changed how that copy is called, so to call it is a crash."""
    support.fit(support.C, **support.SHORT)
    test_draws_are_those_of_the_generators_own_methods()


def test_scratch_is_freed_on_every_way_out():
    @callable_form
    def total(size, last):
        counts, reached = zeros((2, 100_000), 0), 0.0
        for k in range(5):
            values = scratch(size)
            values[k], counts[1, k] = 0.5, counts[1, k] + k
            reached += values[k] + counts[1, k]
            if k == last:
                return reached
        return -reached

    total(5, 0)
    tracemalloc.start()
    assert [total(100_000, 2), total(100_000, 9)] == [4.5, -12.5]
    with pytest.raises(MemoryError):
        total(2**59, 0)
    left, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert left < 100_000 < 2_400_000 < most < 3_000_000


@pytest.mark.slow
def test_a_basic_loop_compiles_after_the_rest_of_numba_was_loaded(tmp_path):
    script = """
import numba, hawkes_lab as hl
assert numba.njit(lambda x: int(x))(1.5) == 1
assert len(hl.simulate(hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=1, decay=2)), count=9)) == 9
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@pytest.mark.slow
def test_numbas_switch_for_debugging_reaches_only_the_users_own_functions(tmp_path):
    script = """
import math, numba, hawkes_lab as hl
model = hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=1, decay=2))
(total,) = model.compensator(hl.Events([1.0], end=3), [2.0]).flat
assert math.isclose(total, 2 + (1 - math.exp(-2)) / 2)
assert numba.njit(own := lambda x: x) is own
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
