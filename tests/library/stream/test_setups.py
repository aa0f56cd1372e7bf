"""A line that returns to a set-up that it has run before."""

import numpy as np
import pytest

from ehystream import Detector
from tests.support.curves import events, flags, kinds, trained, waves


def setup(number, count, seed):
    return waves(count, 10 * number + seed) + 2 * np.cos(np.linspace(0, 3 * number, 100))


def test_a_return_is_recognised_soon_and_keeps_its_calibration():
    detector = Detector()
    left = detector.update_many(setup(1, 1000, 0))[-1]
    detector.update_many(setup(2, 400, 0))
    for seed, number in enumerate((1, 2, 1, 2), 1):
        detector = Detector.from_bytes(detector.to_bytes())
        verdicts = detector.update_many(setup(number, 200, seed))
        [(when, kind)] = events(verdicts)
        assert (kind, when < 15) == ("regime_change", True)
        assert "earlier set-up" in verdicts[when].events[0].summary
        assert flags(verdicts[when + 1 :]).sum() <= 3
        if seed == 1:
            assert verdicts[when + 1].threshold == pytest.approx(left.threshold, rel=0.02)


def test_a_burst_of_another_kind_is_no_return():
    detector = trained(setup(1, 400, 0))
    detector.update_many(setup(2, 400, 0))
    burst = detector.update_many(setup(3, 80, 0))
    assert flags(burst).all()
    assert kinds(burst) == ["shift"]


def test_the_set_up_that_was_left_longest_ago_is_forgotten():
    detector = Detector(window=64, max_setups=3)
    for number in range(1, 6):
        detector.update_many(setup(number, 200, 0))
    size = detector.nbytes
    assert events(detector.update_many(setup(2, 30, 1))) == [(9, "regime_change")]
    assert events(detector.update_many(setup(1, 130, 1)))[1:] == [(119, "regime_change")]
    assert detector.nbytes < 1.1 * size


def test_with_manual_adoption_a_return_is_announced_and_waits():
    detector = trained(setup(1, 400, 0), adopt="manual")
    detector.update_many(setup(2, 200, 0))
    detector.accept()
    verdicts = detector.update_many(setup(1, 20, 1))
    assert events(verdicts) == [(7, "shift"), (9, "regime_pending")]
    assert flags(verdicts).all()
    assert detector.accept()
    assert detector.update(setup(1, 1, 2)[0]).status == "normal"


@pytest.mark.parametrize("learnt", [60, 150, 400, 1000])
def test_a_burst_does_not_raise_the_threshold(learnt):
    disturbed, quiet = trained(waves(learnt)), trained(waves(learnt))
    burst = disturbed.update_many(waves(60, 1) + 1)
    assert len({verdict.threshold for verdict in burst}) == 1
    later = waves(300, 2)
    ours, theirs = (detector.update_many(later) for detector in (disturbed, quiet))
    [(end, _)] = events(ours)  # until its shift has ended, it stays as it was
    assert end < 15
    assert {verdict.threshold for verdict in ours[:end]} == {burst[0].threshold}
    pairs = zip(ours[end + 1 :], theirs[end + 1 :], strict=True)
    assert all(a.threshold == pytest.approx(b.threshold, rel=0.01) for a, b in pairs)


def test_a_cycle_that_shortens_ever_faster_is_followed():
    """A battery does, as it ages."""
    lengths = 120 - 80 * np.linspace(0, 1, 900) ** 4
    verdicts = Detector().update_many(waves(1, i, int(n))[0] for i, n in enumerate(lengths))
    assert flags(verdicts).mean() < 0.02
