"""Flags that are alike, answers to them, and what an answer must not do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehystream import Detector, LabelError
from ehystream.stream.patterns import KEPT_CURVES, MAX_PATTERNS
from tests.library.stream.test_labels import KINDS, T, among_good, bump
from tests.support import many_channels as many
from tests.support.curves import events, flags, kinds, trained, waves

# Each takes usual curves and a size. At 1 it is the curve that is answered.
SIZED = {
    "empty": lambda curves, size: curves * (1 - size) + size * waves(len(curves), 7) * 0.01,
    "glitch": lambda curves, size: curves - 9999 * size**12 * (T == 40),
    "level": lambda curves, size: curves + 4 * size,
    "gain": lambda curves, size: curves * (1 + 3 * size),
    "bump": lambda curves, size: curves + bump(60, 4 * size),
    "step": lambda curves, size: curves - 4 * size * (T > 70),
    "short": lambda curves, size: curves[:, : round(100 - 70 * size)],
}
STORED = trained().to_bytes()


def mixed(count, seed, shares):
    """Curves of which some are of the named kinds, and each one's kind."""
    names = np.random.default_rng(seed).choice(
        [*shares, ""], count, p=[*shares.values(), 1 - sum(shares.values())]
    )
    pairs = zip(waves(count, seed), names, strict=True)
    return [KINDS[name](curve[None])[0] if name else curve for curve, name in pairs], names


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(SIZED)),
    st.sampled_from(list(SIZED)),
    st.floats(0.55, 0.75),
    st.integers(0, 99),
)
def test_a_good_answer_makes_only_curves_like_the_answered_one_normal(answered, other, size, seed):
    detector = Detector.from_bytes(STORED)
    for curve in SIZED[answered](waves(1 + 2 * (answered == "short"), seed), 1):
        detector.label(curve, fault=False)
    assert flags(among_good(detector, SIZED[answered](waves(10, seed + 1), 1))).sum() <= 2
    faults = SIZED[other](waves(3, seed + 2), size if other == answered else size + 0.2)
    assert flags(among_good(detector, faults)).all()


@pytest.mark.slow
def test_an_empty_cycle_that_keeps_coming_never_hides_weak_ones():
    detector = trained()
    detector.label(0.01 * waves(1, 1)[0], fault=False)
    curves = waves(3000, 2)
    curves[::10] *= 0.01
    assert flags(detector.update_many(curves)).mean() < 0.01
    weak = waves(50, 3) * np.linspace(0.15, 0.85, 50)[:, None]
    assert flags(among_good(detector, weak)).mean() > 0.95


def test_like_flags_share_a_pattern_however_far_apart():
    shares = {"bump": 0.03, "dent": 0.02, "spike": 0.01, "short": 0.005}
    curves, names = mixed(3000, 1, shares)
    detector = trained()
    verdicts = [detector.update(curve, id=str(i)) for i, curve in enumerate(curves)]
    assert all((verdict.pattern is None) != verdict.is_outlier for verdict in verdicts)
    for listed, name in zip(detector.patterns(), shares, strict=False):
        own = [i for i, verdict in enumerate(verdicts) if verdict.pattern == listed.number]
        assert np.mean(names[own] == name) > 0.95
        assert listed.count == len(own) > 0.9 * np.sum(names == name)
        assert listed.share == listed.count / 3400
        assert (listed.first_seen, listed.last_id) == (401 + own[0], str(own[-1]))
        assert len(listed.evidence) == KEPT_CURVES


def test_one_answer_settles_each_kind():
    shares = {"level": 0.08, "short": 0.04, "bump": 0.02, "dent": 0.02, "rough": 0.02}
    detector, (curves, names) = trained(), mixed(600, 1, shares)
    pairs = zip(detector.update_many(curves), names, strict=True)
    truth = {verdict.pattern: name for verdict, name in pairs}
    for pattern in detector.patterns()[:5]:
        is_fault = truth[pattern.number] not in ("level", "short")
        detector.label(
            pattern=pattern.number, fault=is_fault, name=truth[pattern.number] if is_fault else None
        )
    detector, (curves, names) = Detector.from_bytes(detector.to_bytes()), mixed(2000, 2, shares)
    verdicts, is_fault = (
        np.array(detector.update_many(curves)),
        np.isin(names, ["bump", "dent", "rough"]),
    )
    assert flags(verdicts[~is_fault]).mean() < 0.01
    assert np.mean([v.resembles for v in verdicts[is_fault]] == names[is_fault]) > 0.9
    assert (
        sorted(p.fault for p in detector.patterns() if p.fault is not None)
        == [False] * 2 + [True] * 3
    )


def test_unlike_flags_close_together_are_answered_apart():
    detector, (cold, dip) = trained(), (KINDS[name](waves(2, 1)) for name in ("level", "dent"))
    first, _, second, third = detector.update_many([cold[0], waves(1, 2)[0], dip[0], cold[1]])
    assert first.episode == third.episode != second.episode
    detector.label(episode=first.episode, fault=False)
    assert flags(among_good(detector, KINDS["dent"](waves(5, 3)))).all()


def test_a_good_answer_to_a_shift_leaves_out_a_stray_fault_within_it():
    detector, curves = trained(), waves(80, 1) + 1
    curves[30] -= bump(70, 3)
    detector.label(episode=detector.update_many(curves)[-1].episode, fault=False)
    assert detector.update(waves(1, 2)[0] + 1 - bump(70, 3)).is_outlier


def test_a_good_answer_to_a_shift_like_a_known_fault_takes_its_curves():
    detector = trained()
    detector.label(KINDS["dent"](waves(1, 1))[0], fault=True)
    detector.label(
        episode=detector.update_many(KINDS["dent"](waves(80, 2)))[-1].episode, fault=False
    )
    assert (detector.state, detector.shift_episode) == ("active", None)


def test_a_fault_goes_to_the_flagged_one_of_two_curves_with_an_id():
    detector, (failed, redone) = trained(), waves(2, 1)
    detector.update(failed + 1, id="part")
    detector.update(redone, id="part")
    detector.label(id="part", fault=True)
    detector.label(id="part", fault=False)
    fault, good = detector.examples()
    assert (fault.fault, fault.id, good.fault) == (True, "part", False)
    assert fault.evidence["0"].curve == pytest.approx(failed + 1)
    assert good.evidence["0"].curve == pytest.approx(redone, abs=1e-5)


@pytest.mark.parametrize("fault", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_a_withdrawn_answer_has_no_effect(fault, whole):
    told, plain = trained(), trained()
    for detector in told, plain:
        flag = among_good(detector, KINDS["bump"](waves(3, 1)))[0]
    one = {"curve": KINDS["bump"](waves(3, 1))[0]}
    told.label(**{"pattern": flag.pattern} if whole else one, fault=fault)
    for detector in told, plain:
        among_good(detector, KINDS["bump"](waves(10, 2)))
    told.withdraw(**{"pattern": flag.pattern} if whole else {"example": told.examples()[0].number})
    assert (told.examples(), told.patterns()[0].fault) == ([], None)
    ours, theirs = (among_good(detector, KINDS["bump"](waves(10, 3))) for detector in (told, plain))
    assert [(v.status, v.resembles) for v in ours] == [("outlier", None)] * 10
    assert ours[-1].threshold == pytest.approx(theirs[-1].threshold, rel=0.1)


def test_numbers_are_never_given_twice_and_unknown_ones_are_refused():
    detector, (curve,) = trained(), waves(1, 1) + 1
    first = detector.update(curve).pattern
    detector.label(curve, fault=True)
    detector.reset()
    detector.label(curve, fault=False)
    assert [example.number for example in detector.examples()] == [2]
    assert detector.update_many([*waves(60), curve + 5])[-1].pattern > first
    before = detector.to_bytes()
    for call, message in (
        (lambda: detector.withdraw(1), "no example 1"),
        (lambda: detector.withdraw(pattern=first), "no answer to pattern"),
        (detector.withdraw, "exactly one"),
        (lambda: detector.label(pattern=first, fault=True), "unknown pattern"),
    ):
        with pytest.raises(LabelError, match=message):
            call()
    assert detector.to_bytes() == before


def test_patterns_are_bounded_and_a_frequent_one_outlasts_stray_flags():
    detector = trained()
    frequent = among_good(detector, KINDS["dent"](waves(30, 1)))[0].pattern
    strays = [c + 3.0 ** (i % 5) * (2 + 6 * (i // 5) == T) for i, c in enumerate(waves(80, 2))]
    assert among_good(detector, strays)[-1].pattern > MAX_PATTERNS
    assert (len(detector.patterns()), detector.patterns()[0].number) == (MAX_PATTERNS, frequent)


def test_breaches_of_one_limit_are_a_pattern_that_cannot_be_called_good():
    detector = Detector(limits={"peak": (1.5, 2.5)}, method="paper")
    high, low, again = detector.update_many(waves(3) + np.array([[1], [-1], [5]]))
    assert high.pattern == again.pattern != low.pattern
    detector.label(pattern=high.pattern, fault=False)
    assert (detector.patterns()[0].fault, detector.examples()) == (None, [])


def test_a_channel_that_begins_to_stand_out_late_or_is_answered_is_not_erratic():
    late = many.line(1200, 6, 0)
    late[400::15, 0] += 2
    verdicts = Detector().update_many(late)
    assert "channel_erratic" not in kinds(verdicts)
    assert flags(verdicts)[400::15].all()
    detector, early = Detector(), many.line(1200, 6, 1)
    early[60::15, 0] += 2
    assert "channel_erratic" in kinds(detector.update_many(early[:300]))
    detector.label(early[60], fault=True)
    assert flags(detector.update_many(early[300:]))[::15].mean() > 0.9


@pytest.mark.slow
def test_eight_recipes_in_blocks_are_all_remembered():
    detector, forms = Detector(), 2 * np.cos(np.linspace(0, 3, 100) * np.arange(1, 9)[:, None])
    for round_ in range(2):
        verdicts = [
            v
            for i, f in enumerate(forms)
            for v in detector.update_many(waves(200, 10 * round_ + i) + f)
        ]
    assert [kind for _, kind in events(verdicts)] == ["regime_change"] * 8
    assert flags(verdicts).mean() < 0.06
    assert trained().nbytes == trained(max_setups=1).nbytes
