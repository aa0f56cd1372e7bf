import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ehystream.areas import abei, abhi, mei, mhi
from ehystream.errors import CurveError

samples = st.integers(-3, 3).map(float) | st.floats(-1e6, 1e6)
tables = arrays(np.float64, st.tuples(st.integers(1, 12), st.just(4)), elements=samples)


@settings(deadline=None, derandomize=True, max_examples=60)
@given(tables, tables)
def test_indices_equal_their_definitions(curves, reference):
    gaps = reference[None] - curves[:, None]
    close = {"rel": 1e-12, "abs": 1e-12}
    assert abei(curves, reference) == pytest.approx(gaps.clip(0).sum(2).mean(1), **close)
    assert abhi(curves, reference) == pytest.approx((-gaps).clip(0).sum(2).mean(1), **close)
    assert mei(curves, reference) == pytest.approx(1 - (gaps >= 0).mean((1, 2)), **close)
    assert mhi(curves, reference) == pytest.approx((gaps <= 0).mean((1, 2)), **close)


@pytest.mark.parametrize("index", [abei, abhi, mei, mhi])
def test_the_default_reference_is_the_curves_and_an_offset_changes_nothing(index):
    curves = np.random.default_rng(0).integers(0, 9, (30, 10)).astype(float)
    assert np.array_equal(index(curves + 1e15), index(curves, curves))


def test_the_input_is_left_as_it_was():
    curves = np.asfortranarray([[3.0, 1.0], [2.0, 0.0]])
    abei(curves)
    assert curves.tolist() == [[3, 1], [2, 0]]


@pytest.mark.parametrize(
    ("curves", "reference", "message"),
    [
        ([[1, 2], [3]], None, "all of one length"),
        ([["1", "2"]], None, "rows of numbers"),
        ([[1j, 2]], None, "rows of numbers"),
        ([1, 2], None, r"shape \(2,\)"),
        ([[]], None, "non-empty"),
        ([[1, 2], [3, None]], None, r"curves\[1\]\[1\] is nan"),
        ([[1, 2]], [[1e200, 2]], r"reference\[0\]\[0\] is 1e\+200"),
        ([[1, 2]], [[1, 2, 3]], "2 points, the reference 3"),
    ],
)
def test_bad_curves_are_named(curves, reference, message):
    with pytest.raises(CurveError, match=message):
        abei(curves, reference)
