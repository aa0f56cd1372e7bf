from copy import deepcopy
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.messages.output import encode_reading
from ehystream_connectors.messages.records import Rejected, Sample
from ehystream_connectors.pipeline import samples, sensor_state
from ehystream_connectors.pipeline.samples import Cutter

START = datetime(2026, 1, 5, tzinfo=UTC)


def at(seconds, value=1.0, cycle=None):
    return Sample("s", cycle, START + timedelta(seconds=seconds), {"": value})


def cut(stream, **options):
    cutter = Cutter(Settings(**options))
    return [*filter(None, map(cutter.add, stream)), *cutter.flush()]


def test_a_pause_ends_a_curve_and_samples_are_sorted_and_kept_once():
    first, second = cut([at(0, 1), at(1, 3), at(0.5, 2), at(1, 3), at(5, 4)], cut="gap")
    assert (first.values.tolist(), first.grid.tolist()) == ([1, 2, 3], [0, 0.5, 1])
    assert second.id == "2026-01-05T00:00:05Z"


@pytest.mark.parametrize("has_offset", [True, False])
@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_days_when_the_clocks_change_stay_aligned_with_other_days(day, hours, has_offset):
    zone = ZoneInfo("Europe/Berlin")
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone).astimezone(UTC)
    times = [(midnight + timedelta(hours=n)).astimezone(zone) for n in range(hours + 1)]
    stream = [
        Sample("s", None, time if has_offset else time.replace(tzinfo=None), {"": n})
        for n, time in enumerate(times)
    ]
    curve, following = cut(stream, cut="day", time_zone=zone.key)
    assert curve.id == day
    assert curve.grid.tolist() == [hour for hour in range(24) if hour != 2 or hours == 25]
    assert following.values.tolist() == [hours]


@pytest.mark.parametrize("rule", ["cycle", "gap", "hour"])
@pytest.mark.parametrize(
    ("sample", "detail"), [(at(1, cycle="a"), "late"), (at(3600, 2, "b"), "another value")]
)
def test_late_and_conflicting_samples_change_nothing(rule, sample, detail):
    cutter = Cutter(Settings(cut=rule))
    cutter.add(at(0, cycle="a"))
    cutter.add(at(3600, cycle="b"))
    before = deepcopy(cutter.get("s"))
    with pytest.raises(Rejected, match=detail):
        cutter.add(sample)
    assert cutter.get("s") == before


def test_one_wrong_clock_does_not_make_every_later_sample_late():
    assert cut([at(0), at(1e9), at(1), at(2)], cut="day")[-1].values.size == 2


def test_an_open_curve_is_bounded(monkeypatch):
    monkeypatch.setattr(samples, "MAX_OPEN_VALUES", 3)
    with pytest.raises(Rejected, match="full at 3"):
        cut(map(at, range(4)), cut="day")


@pytest.mark.parametrize("rule", ["cycle", "gap", "hour"])
def test_a_restart_after_every_sample_changes_no_curve(rule):
    stream = [at(3600 * (n // 5) + n % 5 / 3, n, str(n // 5)) for n in range(20)]
    curves, stored = [], None
    for sample in stream:
        cutter = Cutter(Settings(cut=rule))
        if stored:
            cutter.put("s", sensor_state.load("s", stored).open_curve)
        curves.append(cutter.add(sample))
        stored = sensor_state.dump(sensor_state.SensorState(b"", cutter.get("s"), None))
    restarted = [encode_reading(curve) for curve in curves if curve]
    assert len(restarted) == 3
    assert restarted == [encode_reading(curve) for curve in cut(stream, cut=rule)[:-1]]


def test_an_unknown_zone_is_a_settings_error():
    with pytest.raises(SettingsError, match="Berlin'"):
        Cutter(Settings(time_zone="Berlin"))
