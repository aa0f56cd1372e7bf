"""A poller sends each finished cycle several times."""

from dataclasses import replace

import numpy as np
import pytest

from ehystream import CurveError, Detector, ehyout
from tests.support.curves import events, flags, trained, waves


@pytest.mark.slow
@pytest.mark.parametrize("copies", [2, 6, 130])
def test_each_copy_gets_its_cycles_verdict_and_teaches_nothing(copies):
    curves = waves(400)
    curves[100::50, 30:40] += 1
    expected = Detector().update_many(curves)
    polled = Detector()
    verdicts = polled.update_many(np.repeat(curves, copies, axis=0))
    assert flags(expected)[100::50].all()
    assert verdicts[::copies] == expected
    assert verdicts[copies - 1 :: copies] == [replace(v, events=()) for v in expected]
    assert polled.seen == 400 * copies


def test_a_repeat_is_recognised_after_a_restart():
    detector, fault = trained(), waves(1, 1)[0] + 1
    first = detector.update(fault)
    assert Detector.from_bytes(detector.to_bytes()).update(fault) == first


def test_a_batch_judges_each_cycle_once():
    curves = waves(60)
    curves[7] += 1
    once, polled = (ehyout(c, method="calibrated") for c in (curves, np.repeat(curves, 6, axis=0)))
    assert np.array_equal(polled.distances, np.repeat(once.distances, 6))


def test_a_constant_signal_ends_its_warm_up_and_can_change():
    detector = Detector()
    verdicts = detector.update_many([np.full(30, 5.0)] * 60 + [np.full(30, 6.0)] * 200)
    assert [verdict.status for verdict in verdicts[49:51]] == ["warming", "normal"]
    assert events(verdicts) == [(67, "shift"), (179, "regime_change")]
    assert flags(verdicts).sum() == 120


def test_rare_faults_on_a_constant_signal_never_add_up_to_a_change():
    curves = np.zeros((4000, 30))
    curves[100::20, 5] = np.arange(1, 196)
    assert not events(Detector().update_many(curves))


def test_the_same_numbers_under_other_channel_names_are_no_repeat():
    detector, curve = Detector(), waves(1)[0]
    detector.update({"a": curve})
    with pytest.raises(CurveError, match="channels"):
        detector.update({"b": curve})
