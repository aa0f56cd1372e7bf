"""What happens on a production line, and what the default detector makes of it."""

import numpy as np
import pytest

from ehystream import CurveError, Detector
from tests.support.curves import NOISE, events, flags, form, kinds, trained, waves

QUIET = 0.0101  # twice the rate: the most that may be flagged among a few hundred normal curves


def test_the_faulty_channel_is_named():
    curves = [
        {"torque": a, "angle": 1000 * b} for a, b in zip(waves(301), waves(301, 1), strict=True)
    ]
    curves[-1]["torque"][60:70] += 0.8
    verdicts = Detector().update_many(curves)
    assert flags(verdicts[:-1]).mean() < QUIET
    assert (verdicts[-1].status, verdicts[-1].channel) == ("outlier", "torque")


@pytest.mark.parametrize("points", [100, 700])
def test_lengths_may_vary_but_an_early_stop_is_a_fault(points):
    lengths = np.random.default_rng(0).normal(points, points * 0.03, 500).astype(int)
    detector = Detector()
    verdicts = detector.update_many([waves(1, i, n)[0] for i, n in enumerate(lengths)])
    assert flags(verdicts).mean() < QUIET
    for short in waves(1, 0, points)[0, : points * 7 // 10], waves(1, 0, points * 7 // 10)[0]:
        verdict = detector.update(short)
        assert verdict.kind == "duration"
        assert "ends early" in verdict.summary


@pytest.mark.parametrize(
    "other",
    [
        lambda rng: 150,
        lambda rng: 70,
        lambda rng: int(100 * np.exp(rng.uniform(0, 1.2))),
        lambda rng: int(100 * np.exp(rng.uniform(-0.9, 1.2))),
    ],
    ids=["a longer recipe", "a shorter recipe", "waits", "any length"],
)
def test_many_cycles_may_share_one_length_while_the_others_differ(other):
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        lengths = [100 if rng.random() < 0.55 else other(rng) for _ in range(500)]
        detector = Detector()
        shares.append(flags([detector.update(waves(1, i, n)[0]) for i, n in enumerate(lengths)]))
        assert detector.update(waves(1, 0, 8)[0]).kind == "duration"
    assert np.mean(shares) < QUIET


def test_one_sample_more_or_less_is_no_fault():
    detector = trained()
    verdicts = [detector.update(waves(1, i, 99 + i % 3)[0]) for i in range(600)]
    assert flags(verdicts).mean() < QUIET


def test_irregular_grids_and_a_region_on_the_curves_own():
    rng, detector = np.random.default_rng(0), Detector()

    def judge(bump):
        t = np.concatenate([[0], np.sort(rng.uniform(size=148)), [1]])
        values = form(t) + rng.normal(0, NOISE, 150) + bump * (np.abs(t - 0.6) < 0.05)
        return detector.update(values, 500 + 10 * t)

    assert flags([judge(0) for _ in range(400)]).mean() < QUIET
    assert judge(1).region == pytest.approx((505.5, 506.5), abs=0.2)


def test_missing_samples_are_no_fault_and_hide_none():
    detector, curves = trained(), waves(800, 1)
    curves[np.random.default_rng(0).uniform(size=curves.shape) < 0.03] = np.nan
    curves[::10, 20:28] = np.nan
    curves[-1, 60:70] += 1
    verdicts = detector.update_many(curves)
    assert flags(verdicts[:-1]).mean() < QUIET
    assert verdicts[-1].is_outlier


@pytest.mark.parametrize("level", [0.0, 0.1, 5.0, -3e4])
def test_after_constant_data_rounding_is_no_alarm_but_a_step_is(level):
    flat = np.full(50, level)
    detector = trained([flat] * 300)
    rounded = [flat, flat + 1e-12, flat.astype(np.float32), flat * (1 + 1e-7)]
    assert not flags(detector.update_many(rounded)).any()
    assert detector.update(flat + 0.1 * (np.arange(50) > 25)).is_outlier


@pytest.mark.parametrize("step", [0.1, 0.5])
def test_quantised_signals(step):
    curves = np.round(waves(3001) / step) * step
    curves[-1, 40:60] += 2
    verdicts = Detector().update_many(curves)
    assert flags(verdicts[:-1]).mean() < QUIET
    assert verdicts[-1].is_outlier


def test_a_flickering_last_digit_is_no_alarm():
    curves = 20 + 0.1 * (np.random.default_rng(0).uniform(size=(500, 50)) < 0.003)
    detector = Detector()
    assert flags(detector.update_many(curves)).mean() < detector.false_alarm_rate
    assert detector.update(np.full(50, 20.5)).is_outlier


@pytest.mark.parametrize(("unit", "offset"), [(1e-7, 0), (1e7, 0), (1, 1e7)])
def test_unit_and_offset_change_nothing(unit, offset):
    curves = waves(500)
    curves[100::50, 30:40] += 0.5
    plain, moved = (Detector().update_many(c)[50:] for c in (curves, curves * unit + offset))
    assert (flags(plain) == flags(moved)).all()
    assert [v.score for v in moved] == pytest.approx([v.score for v in plain], abs=0.01)


@pytest.mark.parametrize("when", [0, 20, 300])
def test_one_wild_value_harms_nothing_after_it(when):
    curves = waves(600)
    curves[when, 7] = 3.4e38
    curves[when + 60, 40:50] += 1
    verdicts = Detector().update_many(curves)
    assert verdicts[when].status == ("warming" if when < 50 else "outlier")
    assert verdicts[when + 60].is_outlier
    assert np.delete(flags(verdicts), [when, when + 60]).mean() < QUIET


@pytest.mark.parametrize("share", [0.5, 0.3])
def test_two_recipes_are_normal_and_a_curve_between_them_is_not(share):
    second = np.random.default_rng(0).uniform(size=(600, 1)) < share
    change = 2 * np.cos(np.linspace(0, 9, 100))
    detector = Detector()
    assert flags(detector.update_many(waves(600) + second * change)).mean() < QUIET
    assert detector.update(waves(1, 1)[0] + change / 2).is_outlier


def test_a_recipe_that_joins_later_is_adopted_beside_the_first():
    curves = waves(900, 1)
    curves[::2] += 2 * np.cos(np.linspace(0, 9, 100))
    verdicts = trained().update_many(curves)
    assert kinds(verdicts) == ["shift", "regime_change"]
    assert flags(verdicts[400:]).mean() < QUIET


@pytest.mark.parametrize("seed", range(5))
def test_a_gross_fault_just_after_warm_up_is_flagged(seed):
    assert trained(waves(50, seed)).update(waves(1, 9)[0] + 1).is_outlier


@pytest.mark.parametrize("learnt", [50, 400])
def test_a_burst_is_flagged_to_its_end_and_forgotten(learnt):
    detector = trained(waves(learnt))
    burst = detector.update_many(waves(80, 1) + 1)
    after = detector.update_many(waves(200, 2))
    assert flags(burst).all()
    assert flags(after).mean() < QUIET
    assert kinds(burst + after) == ["shift", "shift_ended"]
    assert detector.update(waves(1, 3)[0] + 1).is_outlier


@pytest.mark.parametrize("shift", [1, 1e7])
def test_a_lasting_change_is_flagged_then_adopted(shift):
    detector = trained()
    verdicts = detector.update_many(waves(500, 1) + shift)
    assert kinds(verdicts) == ["shift", "regime_change"]
    when = events(verdicts)[-1][0]
    assert 80 < when < 200
    assert flags(verdicts[:when]).all()
    assert flags(verdicts[when + 1 :]).mean() < QUIET
    assert detector.update(waves(1, 2)[0]).is_outlier


def test_adoption_can_wait_for_an_operator():
    detector = trained(adopt="manual")
    verdicts = detector.update_many(waves(500, 1) + 1)
    assert flags(verdicts).all()
    assert kinds(verdicts) == ["shift", "regime_pending"]
    detector.accept()
    assert detector.state == "active"
    assert flags(detector.update_many(waves(200, 2) + 1)).mean() < QUIET


def test_accepting_a_short_run_starts_a_warm_up_from_it():
    detector = Detector()
    detector.teach(waves(100))
    detector.accept()
    assert detector.state == "active"
    detector.update_many(waves(10, 1) + 1)
    detector.accept()
    assert (detector.state, detector.progress) == ("warming", 0.2)


@pytest.mark.parametrize(("faults", "since"), [(0, 0), (1, 0), (7, 0), (80, 20)])
def test_a_stray_accept_costs_nothing_and_says_why(faults, since, caplog):
    detector = Detector()
    detector.teach(waves(100), freeze=True)
    detector.update_many([*waves(faults, 1) + 1, *waves(since, 2)])
    before = detector.to_bytes()
    assert detector.accept() is False
    assert detector.to_bytes() == before
    assert "nothing to accept" in caplog.text


def test_slow_drift_is_an_event_and_no_storm():
    steady = Detector().update_many(waves(3000))
    drifting = Detector().update_many(waves(3000) + np.linspace(0, 1, 3000)[:, None])
    assert not events(steady)
    assert {kind for _, kind in events(drifting)} == {"drift"}
    assert flags(drifting).mean() < QUIET


@pytest.mark.parametrize("taught", [60, 600])
def test_a_frozen_detector_stays_on_what_it_was_taught(taught):
    detector = Detector()
    detector.teach(waves(taught), freeze=True)
    probe = waves(1, 3)[0]
    before = detector.score_one(probe)
    assert flags(detector.update_many(waves(300, 1))).mean() < QUIET
    assert flags(detector.update_many(waves(300, 2) + 1)).all()
    assert (detector.state, detector.score_one(probe)) == ("frozen", before)
    detector.unfreeze()
    assert events(detector.update_many(waves(1, 4) + 1)) == [(0, "regime_change")]


def test_teaching_needs_enough_curves():
    with pytest.raises(CurveError, match="at least 20"):
        Detector().teach(waves(19))


def test_a_short_spike_in_a_very_long_curve_survives_resampling():
    detector = Detector()
    detector.teach(waves(1, seed, 100_000)[0] for seed in range(60))
    curve = waves(1, 99, 100_000)[0]
    assert not detector.update(curve).is_outlier
    curve[61_234] += 1
    verdict = detector.update(curve)
    assert verdict.kind == "spike"
    assert verdict.region[0] <= 61_234 <= verdict.region[1]
