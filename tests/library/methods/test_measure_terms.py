"""Faults in the few numbers that a machine holds tight, and sensors with many channels."""

import re

import numpy as np
import pytest

from benchmarks.plain_faults import good_curves, weak_screws
from ehystream import Detector
from ehystream.storage import schema
from tests.support import many_channels as many
from tests.support.curves import events, flags, kinds, trained, waves


def tightenings(count, seed, points=(500, 700)):
    """Torque curves that vary widely, but end at the same torque."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        t = np.linspace(0, 1, rng.integers(*points))
        hump = rng.uniform(0.1, 0.6) * np.exp(-(((t - rng.uniform(0.3, 0.6)) / 0.15) ** 2))
        rise = t ** rng.uniform(20, 200) * rng.normal(1.45, 0.015)
        yield hump * (1 - t) + rise + rng.normal(0, 0.003, len(t))


def test_a_low_peak_is_flagged_and_the_flag_says_so():
    detector = trained(list(tightenings(400, 0)), value_unit="Nm")
    for curve in tightenings(5, 1):
        detector.update_many(tightenings(20, len(curve)))
        summary = detector.update(np.minimum(curve, 1.25)).summary
        low, high = re.search(
            r"The peak is 1.25 Nm, where (\S+) to (\S+) Nm is usual", summary
        ).groups()
        assert (float(low), float(high)) == pytest.approx((1.415, 1.485), abs=0.015)


def test_real_screws_that_end_at_85_percent_of_their_torque_are_caught(shared_data):
    assert weak_screws(good_curves(shared_data / "streams" / "screw.npz", 1500), 0.85) >= 0.9


def test_a_sensor_stored_without_measures_learns_them_and_raises_nothing(monkeypatch):
    """Its resampled members have lower peaks than their curves had."""
    detector, plain = trained(list(tightenings(400, 0))), schema.Window
    with monkeypatch.context() as patch:
        patch.setattr(schema, "Window", lambda **fields: plain(**fields | {"measures": None}))
        patch.setattr(type(detector._state.reference), "VERSION", 2)
        data = detector.to_bytes()
    detector = Detector.from_bytes(data)
    verdicts = detector.update_many(tightenings(400, 1))
    assert not events(verdicts)
    assert flags(verdicts).mean() < 0.015
    assert "The peak is" in detector.update(np.minimum(next(tightenings(1, 2)), 1.25)).summary


def test_a_curve_halfway_between_two_gains_is_flagged():
    detector = trained(np.random.default_rng(0).choice([1, 1.8], (600, 1)) * waves(600))
    stored = detector.to_bytes()
    assert flags([Detector.from_bytes(stored).update(1.4 * c) for c in waves(20, 1)]).mean() > 0.8


def test_a_tail_that_the_warm_up_lacked_is_not_flagged_for_ever():
    curves = list(tightenings(1500, 0))
    for curve in curves[60::9]:
        curve[-1] += 0.12
    assert flags(Detector().update_many(curves))[600:].mean() < 0.015


@pytest.mark.parametrize("channels", [4, 20])
def test_an_erratic_channel_is_reported_and_neither_takes_the_flags_nor_hides_faults(channels):
    curves, is_fault = many.with_bumps(many.with_second_level(many.line(1000, channels, 1), 1), 1)
    detector = Detector()
    verdicts = detector.update_many(curves)
    assert [(e.type, e.channel) for v in verdicts for e in v.events] == [("channel_erratic", "0")]
    assert flags(verdicts)[400:][is_fault[400:]].mean() > 0.9
    assert flags(verdicts)[400:][~is_fault[400:]].mean() < 0.01
    curves[-1, 0] += 1e4
    assert Detector.from_bytes(detector.to_bytes()).update(curves[-1]).channel == "0"


def test_bursts_in_one_channel_do_not_make_it_erratic():
    curves = many.line(700, 6, 0)
    for start in 200, 300, 400:
        curves[start : start + 20, 0] += 2
    curves[650, 0] += 2
    verdicts = Detector().update_many(curves)
    assert "channel_erratic" not in kinds(verdicts)
    assert verdicts[650].is_outlier


@pytest.mark.parametrize("channels", [2, 6])
@pytest.mark.parametrize(("share", "jitter"), [(0.5, 0), (0.5, 4), (0.2, 2), (1, 3)])
def test_a_digital_channel_raises_no_false_alarms_and_hides_nothing(channels, share, jitter):
    curves, is_fault = many.with_bumps(
        many.with_digital(many.line(1000, channels, 0), 0, share, jitter), 0
    )
    flagged = flags(Detector().update_many(curves))[256:]
    assert flagged[~is_fault[256:]].mean() < 0.0101
    assert flagged[is_fault[256:]].mean() > 0.9


def test_a_valve_that_fails_to_open_is_still_a_fault():
    curves = many.with_digital(many.line(401, 2, 0), 0, 1, 2)
    curves[-1, 0] = 0
    assert Detector().update_many(curves)[-1].channel == "0"
