"""Channels that die, are added, or come and go."""

import numpy as np
import pytest

from ehystream import Detector, ehyout
from tests.support.curves import events, flags, waves


def pairs(count, seed, points=100):
    both = zip(waves(count, seed, points), 50 * waves(count, seed + 100, points), strict=True)
    return [{"force": force, "heat": heat} for force, heat in both]


def only_force(curves):
    return [{"force": curve["force"]} for curve in curves]


DEATHS = {
    "left out": only_force,
    "all gaps": lambda curves: [c | {"heat": np.full(len(c["heat"]), np.nan)} for c in curves],
    "empty": lambda curves: [c | {"heat": []} for c in curves],
}


@pytest.mark.parametrize("points", [100, 700])
@pytest.mark.parametrize("death", DEATHS)
def test_a_dead_channel_is_reported_once_and_the_other_is_judged(death, points):
    detector, later = Detector(), pairs(600, 1, points)
    detector.update_many(pairs(300, 0, points))
    for i in 5, 400:
        later[i]["force"] /= 2
    verdicts = detector.update_many(DEATHS[death](later))
    assert events(verdicts) == [(0, "channel_lost")]
    assert verdicts[0].events[0].channel == "heat"
    assert [verdicts[i].channel for i in (5, 400)] == ["force", "force"]
    assert np.delete(flags(verdicts), [5, 400]).mean() < 0.015
    assert list(verdicts[1].measures) == ["force"]


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_an_added_channel_is_reported_once_and_judged_after_a_warm_up(method):
    detector, later = Detector(method=method), pairs(300, 1)
    detector.update_many(only_force(pairs(300, 0)))
    later[5]["force"] /= 2
    later[200]["heat"] /= 2
    verdicts = detector.update_many(later)
    assert events(verdicts) == [(0, "channel_added")]
    assert [verdicts[i].channel for i in (5, 200)] == ["force", "heat"]
    assert method == "paper" or flags(verdicts).mean() < 0.025


def test_an_unnamed_channel_can_die_and_come_back():
    curves = np.stack([waves(900), waves(900, 1)], axis=1)
    curves[200:500, 0] = np.nan
    curves[[300, 800], [1, 0]] += 1
    verdicts = Detector().update_many(curves)
    assert [verdicts[i].channel for i in (300, 800)] == ["1", "0"]
    assert events(verdicts) == [(200, "channel_lost")]
    assert flags(verdicts).mean() < 0.015


def test_a_channel_that_rests_at_weekends_is_judged_on_the_other_days():
    curves = [c if i % 7 not in (0, 6) else only_force([c])[0] for i, c in enumerate(pairs(700, 0))]
    curves[500]["heat"] /= 2
    verdicts = Detector().update_many(curves)
    assert [kind for _, kind in events(verdicts)] == ["channel_lost"]
    assert verdicts[500].channel == "heat"
    assert flags(verdicts).mean() < 0.015
    together = ehyout(curves[400:600], method="calibrated")
    assert together.outliers[100]
    assert together.outliers.sum() < 5


def test_a_frozen_sensor_keeps_its_channels():
    detector = Detector()
    detector.teach(pairs(200, 0), freeze=True)
    assert flags(detector.update_many(only_force(pairs(300, 1)))).mean() < 0.015
    curve = pairs(1, 2)[0]
    assert detector.update(curve | {"heat": curve["heat"] / 2}).channel == "heat"


def test_labels_and_restarts_outlast_a_change_of_channels():
    curves = [*pairs(120, 0, 20), *only_force(pairs(120, 1, 20)), *pairs(120, 2, 20)]
    steady, restarted = Detector(), Detector()
    for i, curve in enumerate(curves):
        if i % 9 == 0:
            restarted = Detector.from_bytes(restarted.to_bytes())
        assert steady.update(curve, id=str(i)) == restarted.update(curve, id=str(i))
        for detector in (steady, restarted) * (i % 100 == 99):
            detector.label(curve | {"force": -curve["force"]}, fault=True, name="reversed")
            detector.label(id=str(i - 70), fault=False)
    assert steady.update(curves[0] | {"force": -curves[0]["force"]}).resembles == "reversed"
