"""On a very steady machine, a statistically odd curve may be of no concern."""

import numpy as np
import pytest

from ehystream import Detector
from tests.support.curves import events, flags, form


def steady(count, seed):
    return form(np.linspace(0, 1, 100)) + np.random.default_rng(seed).normal(0, 0.001, (count, 100))


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("where", [slice(None), slice(40, 43)])
def test_only_a_deviation_beyond_the_tolerance_is_flagged(method, where):
    strict, lenient = Detector(method=method), Detector(method=method, tolerance=0.1)
    small, large = steady(2, 1)
    small[where] += 0.08
    large[where] -= 0.12
    curves = [*steady(300, 0), small, large]
    assert flags(strict.update_many(curves))[-2:].all()
    *normal, passed, flagged = lenient.update_many(curves)
    assert not flags(normal).any()
    assert (passed.status, passed.kind, passed.episode) == ("normal", None, None)
    assert passed.score <= passed.threshold
    assert flagged.is_outlier


def test_small_steps_do_not_add_up_unnoticed():
    detector = Detector(tolerance=0.1)
    detector.update_many(steady(300, 0))
    verdicts = detector.update_many(steady(400, 1) + 0.07)
    assert not flags(verdicts).any()
    assert not events(verdicts)
    assert detector.update(steady(1, 2)[0] + 0.14).is_outlier


def test_each_channel_has_its_own_and_the_other_one_is_blamed():
    detector = Detector(tolerance={"angle": 5.0})
    detector.update_many(
        {"angle": a, "torque": b} for a, b in zip(steady(99, 0), steady(99, 1), strict=True)
    )
    detector = Detector.from_bytes(detector.to_bytes())
    angle, torque = steady(2, 2)
    assert not detector.update({"angle": angle + 4, "torque": torque}).is_outlier
    assert detector.update({"angle": angle + 4, "torque": torque + 0.05}).channel == "torque"
    assert detector.update({"angle": angle + 6, "torque": torque}).channel == "angle"


def test_a_wrong_duration_is_flagged_whatever_the_tolerance():
    detector = Detector(tolerance=100)
    detector.update_many(steady(99, 0))
    assert detector.update(steady(1, 1)[0, :70]).kind == "duration"


@pytest.mark.parametrize("tolerance", [-1, np.nan, "0.1", {"a": -1}, {0: 1}, None])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        Detector(tolerance=tolerance)
