"""Slow wear is followed, but not hidden."""

import re

import numpy as np
import pytest

from ehystream import Detector
from tests.support.curves import events, flags, kinds, trained, waves


def worn(count=3000, seed=1):
    return waves(count, seed) * np.linspace(1, 1.5, count)[:, None]


@pytest.mark.parametrize("seed", range(1, 4))
def test_each_event_says_what_has_changed_since_the_start(seed):
    detector = trained()
    verdicts = detector.update_many(worn(seed=seed))
    assert set(kinds(verdicts)) == {"drift"}
    assert flags(verdicts).mean() < 0.01
    for at, _ in events(verdicts):
        [event] = verdicts[at].events
        told = re.search(r"the swing has become (\d+)% wider", event.summary)
        assert int(told[1]) == pytest.approx(50 * (at - 128) / 3000, abs=1.5)
        assert max(event.evidence.median) == pytest.approx(2, abs=0.05)
    assert detector.drift_ratio == pytest.approx(0.47 / 0.023, rel=0.15)


def test_wear_in_one_stretch_and_in_the_duration_shows():
    dent = np.linspace(0, 0.3, 3000)[:, None] * (np.abs(np.arange(100) - 45) < 5)
    [*_, event] = (e for v in trained().update_many(waves(3000, 1) - dent) for e in v.events)
    assert (event.type, event.region) == ("drift", pytest.approx((40.5, 49.5), abs=2))
    lengths = np.random.default_rng(0).normal(np.linspace(100, 80, 2000), 3).astype(int)
    verdicts = Detector().update_many(waves(1, i, n)[0] for i, n in enumerate(lengths))
    assert "shorter" in verdicts[events(verdicts)[-1][0]].events[0].summary


@pytest.mark.parametrize("curves", [waves(3000), np.random.default_rng(0).normal(size=(3000, 100))])
def test_a_steady_line_stays_near_0(curves):
    detector = Detector()
    assert detector.drift_ratio is None
    assert not events(detector.update_many(curves))
    assert detector.drift_ratio < 1


def test_accepting_or_teaching_measures_it_anew():
    accepted = trained(worn())
    taught = Detector.from_bytes(accepted.to_bytes())
    assert taught.drift_ratio == accepted.drift_ratio > 10
    assert accepted.accept()
    taught.teach(1.5 * waves(100))
    assert accepted.drift_ratio == taught.drift_ratio == 0
    assert not accepted.accept()


def test_a_change_that_adopted_itself_stays_in_the_ratio_until_it_is_approved():
    detector = trained()
    verdicts = detector.update_many(waves(200, 1, 120) + 0.5)
    assert kinds(verdicts) == ["shift", "regime_change"]
    assert detector.drift_ratio > 6
    detector.label(episode=verdicts[0].episode, fault=False)
    assert detector.drift_ratio == 0


def test_the_published_method_has_none():
    assert trained(method="paper").drift_ratio is None
