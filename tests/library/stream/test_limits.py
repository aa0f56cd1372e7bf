"""Measures, and hand-set limits on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehystream import CurveError, Detector, ehyout
from tests.support.curves import events, flags, kinds, trained, waves

NAMES = "peak", "minimum", "mean", "end", "area", "duration"
PEAK = {"peak": (1.7, 2.4)}  # good curves peak at about 2.1


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("points", [100, 5000])
def test_each_verdict_has_the_measures_of_its_own_samples(method, points):
    curves = waves(60, points=points)
    for curve, verdict in zip(curves, Detector(method=method).update_many(curves), strict=True):
        values = curve.max(), curve.min(), curve.mean(), curve[-1], np.trapezoid(curve), points - 1
        expected = dict(zip(NAMES, values, strict=True))
        assert verdict.measures == {"0": pytest.approx(expected)}


def test_measures_go_by_channel_and_grid_and_pass_over_gaps():
    measures = (
        Detector().update({"a": [1, None, 3, None], "b": [0, 2, 2, 0]}, [10, 11, 14, 15]).measures
    )
    assert measures == {
        "a": {"peak": 3, "minimum": 1, "mean": 2, "end": 3, "area": 8, "duration": 5},
        "b": {"peak": 2, "minimum": 0, "mean": 1, "end": 0, "area": 8, "duration": 5},
    }
    assert (
        ehyout(waves(30), method="calibrated").verdicts[3].measures["0"]["peak"]
        == waves(30)[3].max()
    )


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("learnt", [0, 10, 300])
def test_a_breach_is_flagged_from_the_first_curve_on(method, learnt):
    detector = Detector(method=method, limits=PEAK, value_unit="Nm", tolerance=5)
    detector.update_many(waves(learnt))
    verdict = detector.update(np.minimum(waves(1, 1)[0], 1.69))
    assert (verdict.status, verdict.kind, verdict.region) == ("outlier", "limit", (0, 99))
    assert verdict.summary == "The peak is 1.69 Nm, below its lower limit of 1.7 Nm."
    assert (verdict.breach.value, verdict.breach.lower, verdict.breach.upper) == (1.69, 1.7, 2.4)
    assert verdict.episode == 1
    assert verdict.score is None if learnt < 50 else verdict.score > verdict.threshold
    assert "limit" in [text.get_text() for text in verdict.plot().get_legend().texts]


@pytest.mark.parametrize(
    "limits", [{"torque.mean@20..30": (None, 1.8)}, {"torque": {"mean@20..30": [-np.inf, 1.8]}}]
)
def test_a_limit_may_hold_for_one_channel_and_stretch(limits):
    detector, (good, odd) = Detector(limits=limits, grid_unit="deg"), waves(2)
    odd[40:61] += 3
    grid = np.arange(100) / 2
    assert not detector.update({"angle": odd, "torque": good}, grid).is_outlier
    verdict = detector.update({"angle": good, "torque": odd}, grid)
    assert (verdict.channel, verdict.region) == ("torque", (20, 30))
    assert verdict.breach.value == pytest.approx(odd[40:61].mean())
    assert "of channel 'torque' between 20 deg and 30 deg" in verdict.summary
    short = detector.update({"angle": good[:30], "torque": good[:30]}, grid[:30])
    assert short.summary.endswith("the curve has no samples there.")


def test_the_picture_of_a_long_curve_keeps_the_sample_that_breaches():
    curve = waves(1, points=50_000)[0]
    curve[12_345] = 9
    assert max(Detector(limits=PEAK).update(curve).evidence.curve) == 9


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_a_breach_is_never_learnt_adopted_or_answered_away(method):
    detector = Detector(method=method, limits=PEAK)
    assert flags(detector.update_many(waves(80, 1) + 1)).all()
    assert detector.progress == 0
    detector.update_many(waves(300))
    probe = waves(1, 9)[0] + 1
    before = detector.score_one(probe)
    verdicts = detector.update_many(waves(400, 2) + 1)
    assert kinds(verdicts) == (["shift"] if method == "calibrated" else [])
    detector.label(episode=verdicts[-1].episode, fault=False)
    detector.label(probe, fault=False)
    assert not detector.accept()
    assert {v.kind for v in verdicts + detector.update_many(waves(200, 3) + 1)} == {"limit"}
    assert detector.score_one(probe) == pytest.approx(before, rel=0.01)


def test_teaching_leaves_breaches_out():
    detector = Detector(limits=PEAK)
    with pytest.raises(CurveError, match="not 10, and 30 more breach a limit"):
        detector.teach([*waves(10), *waves(30, 1) + 1])
    detector.teach([*waves(60), *waves(60, 1) + 1])
    detector.limits = None
    assert detector.update(waves(1, 2)[0] + 1).kind == "level"


def test_a_limit_on_an_unknown_channel_is_reported_once_and_the_others_hold(caplog):
    detector = Detector(limits={"torqe.peak": (0, 1), "peak": (None, 3)})
    verdicts = detector.update_many({"torque": curve} for curve in waves(60))
    assert events(verdicts) == [(0, "limit_unused")]
    assert "'torqe', which this sensor does not have. Its channels are 'torque'" in caplog.text
    again = Detector.from_bytes(detector.to_bytes()).update({"torque": waves(1)[0] + 2})
    assert (again.kind, again.events) == ("limit", ())


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"peek": (0, 1)}, "'peek' names no measure. Write one of peak, minimum"),
        ({"a": {"top": (0, 1)}}, "'top' of channel 'a' names no measure"),
        ({"peak": (2, 1)}, r"needs \(lower, upper\)"),
        ({"peak": (None, None)}, r"needs \(lower, upper\)"),
        ({"peak": (np.nan, 1)}, r"needs \(lower, upper\)"),
        ({"peak": ("0", "1")}, r"needs \(lower, upper\)"),
        ({"peak": 1.5}, r"needs \(lower, upper\)"),
        ({"peak@9..1": (0, 1)}, "needs a stretch"),
        ({"peak@a..b": (0, 1)}, "needs a stretch"),
        ({f"c{i}.peak": (0, 1) for i in range(1025)}, "the limit is 1,024"),
        ([("peak", 0, 1)], "must map a measure"),
    ],
)
def test_a_bad_limit_is_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        Detector(limits=limits)


def test_sentences_carry_the_units():
    detector = trained(grid_unit="ms", value_unit={"0": "bar"})
    spike = waves(1, 1)[0] + (np.arange(100) == 40)
    assert " bar above its usual value between 40 and 40 ms." in detector.update(spike).summary
    assert "lasts 69 ms where 99 ms is usual" in detector.update(waves(1, 2)[0, :70]).summary
    [event] = (e for v in detector.update_many(waves(20, 3) + 1) for e in v.events)
    assert " bar higher for " in event.summary


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 300), max_size=8), st.floats(2.1, 2.3), st.booleans())
def test_batches_and_restarts_change_nothing(cuts, upper, stretch):
    limits = {"peak@50.." if stretch else "peak": (None, upper), "area": (0, None)}
    single, batched, curves, verdicts = (
        Detector(limits=limits),
        Detector(limits=limits),
        waves(300),
        [],
    )
    for part in np.split(curves, sorted(cuts)):
        verdicts += batched.update_many(part)
        batched = Detector.from_bytes(batched.to_bytes())
    assert verdicts == [single.update(curve) for curve in curves]
    assert [v.kind == "limit" for v in verdicts] == (curves.max(axis=1) > upper).tolist()
    assert batched.limits == limits
