"""Episodes, answers, a sensor's view, and what is read back."""

import json
from urllib.parse import urlencode

import numpy as np

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import outcomes
from ehystream_connectors.messages.commands import Accept, Freeze, Label, Remove, Unfreeze
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import LivePage, board, recent_curves
from ehystream_connectors.web.trend import MAX_SCORES
from tests.support.verdicts import event, flag, verdict

DENT = {"fault": True, "name": "dent"}


def obeyed(command):
    return outcomes.obeyed(command)[0]


def page_of(*messages, settings=None):
    page = LivePage(settings)
    for message in messages:
        page.observe(message)
    return page


def get(page, route, held=(), **query):
    return json.loads(page.respond(f"/api/{route}", urlencode(query), held)[2])


def view(page, name="a"):
    return get(page, "sensor", name=name)


def episodes(page, **query):
    rows = get(page, "board", **query)["episodes"]
    return [(row["sensor"], row["episode"], row["count"], row["answer"]) for row in rows]


def test_a_burst_is_one_episode_that_counts_the_flags_no_longer_kept():
    first = flag("a", 0, episode=1, time="2026-01-05T09:00:00Z")
    burst = [flag("a", n, episode=1, score=20.0 if n == 120 else 9.0) for n in range(1, 150)]
    page = page_of(first, flag("b", 1), flag("b", 2), *burst)
    assert episodes(page) == [("a", 1, 150, None), ("b", None, 1, None), ("b", None, 1, None)]
    (row,) = get(page, "board", sensor="a")["episodes"]
    assert (row["first_time"], row["last_time"]) == (first.time, burst[-1].time)
    assert (row["score"], row["summary"]) == (20.0, "curve 120 is too high")
    assert [each["id"] for each in row["flags"]] == [f"c{n}" for n in range(149, 49, -1)]


def test_an_episode_is_unanswered_until_all_its_flags_are_answered():
    page = page_of(flag("a", 1, episode=1), flag("a", 2, episode=1))
    page.observe(obeyed(Label("a", True, "dent", id="c1")))
    page.observe(*outcomes.refused(Label("a", False, episode=1), "no"))
    assert episodes(page, unanswered=1) == [("a", 1, 2, None)]
    page.observe(obeyed(Label("a", True, "dent", episode=1)))
    assert (episodes(page), episodes(page, unanswered=1)) == ([("a", 1, 2, DENT)], [])
    assert view(page)["faults"] == [{"name": "dent", "count": 2}]
    page.observe(flag("a", 3, episode=1))
    assert episodes(page, unanswered=1) == [("a", 1, 3, None)]


def test_a_corrected_answer_takes_its_name_along():
    page = page_of(flag("a", 1, episode=1, resembles="taught"))
    for name in ("dent", "dnet", "dent"):
        page.observe(obeyed(Label("a", True, name, episode=1)))
    assert episodes(page) == [("a", 1, 1, DENT)]
    assert view(page)["faults"] == [{"name": "dent", "count": 1}, {"name": "taught", "count": 0}]


def test_routine_labels_do_not_push_out_flags():
    page = page_of(flag("a", 0), *(obeyed(Label("a", False, id=f"c{n}")) for n in range(300)))
    assert episodes(page) == [("a", None, 1, {"fault": False, "name": None})]


def test_a_removal_takes_the_sensor_off_the_page():
    page = page_of(flag("a"), flag("b"), obeyed(Remove("a")))
    assert [row["name"] for row in get(page, "board")["sensors"]] == ["b"]
    assert episodes(page) == [("b", None, 1, None)]
    assert page.respond("/api/sensor", "name=a")[0] == 404


def test_the_state_follows_commands_unless_the_detector_is_at_hand():
    page = page_of(verdict("a", status="warming", progress=0.5))
    assert (view(page)["state"], view(page)["progress"]) == ("warming", 0.5)
    page.observe(verdict("a"))
    for command, state in [(Freeze, "frozen"), (Unfreeze, "active"), (Freeze, "frozen")]:
        page.observe(obeyed(command("a")))
        assert view(page)["state"] == state
    assert get(page, "board")["sensors"][0]["frozen"]
    held = [SensorStatus("a", "active", 1.0), SensorStatus("silent", "frozen", 1.0)]
    assert get(page, "sensor", held, name="a")["state"] == "active"
    assert get(page, "sensor", held, name="silent")["state"] == "frozen"


def test_a_change_is_pending_until_it_is_accepted_or_has_passed():
    pending = event("a", 1)
    pending.type = "regime_pending"
    assert view(page_of(flag("a", 1), pending))["pending_change"]
    calm = [verdict("a")] * 16
    for later in (calm, outcomes.obeyed(Accept("a")), outcomes.refused(Accept("a"), "no run")):
        assert not view(page_of(flag("a", 1), pending, *later))["pending_change"]


def test_the_trend_marks_events_and_puts_a_label_at_its_curve():
    messages = [verdict("a", 1), flag("a", 2, episode=1), verdict("a", 3), event("a", 3)]
    shown = view(page_of(*messages, verdict("a", 4), obeyed(Label("a", True, episode=1))))
    assert [(s["n"], s["id"], s["flagged"], s["episode"]) for s in shown["scores"]] == [
        (1, "c1", False, None),
        (2, "c2", True, 1),
        (3, "c3", False, None),
        (4, "c4", False, None),
    ]
    assert [(m["n"], m["type"]) for m in shown["marks"]] == [(2, "label"), (3, "regime_change")]


def test_a_large_fleet_keeps_short_trends_except_for_an_opened_sensor(monkeypatch):
    monkeypatch.setattr(board, "MAX_FLEET_SCORES", 2 * MAX_SCORES)
    page = page_of(*(verdict(name, n) for name in "ab" for n in range(600)))
    assert len(view(page)["scores"]) == MAX_SCORES
    for number in range(100):
        page.observe(verdict(f"s{number}"))
    page.observe(verdict("a", 600))
    assert [score["n"] for score in view(page)["scores"]] == list(range(102, 602))
    assert 0 < len(view(page, "b")["scores"]) <= 2 * MAX_SCORES / 100


def test_recent_curves_are_thinned_and_lie_in_their_band():
    settings = Settings(sensors={"a*": {"x_label": "Angle", "y_label": {"force": "kN"}}})
    page = page_of(verdict("a"), settings=settings)
    for n in range(40):
        values = {"force": np.full(1000, float(n)), "gaps": np.full(1000, np.nan)}
        page.observe_curve(Reading("a", f"c{n}", None, values))
    shown = view(page)
    assert shown["axes"] == {"x": "Angle", "y": {"force": "kN"}}
    force, gaps = shown["channels"]
    assert [curve["id"] for curve in force["curves"]] == [f"c{n}" for n in range(10, 40)]
    assert len(force["grid"]) <= 128
    assert [force[name][0] for name in ("lower", "median", "upper")] == [10, 24.5, 39]
    assert (gaps["name"], gaps["curves"], gaps["grid"]) == ("gaps", [], [])


def test_without_curves_the_flags_evidence_is_drawn():
    shown = view(page_of(flag("a", 1, channel="force"), settings=Settings(y_label="kN")))
    (channel,), evidence = shown["channels"], flag("a").evidence
    assert (channel["name"], channel["upper"]) == ("force", evidence.upper)
    assert channel["curves"] == [
        {"id": "c1", "flagged": True, "grid": evidence.grid, "values": evidence.curve}
    ]
    assert shown["axes"]["y"] == {"": "kN", "force": "kN"}


def test_curves_are_kept_within_bounds_and_for_the_sensors_looked_at(monkeypatch):
    monkeypatch.setattr(recent_curves, "MAX_SENSORS", 1)
    kept, large = recent_curves.RecentCurves(), np.zeros(recent_curves.MAX_BYTES // 16)
    for sensor in "abababab":
        kept.add(Reading(sensor, "c", None, large))
    assert (len(kept.of("a")), kept.of("b")) == (3, [])
    kept.add(Reading("b", "c", None, large))
    assert (len(kept.of("b")), kept.of("a")) == (1, [])


def test_what_is_read_back_joins_the_live_messages_wherever_they_overlap():
    messages = [
        flag("gone"),
        obeyed(Remove("gone")),
        flag("a", 1, episode=1),
        flag("b", 1, episode=1),
        flag("a", 2, episode=1),
        obeyed(Label("a", True, "dent", episode=1)),
        event("a", 2),
        flag("a", 3, episode=2),
    ]
    whole = page_of(*messages[2:])
    for live_from in range(2, len(messages) + 1):
        for read_up_to in range(live_from, len(messages) + 1):
            page = page_of(*messages[live_from:])
            page.restore(messages[:read_up_to])
            for field in ("episodes", "entries", "flags"):
                assert get(page, "board")[field] == get(whole, "board")[field]
            assert view(page) == view(whole)
