"""Snapshots that releases wrote open whole."""

import json

import numpy as np
import pytest

from ehystream import Detector
from ehystream.storage.schema import ENVELOPE
from tests.library.storage.situations import FIXTURES, SITUATIONS, facts, plain, shifted
from tests.support.curves import events, flags, kinds, waves

pytestmark = pytest.mark.filterwarnings("error")
formats = pytest.mark.parametrize("version", range(1, ENVELOPE.version + 1))


def stored(version, name):
    folder = FIXTURES / f"format-{version}"
    data = (folder / f"{name}.bin").read_bytes()
    assert int.from_bytes(data[4:6]) == version
    return Detector.from_bytes(data), json.loads((folder / "expected.json").read_text())[name]


@formats
@pytest.mark.parametrize("name", SITUATIONS)
def test_settings_counters_and_window_are_as_they_were(version, name):
    detector, expected = stored(version, name)
    assert facts(detector) == expected["facts"]
    again, curves = Detector.from_bytes(detector.to_bytes()), SITUATIONS[name][1](40, 1)
    verdicts = detector.update_many(curves)
    assert verdicts == again.update_many(curves)
    assert detector.update(shifted(curves[0])).is_outlier
    if name == "paper":
        assert [v.score for v in verdicts] == pytest.approx(expected["scores"], rel=1e-4)
    else:
        assert flags(verdicts).sum() <= 2
    if name not in ("warming", "channels"):  # the areas to all the window's curves
        assert verdicts[0].indices == pytest.approx(expected["indices"], rel=1e-4)


@formats
def test_a_warm_up_ends_when_it_would_have(version):
    verdicts = stored(version, "warming")[0].update_many(plain(20, 1))
    assert [v.status for v in verdicts].count("warming") == 15


@formats
def test_a_burst_becomes_a_lasting_change_when_it_would_have(version):
    verdicts = stored(version, "mid-burst")[0].update_many(map(shifted, plain(100, 3)))
    assert events(verdicts) == [(79, "regime_change")]


@formats
def test_a_burst_can_still_be_accepted(version):
    detector, _ = stored(version, "mid-burst")
    detector.accept()
    statuses = [v.status for v in detector.update_many(map(shifted, plain(50, 3)))]
    assert statuses.count("normal") >= 48


@formats
def test_both_channels_keep_their_names(version):
    detector, _ = stored(version, "channels")
    curve = SITUATIONS["channels"][1](1, 1)[0]
    assert detector.update(shifted(curve)).channel == "torque"
    assert detector.update({**curve, "angle": -curve["angle"]}).channel == "angle"


@pytest.mark.parametrize("version", range(2, ENVELOPE.version + 1))
def test_labels_ids_and_earlier_set_ups_are_kept(version):
    data = (FIXTURES / f"format-{version}" / "labelled.bin").read_bytes()
    assert events(Detector.from_bytes(data).update_many(plain(15, 7))) == [(9, "regime_change")]
    detector = Detector.from_bytes(data)
    assert detector.tolerance == {"0": 0.01}
    assert detector.update(plain(1, 5)[0] + 6).resembles == "offset"
    detector.label(id="flag", fault=True, name="reversed")
    assert detector.update(-plain(1, 6)[0]).resembles == "reversed"


@formats
@pytest.mark.parametrize("name", ["active", "taught-frozen", "channels"])
def test_an_upgrade_raises_no_shift_but_a_later_change_does(version, name):
    detector, curves = stored(version, name)[0], SITUATIONS[name][1]
    assert not events(detector.update_many(curves(1000, 7)))
    assert kinds(detector.update_many(map(shifted, curves(20, 8)))) == ["shift"]


@pytest.mark.parametrize("version", range(3, ENVELOPE.version + 1))
def test_a_shift_its_answer_and_the_drift_are_kept(version):
    detector = Detector.from_bytes((FIXTURES / f"format-{version}" / "in-shift.bin").read_bytes())
    assert detector.false_shift_rate == 1e-4
    assert detector.shift_episode is not None
    assert detector.drift_ratio > 5
    assert not events(detector.update_many(np.array(plain(300, 3)) * 1.1 + 0.15))
    assert kinds(detector.update_many(np.array(plain(60, 4)) + 0.14)) == ["shift_ended"]


@pytest.mark.parametrize("version", range(3, ENVELOPE.version + 1))
def test_patterns_their_answers_and_limits_are_kept(version):
    detector = Detector.from_bytes((FIXTURES / f"format-{version}" / "patterns.bin").read_bytes())
    low, high = detector.patterns()[:2]
    assert [(p.count, p.first_id, p.name) for p in (low, high)] == [
        (6, "10", "low"),
        (6, "0", None),
    ]
    good, fault, breach = detector.update_many(np.array(plain(3, 9)) + np.array([[3], [-3], [20]]))
    assert (good.status, fault.pattern, fault.resembles) == ("normal", low.number, "low")
    assert breach.summary.endswith("limit of 9 bar.")


def test_an_example_of_format_2_can_be_listed_and_withdrawn():
    detector = Detector.from_bytes((FIXTURES / "format-2" / "labelled.bin").read_bytes())
    assert [(example.number, example.name) for example in detector.examples()] == [(1, "offset")]
    detector.withdraw(1)
    assert detector.update(plain(1, 5)[0] + 6).resembles is None


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_the_earliest_snapshots_of_format_1_open_and_go_on(method):
    """They lack arrays that the format gained before its release."""
    detector = Detector.from_bytes((FIXTURES / "earliest" / f"{method}.bin").read_bytes())
    expected = json.loads((FIXTURES / "earliest" / f"{method}.json").read_text())
    assert (detector.window, detector.method, detector.seen) == (32, method, 210)
    verdicts = detector.update_many(expected["curves"])
    assert [v.status for v in verdicts] == expected["statuses"]
    if method == "paper":
        assert [v.score for v in verdicts] == pytest.approx(expected["scores"], rel=1e-3)

    again, refreshes = Detector.from_bytes(detector.to_bytes()), detector.refreshes
    curves = [{"a": a, "b": b} for a, b in zip(waves(100, 0, 12), waves(100, 1, 12), strict=True)]
    verdicts = detector.update_many(curves)
    assert verdicts == again.update_many(curves)
    assert np.isfinite([verdict.score for verdict in verdicts]).all()
    assert detector.refreshes > refreshes + 4


@pytest.mark.parametrize("name", ["active", "channels"])
def test_the_scores_of_format_2_go_on_setting_the_threshold(name):
    calibration = stored(2, name)[0]._state.reference.calibration
    assert calibration.added > 3 * 32  # its window has only 32 members
