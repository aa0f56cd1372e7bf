import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import matthews_corrcoef

from ehystream import simulate
from ehystream.batch import ehyout
from ehystream.errors import CurveError

DATA = Path(__file__).parents[1] / "data"
REAL_TABLES = ["weather_temperature", "weather_log_precipitation", "world_population"]


def read(path):
    return pd.read_csv(path, index_col=0).to_numpy()


def assert_matches_r(folder, name):
    result = ehyout(read(folder / f"{name}.csv"))
    expected = read(folder / f"{name}.expected.csv")
    np.testing.assert_allclose(result.indices, expected[:, :6], rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(result.distances, expected[:, 6], rtol=1e-8)
    assert np.array_equal(result.outliers, expected[:, 7] == 1)


@pytest.mark.parametrize("name", ["small_spikes", "small_waves"])
def test_simulated_tables_match_r(name):
    assert_matches_r(DATA, name)


@pytest.mark.parametrize("name", REAL_TABLES)
def test_the_papers_tables_match_r(shared_data, name):
    assert_matches_r(shared_data / "paper", name)


def test_spline_derivatives_flag_as_many_as_in_r(shared_data):
    tables = (read(shared_data / "paper" / f"{name}.csv") for name in REAL_TABLES)
    assert [ehyout(table, derivatives="spline").outliers.sum() for table in tables] == [9, 13, 39]


def test_spline_derivatives_are_exact_on_straight_lines():
    slopes = np.arange(10.0)
    result = ehyout(slopes[:, None] * np.arange(20), derivatives="spline")
    assert result.indices[:, 2] == pytest.approx(20 * (slopes - slopes[:, None]).clip(0).mean(1))
    assert not result.indices[:, 4:].any()


def test_spline_derivatives_find_rough_curves():
    curves, is_fault = simulate.stream(5, 200, 0.1)
    assert matthews_corrcoef(is_fault, ehyout(curves, derivatives="spline").outliers) > 0.8


@pytest.mark.parametrize(("unit", "offset"), [(1e-7, 0), (1e90, 0), (1e-90, 0), (1, 1e7)])
def test_unit_and_offset_change_no_flag(unit, offset):
    curves, _ = simulate.stream(10, 100, 0.1)
    assert np.array_equal(ehyout(curves * unit + offset).outliers, ehyout(curves).outliers)


@pytest.mark.parametrize("curve", [np.zeros(20), np.full(20, 0.1), np.sin(np.arange(20))])
def test_among_copies_only_a_different_curve_is_flagged(curve):
    curves = np.tile(curve, (30, 1))
    assert not ehyout(curves).outliers.any()
    curves[4, 9] += 1
    result = ehyout(curves)
    assert np.isfinite(result.distances).all()
    assert np.flatnonzero(result.outliers).tolist() == [4]


def test_rounding_in_the_derivatives_of_shifted_copies_changes_no_distance():
    levels = np.random.default_rng(0).normal(size=(40, 1))
    flat, wavy = ehyout(levels + np.zeros(30)), ehyout(levels + np.sin(np.arange(30)))
    assert wavy.distances == pytest.approx(flat.distances)


def test_a_fault_among_quantised_curves_is_found():
    curves, is_fault = simulate.stream(1, 100, 0.03)
    result = ehyout(np.round(curves / 4))
    assert np.isfinite(result.distances).all()
    assert result.outliers[is_fault].all()


def test_memory_is_linear_in_the_number_of_curves():
    curves = np.random.default_rng(0).normal(size=(20_000, 10))
    ehyout(curves[:50])
    tracemalloc.start()
    try:
        ehyout(curves)
        assert tracemalloc.get_traced_memory()[1] < 10 * curves.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("shape", "message"), [((7, 9), "8 curves"), ((9, 2), "3 points")])
def test_too_little_data_is_refused(shape, message):
    with pytest.raises(CurveError, match=message):
        ehyout(np.ones(shape))


def test_unknown_derivatives_are_refused():
    with pytest.raises(ValueError, match="'wavelet'"):
        ehyout(np.ones((9, 9)), derivatives="wavelet")
