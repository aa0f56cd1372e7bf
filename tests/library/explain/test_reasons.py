"""What a flag says about its curve."""

import numpy as np
import pytest

from tests.support.curves import form, trained, waves

T = np.arange(100)
FAULTS = {
    "level": lambda x: x + 1,
    "amplitude": lambda x: x.mean() + 1.8 * (x - x.mean()),
    "spike": lambda x: x - 1.0 * (T == 30),
    "shape": lambda x: x + 0.6 * np.exp(-(((T - 30) / 10) ** 2)),
    "roughness": lambda x: x + np.random.default_rng(0).normal(0, 0.15, 100),
    "stuck": lambda x: np.full(100, x[0]),
}


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("kind", FAULTS)
def test_an_outlier_says_why(kind, method):
    curve = FAULTS[kind](waves(1, 1)[0])
    verdict = trained(method=method).update(curve)
    assert verdict.kind == kind
    start, end = verdict.region
    assert start <= 30 <= end
    assert (end - start < 30) == (kind in ("spike", "shape"))
    assert verdict.evidence.curve == curve.tolist()
    assert verdict.evidence.median == pytest.approx(form(T / 99), abs=0.1)
    assert np.less(verdict.evidence.lower, verdict.evidence.upper).all()


def test_a_sensor_that_sticks_midway_is_placed_and_not_just_called_smooth():
    curve = waves(1, 1)[0]
    curve[35:] = curve[35]
    verdict = trained().update(curve)
    assert verdict.kind == "shape"
    assert verdict.region[0] > 35
