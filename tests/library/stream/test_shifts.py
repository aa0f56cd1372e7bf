"""A machine that goes bad and stays bad."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.lasting import machine
from ehystream import Detector, Fleet, LabelError, simulate
from tests.support.curves import events, flags, form, kinds, trained, waves

T = np.arange(100)
FORM = form(np.linspace(0, 1, 100))
# The first two are three standard deviations, so single curves are seldom flagged.
FAULTS = {
    "gain": 0.06 * FORM,
    "level": np.full(100, -0.15),
    "dent": -0.1 * (np.abs(T - 45) < 5),
    "gross": np.full(100, 1.0),
}
THIRD = (np.arange(110) % 3 == 0)[:, None]
faults = pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)


def shift_of(verdicts):
    [found] = [(i, e) for i, v in enumerate(verdicts) for e in v.events if e.type == "shift"]
    return found


@pytest.mark.parametrize(
    ("name", "words", "size"),
    [
        ("gain", r"The swing has been (\d+)% wider for \d+ curves\. The peak is 2\.1", 6),
        ("level", r"The level has been ([\d.]+) lower for \d+ curves\. The mean is 0\.8", 0.15),
        ("dent", r"The curve has been up to ([\d.]+) lower between 4\d and [45]\d for \d+ c", 0.12),
        ("gross", r"The level has been ([\d.]+) higher for \d curves", 1),
    ],
)
def test_one_event_says_what_has_changed_and_since_when(name, words, size):
    detector = trained()
    verdicts = detector.update_many(waves(100, 1) + FAULTS[name])
    at, event = shift_of(verdicts)
    assert at < 10
    assert abs(event.since - (at + 1)) <= 2
    assert float(re.match(words, event.summary)[1]) == pytest.approx(size, rel=0.3)
    drawn = np.subtract(event.evidence.curve, event.evidence.median)
    assert np.abs(drawn - FAULTS[name]).mean() < 0.04
    assert event.region == pytest.approx((40.5, 49.5) if name == "dent" else (0, 99), abs=2)
    assert {verdict.episode for verdict in verdicts[at:]} <= {event.episode, None}
    assert detector.shift_episode == event.episode


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["level", "gain", "duration"])
@pytest.mark.parametrize(("size", "curves"), [(1, 50), (2, 12), (3, 8)])
def test_small_changes_are_found_soon(kind, size, curves):
    rng, found = np.random.default_rng(size), []
    for _ in range(15):
        stream = machine(rng, 500 + curves, **{kind: size * (np.arange(500 + curves) >= 500)})
        found.append("shift" in kinds(Detector().update_many(stream)[500:]))
    assert np.mean(found) > 0.5


def test_the_channel_is_named_and_the_region_is_on_its_grid():
    detector, grid = Detector(), np.linspace(500, 510, 100)
    torques = [*waves(400), *waves(30, 1) + FAULTS["dent"]]
    pairs = zip(1000 * waves(430, 2), torques, strict=True)
    _, event = shift_of([detector.update({"angle": a, "torque": b}, grid) for a, b in pairs])
    assert event.channel == "torque"
    assert event.summary.startswith("In channel 'torque', the curve has been up to")
    assert event.region == pytest.approx((504.1, 505), abs=0.3)


def test_longer_cycles_and_more_noise_are_told_as_such():
    assert "3% longer" in shift_of(trained().update_many(waves(30, 1, 103)))[1].summary
    noise = np.random.default_rng(0).normal(0, 0.035, (60, 100))
    assert "rougher" in shift_of(trained().update_many(waves(60, 1) + noise))[1].summary


@faults
def test_it_ends_when_the_machine_is_mended_and_is_reported_when_it_comes_again(fault):
    detector = trained()
    for seed in 1, 2, 3:
        _, event = shift_of(detector.update_many(waves(60, seed) + fault))
        mended = detector.update_many(waves(300, 10 + seed))
        [(at, kind)] = events(mended)
        assert (kind, mended[at].events[0].episode) == ("shift_ended", event.episode)
        assert at < 30
        assert detector.shift_episode is None
        assert flags(mended).mean() < 0.02


@pytest.mark.parametrize("learnt", [300, 333, 366, 5000])
@pytest.mark.parametrize(
    "fault", [0.075, FAULTS["gain"], FAULTS["dent"]], ids=["1.5 sd", "gain", "dent"]
)
def test_not_even_its_first_curves_stay_learnt(fault, learnt):
    detector, probes = trained(waves(learnt)), waves(40, 9) + fault
    before = np.mean([detector.score_one(probe) for probe in probes])
    curves = waves(110, 1) + fault
    verdicts = detector.update_many(curves)
    at, _ = shift_of(verdicts)
    window = detector._state.reference.window
    assert min(window.distances(curve[None]).min() for curve in curves[3:]) > 0.1
    assert np.mean([detector.score_one(probe) for probe in probes]) == pytest.approx(
        before, rel=0.1
    )
    [threshold] = {verdict.threshold for verdict in verdicts[at + 1 :]}
    assert threshold == pytest.approx(verdicts[0].threshold, rel=0.1)


def test_ids_lead_to_their_curves_after_some_were_unlearnt():
    detector, curves = Detector(), np.vstack([waves(400), waves(30, 1) + FAULTS["level"]])
    shift_of([detector.update(curve, id=str(i)) for i, curve in enumerate(curves)])
    for i in 200, 390, 401, 429:
        detector.label(id=str(i), fault=True)
        assert detector._state.examples[-1].curve.values[0] == pytest.approx(curves[i], abs=1e-5)


@faults
def test_unanswered_it_follows_adopt(fault):
    curves = waves(600, 1) + fault
    adopted, waiting = trained().update_many(curves), trained(adopt="manual")
    assert kinds(adopted) == ["shift", "regime_change"]
    assert 110 < events(adopted)[1][0] < 130
    assert flags(adopted[130:]).mean() < 0.015
    assert kinds(waiting.update_many(curves)) == ["shift", "regime_pending"]
    assert waiting.shift_episode is not None


@faults
def test_answered_as_a_fault_it_never_becomes_normal_even_when_it_comes_again(fault):
    detector = trained()
    _, event = shift_of(detector.update_many(waves(15, 1) + fault))
    detector.label(episode=event.episode, fault=True, name="worn")
    assert not events(detector.update_many(waves(700, 2) + fault))
    assert kinds(detector.update_many(waves(300, 3))) == ["shift_ended"]
    again = detector.update_many(waves(400, 4) + fault)
    assert kinds(again) == ["shift"]
    assert "'worn'" in shift_of(again)[1].summary


def test_an_adopted_shift_without_flags_can_still_be_answered_as_a_fault():
    detector = trained()
    verdicts = detector.update_many(waves(200, 1) + 0.075)
    assert kinds(verdicts) == ["shift", "regime_change"]
    detector.label(episode=shift_of(verdicts)[1].episode, fault=True)
    assert kinds(detector.update_many(waves(400, 2) + 0.075)) == ["shift"]
    with pytest.raises(LabelError, match="unknown episode 99"):
        detector.label(episode=99, fault=True)


@faults
@pytest.mark.parametrize("after", [15, 70])
@pytest.mark.parametrize("how", ["accept", "answer"])
def test_accepted_or_answered_as_good_it_is_normal_at_once(fault, after, how):
    detector = trained()
    _, event = shift_of(detector.update_many(waves(after, 1) + fault))
    assert (
        detector.accept()
        if how == "accept"
        else not detector.label(episode=event.episode, fault=False)
    )
    assert detector.shift_episode is None
    verdicts = detector.update_many(waves(400, 2) + fault)
    assert not events(verdicts)
    assert flags(verdicts).mean() < 0.015
    assert detector.drift_ratio < 1
    assert "shift" in kinds(detector.update_many(waves(20, 3) + fault + 0.06 * FORM))


def test_accepting_cycles_of_varying_length_keeps_their_detail():
    stream = machine(np.random.default_rng(0), 900, duration=0, level=1.5 * (np.arange(900) >= 400))
    detector = Detector()
    shift_of(detector.update_many(stream[:460]))
    points = len(detector._state.reference.window.layout.positions)
    assert detector.accept()
    assert flags(detector.update_many(stream[460:])).mean() < 0.015
    assert len(detector._state.reference.window.layout.positions) == points


@pytest.mark.parametrize("name", ["gain", "level", "dent"])
def test_a_change_within_the_tolerance_is_no_shift(name):
    curves = waves(300, 1) + FAULTS[name]
    assert "shift" not in kinds(trained(tolerance=0.25).update_many(curves))
    assert "shift" in kinds(trained(tolerance=0.03).update_many(curves)[:20])


def test_a_tolerated_channel_hides_no_shift_in_another():
    detector = Detector(tolerance={"0": 1.0})
    curves = np.stack([waves(460), waves(460, 1)], axis=1)
    curves[400:] += np.array([0.2, 0.1])[:, None]
    assert shift_of(detector.update_many(curves))[1].channel == "1"


@faults
def test_a_frozen_sensor_reports_it(fault):
    detector = Detector()
    detector.teach(waves(200), freeze=True)
    assert not events(detector.update_many(waves(2000, 1)))
    verdicts = detector.update_many(waves(200, 2) + fault)
    assert kinds(verdicts) == ["shift", "regime_pending"]
    assert shift_of(verdicts)[0] < 15
    assert kinds(detector.update_many(waves(40, 3))) == ["shift_ended"]


def test_it_shows_when_every_third_cycle_is_bad():
    verdicts = trained().update_many(waves(110, 1) + THIRD * 5 * FAULTS["dent"])
    at, event = shift_of(verdicts)
    assert kinds(verdicts) == ["shift"]
    assert at < 30
    assert re.search(r"lower .* in \d+ of the last \d+ curves", event.summary)


def test_it_mostly_shows_when_every_third_cycle_is_only_a_little_off():
    runs = [
        trained(waves(400, s)).update_many(waves(110, 50 + s) + THIRD * 0.1 * FORM)
        for s in range(12)
    ]
    assert np.mean(["shift" in kinds(verdicts) for verdicts in runs]) > 0.6


def test_a_fault_that_turns_into_another_is_one_shift():
    verdicts = trained().update_many([*waves(40, 1) + 0.15, *waves(60, 2) - 0.15])
    assert kinds(verdicts) == ["shift"]


def test_a_fault_that_comes_back_is_not_adopted_sooner():
    verdicts = trained().update_many([*waves(100, 1) + 1, *waves(40, 2), *waves(100, 3) + 1])
    assert kinds(verdicts) == ["shift", "shift_ended", "shift"]


@pytest.mark.parametrize("name", ["gain", "dent"])
def test_the_repair_of_an_adopted_fault_calls_nobody_but_its_return_does(name):
    detector = trained()
    assert kinds(detector.update_many(waves(400, 1) + FAULTS[name])) == ["shift", "regime_change"]
    [(at, kind)] = events(detector.update_many(waves(300, 2)))
    assert (kind, at < 15) == ("regime_change", True)
    assert kinds(detector.update_many(waves(30, 3) + FAULTS[name])) == ["shift"]


def test_a_rate_of_0_turns_shifts_off_at_once():
    detector = trained()
    shift_of(detector.update_many(waves(20, 1) + FAULTS["gain"]))
    detector.false_shift_rate = 0
    assert detector.shift_episode is None
    assert not events(detector.update_many(waves(200, 2) + FAULTS["gain"]))


@pytest.mark.parametrize("rate", [-1e-9, 0.02, "1e-5", None, np.nan])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(ValueError, match="false_shift_rate"):
        Detector(false_shift_rate=rate)


@pytest.mark.slow
def test_steady_processes_keep_the_rate():
    streams = (simulate.stream(process, 4000)[0] for process in simulate.PROCESSES)
    shifts = sum(
        kinds(Detector(false_shift_rate=3e-4).update_many(s)).count("shift") for s in streams
    )
    assert 0.1 < shifts / (19 * 4000 * 3e-4) < 2


def test_scattered_faults_are_no_shift():
    assert not events(Detector().update_many(simulate.stream(1, 5000, 0.04)[0]))


@pytest.mark.parametrize("period", [24, 96, 288])
def test_a_line_with_daily_swings_stays_quiet_but_not_blind(period):
    swing = 0.1 * np.sin(2 * np.pi * np.arange(3030) / period)[:, None]
    curves = waves(3030) + swing
    curves[3000:] += FAULTS["dent"]
    verdicts = Detector().update_many(curves)
    assert 3000 <= shift_of(verdicts)[0] < 3020


def test_a_step_that_comes_and_goes_every_day_is_soon_taken_for_wander():
    nights = 0.1 * (np.arange(5000) // 100 % 2)[:, None]
    found = [
        at for at, kind in events(trained().update_many(waves(5000, 1) + nights)) if kind == "shift"
    ]
    assert found[0] < 130
    assert len(found) < 10


def test_the_fleet_shows_a_shift_that_has_no_flag():
    fleet = Fleet(lambda _: trained())
    for curve in waves(40, 1) + 0.1:
        if fleet.update("a", curve).events:
            break
    _, state, _ = status = fleet.status("a")
    assert (state, status.shift_episode is None) == ("active", False)


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 700), max_size=25),
    st.sampled_from([0.08, 0.15, 1.0]),
    st.sampled_from([32, 256]),
    st.booleans(),
)
def test_batches_and_restarts_change_nothing(cuts, size, window, frozen):
    curves = waves(700, points=30)
    curves[300:360] += size
    curves[480:] -= size
    curves[70::45, 10] += 1
    single, batched = Detector(window), Detector(window)
    single.teach(curves[:70], freeze=frozen)
    batched.teach(curves[:70], freeze=frozen)
    verdicts = []
    for part in np.split(curves, sorted(cuts)):
        verdicts += batched.update_many(part)
        batched = Detector.from_bytes(batched.to_bytes())
    assert verdicts == [single.update(curve) for curve in curves]
    assert batched.to_bytes() == single.to_bytes()
    assert "shift" in kinds(verdicts) or size < 1


def test_failed_screw_runs_in_a_row_are_a_shift_and_are_not_learnt(shared_data):
    with np.load(shared_data / "streams" / "screw.npz") as data:
        runs = [x[:, :n] for x, n in zip(data["X"], data["length"], strict=True)]
        good, failed = ([runs[i] for i in np.flatnonzero(data["fault"] == f)] for f in (0, 1))
    verdicts = Detector().update_many(good[:600] + failed[:30])
    assert 600 <= shift_of(verdicts)[0] < 610
    assert np.median([verdict.p_value for verdict in verdicts[-10:]]) < 0.05
