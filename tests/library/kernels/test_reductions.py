import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ehystream.kernels.compilation import link
from ehystream.kernels.reductions import least
from ehystream.methods.paper.scorer import _median as median

link(lambda: least)
fill_least = numba.njit(lambda values, places: least(values, places))
numbers = st.integers(-2, 2).map(float) | st.floats(-1e300, 1e300)


@settings(deadline=None, derandomize=True)
@given(arrays(np.float64, st.integers(1, 60), elements=numbers))
def test_median_equals_numpy_and_keeps_its_input(values):
    before = values.copy()
    assert median(values) == np.median(values)
    assert np.array_equal(values, before)


def test_median_of_long_skewed_sorted_and_tied_values():
    rng = np.random.default_rng(0)
    for n in range(250, 290):
        skewed = rng.lognormal(0, 30, n)
        for values in skewed, np.sort(-skewed), rng.normal(size=n).round(1), np.full(n, -0.0):
            assert median(values) == np.median(values)


@settings(deadline=None, derandomize=True)
@given(arrays(np.float32, st.integers(8, 40), elements=st.integers(0, 9)), st.integers(1, 8))
def test_the_least_values_are_the_first_of_a_stable_sort(values, count):
    places = np.empty(count, np.uint32)
    fill_least(values.astype(np.float64), places)
    assert places.tolist() == values.argsort(kind="stable")[:count].tolist()
