"""What a detector learns from an operator's answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehystream import CurveError, Detector, LabelError
from ehystream.curves.parsing import parse
from ehystream.stream.labels import MAX_FAULTS, MAX_GOOD
from tests.support.curves import flags, kinds, trained, waves

T = np.arange(100)


def bump(at, height):
    return height * np.exp(-(((T - at) / 5) ** 2))


KINDS = {
    "bump": lambda curves: curves + bump(30, 0.6),
    "dent": lambda curves: curves - bump(70, 0.6),
    "level": lambda curves: curves + 1,
    "spike": lambda curves: curves + 1.0 * (T == 85),
    "rough": lambda curves: curves + np.random.default_rng(5).normal(0, 0.15, curves.shape),
    "short": lambda curves: curves[:, :70],
}


def among_good(detector, odd, seed=100):
    """The verdicts of odd curves that come one in ten."""
    verdicts = []
    for i, curve in enumerate(odd):
        detector.update_many(waves(9, seed + i))
        verdicts.append(detector.update(curve))
    return verdicts


def test_a_faint_fault_is_flagged_more_readily_once_it_has_been_labelled():
    plain, told = trained(), trained()
    for curve in waves(4, 1) + bump(30, 0.17):
        told.label(curve, fault=True, name="cross-thread")
    faint = waves(40, 2) + bump(30, 0.17)
    before, after = (among_good(detector, faint) for detector in (plain, told))
    assert flags(after).mean() > flags(before).mean() + 0.3
    named = [verdict for verdict in after if verdict.resembles]
    assert len(named) > flags(after).sum() / 2
    assert all("'cross-thread'" in verdict.summary for verdict in named)
    assert flags(told.update_many(waves(2000, 3))).mean() < 0.01


def test_each_known_kind_is_named_and_unknown_kinds_are_found_but_not_named():
    detector, known = trained(), ("bump", "level", "rough")
    for name in known:
        detector.label(KINDS[name](waves(1, 1))[0], fault=True, name=name)
    for name, make in KINDS.items():
        verdicts = among_good(detector, make(waves(8, 2)))
        assert flags(verdicts).all()
        assert {verdict.resembles for verdict in verdicts} == {name if name in known else None}


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.25, 1.0])
def test_a_known_fault_never_becomes_the_new_normal(height):
    detector = trained()
    for curve in waves(3, 1) + bump(30, height):
        detector.label(curve, fault=True)
    verdicts = detector.update_many(waves(1500, 2) + bump(30, height))
    assert kinds(verdicts) == ["shift"]
    assert flags(verdicts[-300:]).mean() > 0.9
    assert flags(detector.update_many(waves(300, 3))).mean() < 0.02


@pytest.mark.slow
def test_labelling_an_adopted_episode_a_fault_brings_the_old_reference_back():
    detector = trained()
    verdicts = detector.update_many(waves(200, 1) + 1)
    assert not verdicts[-1].is_outlier
    detector.label(episode=verdicts[0].episode, fault=True, name="offset")
    assert {v.resembles for v in detector.update_many(waves(200, 2) + 1)} == {"offset"}
    assert flags(detector.update_many(waves(200, 3))).mean() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_three_answers_make_a_kind_normal_and_other_faults_stay_faults(name):
    detector = trained()
    for curve in KINDS[name](waves(3, 1)):
        detector.label(curve, fault=False)
    detector.update_many(waves(600, 2))  # the window turns over
    for other in KINDS.keys() - {name}:
        assert detector.update(KINDS[other](waves(1, 3))[0]).is_outlier
    assert detector.update(KINDS[name](waves(1, 4) + 1.5 * (T == 8))[0]).is_outlier
    assert flags(among_good(detector, KINDS[name](waves(30, 5)))).sum() <= 1


def test_three_answers_make_a_mild_form_of_a_much_labelled_fault_normal():
    detector = trained()
    for curve in waves(20, 1) + bump(30, 2):
        detector.label(curve, fault=True)
    for curve in waves(3, 2) + bump(30, 0.6):
        detector.label(curve, fault=False)
    assert flags(among_good(detector, waves(20, 3) + bump(30, 0.6))).sum() <= 1
    assert detector.update(waves(1, 4)[0] + bump(30, 2)).resembles == "fault"


def test_a_label_can_be_corrected():
    detector, (first, second, third) = trained(), KINDS["bump"](waves(3, 1))
    detector.update(first, id="a")
    detector.label(id="a", fault=False)
    assert not detector.update(first).is_outlier
    detector.label(first, fault=True, name="burr")
    assert detector.update(second).resembles == "burr"
    detector.label(id="a", fault=True, name="chip")
    assert detector.update(third).resembles == "chip"


@pytest.mark.parametrize("points", [100, 900])
def test_a_fault_that_was_not_flagged_leaves_the_reference(points):
    curves = waves(300, points=points)
    detector = trained(curves)
    window = detector._state.reference.window
    fault = detector._state.reference.window.member(window.newest)
    detector.label(curves[-1], fault=True)
    assert window.distances(fault).min() > 0.1


def test_a_confirmed_fault_leaves_the_calibration():
    plain, told, faults = trained(), trained(), waves(30, 1) + bump(30, 0.25)
    among_good(plain, faults)
    for i, fault in enumerate(faults):
        among_good(told, [fault], 100 + i)
        told.label(fault, fault=True)
    high = [(d._state.reference.calibration.history > 7.5).sum() for d in (plain, told)]
    assert high[0] > 15 > 5 > high[1]


@pytest.mark.parametrize("setting", [{}, {"window": 32}, {"frozen": True}, {"method": "paper"}])
def test_an_answer_may_come_late_by_id(setting):
    detector = trained(**{name: value for name, value in setting.items() if name != "frozen"})
    if "frozen" in setting:
        detector.freeze()
    for number, curve in enumerate(waves(100, 1) + bump(30, 2)):
        detector.update(curve, id=f"flag-{number}")
        detector.update_many(waves(20, number + 2)[: 20 * ("method" not in setting)])
    curves = waves(256, 200)
    ids = [f"c{number}" for number in range(256)]
    late = flags([detector.update(c, id=id_) for c, id_ in zip(curves, ids, strict=True)]).sum()
    detector = Detector.from_bytes(detector.to_bytes())
    detector.label(id="c0", fault=True)
    assert detector._state.examples[0].curve.values[0] == pytest.approx(curves[0], abs=1e-5)
    if "method" not in setting:
        detector.label(id=f"flag-{late + 30}", fault=True)
    detector.update(waves(1, 300)[0], id="one more")
    before = detector.to_bytes()
    with pytest.raises(LabelError, match="unknown id 'c0'"):
        detector.label(id="c0", fault=True)
    assert detector.to_bytes() == before


def test_an_id_never_leads_to_the_curve_that_has_taken_its_slot():
    detector = trained()
    detector.update(waves(1, 1)[0], id="old")
    detector.update_many(waves(300, 2))
    with pytest.raises(LabelError, match="unknown id 'old'"):
        detector.label(id="old", fault=True)


def test_a_fault_labelled_during_the_warm_up_stays_out_and_is_known():
    detector, faults = Detector(), KINDS["bump"](waves(2, 1))
    detector.update(faults[0], id="first")
    detector.label(id="first", fault=True, name="burr")
    assert detector.progress == 0
    detector.update_many(waves(60))
    assert detector.update(faults[1]).resembles == "burr"


def test_teaching_takes_faults_beside_good_curves_and_keeps_earlier_labels():
    detector = trained()
    detector.label(KINDS["dent"](waves(1, 1))[0], fault=True, name="dent")
    curves = [*waves(60, 2), *KINDS["bump"](waves(2, 3)), *KINDS["level"](waves(1, 4))]
    detector.teach(curves, labels=[None] * 60 + ["burr", "burr", True], freeze=True)
    found = [detector.update(KINDS[k](waves(1, 5))[0]).resembles for k in ("dent", "bump", "level")]
    assert found == ["dent", "burr", "fault"]
    with pytest.raises(CurveError, match="20 good curves, not 19"):
        detector.teach(curves[:22], labels=[False] * 19 + [True] * 3)


def test_examples_are_bounded_and_a_burst_does_not_push_out_a_rare_kind():
    detector = trained()
    detector.label(KINDS["dent"](waves(1, 1))[0], fault=True)
    burst = detector.update_many(waves(100, 2) + 1)
    detector.label(episode=burst[0].episode, fault=True)
    for curve in waves(MAX_GOOD + 5, 3):
        detector.label(curve, fault=False)
    assert len(detector._state.examples) == MAX_FAULTS + MAX_GOOD
    assert detector.update(KINDS["dent"](waves(1, 4))[0]).resembles == "fault"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fault": True}, LabelError, "exactly one"),
        ({"fault": True, "curve": T, "id": "a"}, LabelError, "exactly one"),
        ({"fault": "yes", "curve": T}, LabelError, "True or False"),
        ({"fault": False, "curve": T, "name": "burr"}, LabelError, "labelled good"),
        ({"fault": True, "curve": T, "name": "x" * 257}, LabelError, "256"),
        ({"fault": True, "episode": 99}, LabelError, "unknown episode 99"),
        ({"fault": True, "curve": [T, T]}, CurveError, "channels"),
    ],
)
def test_a_bad_label_is_refused_and_changes_nothing(arguments, error, message):
    detector = trained()
    before = detector.to_bytes()
    with pytest.raises(error, match=message):
        detector.label(**arguments)
    assert detector.to_bytes() == before


@pytest.mark.slow
@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 259), st.integers(0, 40), st.booleans()), max_size=12))
def test_labels_survive_a_restart_at_any_moment_exactly(answers):
    curves = np.stack([waves(260, seed, 12) for seed in (0, 1)], axis=1)
    curves[25::9, 0, 3:6] += 0.6
    curves[120:, 1] += 2
    steady, restarted = Detector(32), Detector(32)
    for number, curve in enumerate(curves):
        if number % 7 == 0 or any(number == at + 1 for at, _, _ in answers):
            restarted = Detector.from_bytes(restarted.to_bytes())
        assert steady.update(curve, id=str(number)) == restarted.update(curve, id=str(number))
        for at, ago, fault in answers:
            for detector in (steady, restarted) * (at == number):
                detector.label(id=str(max(number - ago, 0)), fault=fault)


def test_the_flags_of_a_burst_share_an_episode_and_later_ones_do_not():
    detector = trained()
    curves = waves(200, 1)
    curves[:80] += 1
    curves[[40, 41, 42]] -= 1
    curves[[120, 150, 152]] += 1
    verdicts = detector.update_many(curves)
    first = verdicts[0].episode
    assert {verdict.episode for verdict in verdicts[:80]} == {first, None}
    assert [verdicts[i].episode for i in (120, 150, 152)] == [first + 1, first + 2, first + 2]
    assert all((verdict.episode is None) != verdict.is_outlier for verdict in verdicts)
    detector.reset()
    assert detector.update_many([*waves(50), curves[0]])[-1].episode == first + 3


def test_giving_an_answer_again_and_again_does_not_raise_the_threshold():
    detector, fault = trained(), waves(1, 1)[0] + bump(30, 0.1)
    detector.label(fault, fault=True)
    detector.freeze()
    first = detector.update(waves(1, 2)[0]).threshold
    for _ in range(10):
        detector.label(fault, fault=False)
        detector = Detector.from_bytes(detector.to_bytes())
        detector.label(fault, fault=True)
    assert detector.update(waves(1, 3)[0]).threshold == first


def test_a_labelled_fault_leaves_a_remembered_set_up():
    first = waves(300)
    detector = trained(first)
    detector.update_many(waves(300, 1) + 5)
    (remembered,) = detector._state.setups
    curve = parse(first[-1])
    assert remembered.window.slots_of(curve)
    detector.label(first[-1], fault=True)
    assert not remembered.window.slots_of(curve)
