"""Shifts and drift on the live page and in a report, from messages alone."""

import json
from urllib.parse import quote, urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import outcomes
from ehystream_connectors.messages.commands import Accept, Freeze, Label, Remove, Reset
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.listener import serve
from ehystream_connectors.web import LivePage
from ehystream_connectors.web import report as limits
from ehystream_connectors.web.report import Report
from tests.support.prometheus import eventually
from tests.support.verdicts import EVIDENCE, MARKUP, event, flag, shift, shift_ended, verdict

CURVE = Reading("a", "c", None, np.arange(5.0))


def obeyed(command):
    return outcomes.obeyed(command)[0]


def normal(count, sensor="a"):
    return [verdict(sensor, n) for n in range(count)]


def page_of(*messages, **options):
    page = LivePage(Settings(), **options)
    for message in messages:
        page.observe(message)
    return page


def get(page, route, held=(), **query):
    return json.loads(page.respond(f"/api/{route}", urlencode(query), held)[2])


def marks(page):
    return [(mark["n"], mark["type"]) for mark in get(page, "sensor", name="a")["marks"]]


def status(name, shift_episode=None, drift_ratio=None):
    held = SensorStatus(name, "active", 1.0)
    held.shift_episode, held.drift_ratio = shift_episode, drift_ratio
    return held


@pytest.mark.parametrize(
    ("message", "goes_on"),
    [
        (shift_ended("a"), False),
        (event("a"), False),
        (obeyed(Accept("a")), False),
        (obeyed(Reset("a")), False),
        (obeyed(Remove("a")), False),
        (obeyed(Label("a", False, episode=1)), False),
        (obeyed(Label("a", False, episode=7)), True),
        (obeyed(Label("a", False, id="c0")), True),
        (obeyed(Label("a", True, episode=1)), True),
        (obeyed(Freeze("a")), True),
        (outcomes.refused(Accept("a"), "no")[0], True),
        (event("a", type="regime_pending"), True),
        (event("a", type="drift"), True),
        (shift_ended("b"), True),
    ],
)
def test_what_stops_a_shift_is_the_same_live_and_read_back(message, goes_on):
    restored = page_of()
    restored.restore([shift("a"), message])
    for page in page_of(shift("a"), message), restored:
        board = get(page, "board")
        assert (board["shifted"], board["flags"]) == (goes_on, 0)
        assert any(row["shifted"] for row in board["episodes"]) == goes_on


def test_a_shift_describes_its_episode_and_is_not_pushed_out_by_its_flags():
    flags = [flag("a", n, episode=1) for n in range(300)]
    page = page_of(*flags[:3], shift("a", 2), *flags[3:], shift_ended("a"), flag("a", episode=2))
    _, row = get(page, "board")["episodes"]
    assert (row["count"], row["summary"]) == (300, "the peak has been higher")
    assert get(page, "flag", key=row["key"])["evidence"]["curve"] == EVIDENCE.curve
    for n in range(100):
        page.observe(flag("a", 1000 + n, episode=2))
    assert [row["episode"] for row in get(page, "board")["episodes"]] == [2]


def test_a_shift_that_is_a_fault_stays_answered_through_later_flags():
    page = page_of(flag("a", 1, episode=1), shift("a", 1), obeyed(Label("a", True, id="c1")))
    assert len(get(page, "board", unanswered=1)["episodes"]) == 1
    page.observe(obeyed(Label("a", True, "worn", episode=1)))
    page.observe(flag("a", 2, episode=1))
    (row,) = get(page, "board")["episodes"]
    assert row["answer"] == {"fault": True, "name": "worn"}


def test_the_trend_marks_where_a_shift_began_and_ended():
    assert marks(page_of(*normal(20), shift("a"), *normal(10), shift_ended("a"))) == [
        (16, "shift"),
        (30, "shift_ended"),
    ]
    published = [flag("a", 0, episode=1), *(flag("a", n, episode=2) for n in (5, 6))]
    published.append(shift("a", 6, since=30, episode=2))
    restored = page_of(*normal(50))
    restored.restore(published)
    assert marks(restored) == marks(page_of(*published)) == [(2, "shift")]


def test_a_detector_of_this_process_knows_better_than_the_messages():
    page = page_of(flag("flagged"), shift("mended"))
    held = [status("restored", 3, 2.5), status("mended")]
    sensors = get(page, "board", held)["sensors"]
    assert [(row["name"], row["shifted"]) for row in sensors] == [
        ("restored", True),
        ("flagged", False),
        ("mended", False),
    ]
    view = get(page, "sensor", held, name="restored")
    assert (view["shift_episode"], view["drift_ratio"]) == (3, 2.5)


@pytest.mark.parametrize(
    ("messages", "is_open"),
    [
        ([obeyed(Accept("a"))], False),
        ([outcomes.refused(Accept("a"), "no")[0]], False),
        ([obeyed(Reset("a"))], False),
        ([shift("a"), obeyed(Label("a", False, episode=1))], False),
        ([shift("a"), obeyed(Label("a", True, episode=1)), shift_ended("a")], True),
        ([shift("a"), event("a")], True),
        ([obeyed(Freeze("a"))], True),
    ],
)
def test_from_messages_alone_a_drift_is_offered_until_it_is_settled(messages, is_open):
    view = get(page_of(event("a", type="drift"), *messages), "sensor", name="a")
    assert (view["has_drifted"], bool(view["drift"])) == (is_open, is_open)


@pytest.mark.parametrize(("ratio", "is_offered"), [(None, False), (2.9, False), (3.0, True)])
def test_a_detector_of_this_process_offers_its_drift_by_the_ratio(ratio, is_offered):
    for page in page_of(*normal(1)), page_of(event("a", type="drift")):
        view = get(page, "sensor", [status("a", None, ratio)], name="a")
        assert view["has_drifted"] == is_offered


@pytest.mark.parametrize(
    ("message", "left"),
    [
        (shift_ended("a"), 0),
        (event("a"), 0),
        (obeyed(Accept("a")), 0),
        (obeyed(Label("a", False, episode=1)), 0),
        (flag("a", 20, episode=2), 1),
        (obeyed(Label("a", True, episode=1)), 9),
        (event("a", type="regime_pending"), 9),
    ],
)
def test_flags_count_as_a_run_to_accept_until_their_change_is_over(message, left):
    page = page_of(*(flag("a", n, episode=1) for n in range(9)), shift("a", 8), message)
    assert get(page, "sensor", name="a")["run_flags"] == left


def test_recent_curves_are_drawn_over_the_band_from_before_a_shift_until_it_is_fine():
    page = page_of(shift("a"))
    page.observe_curve(CURVE)
    assert get(page, "sensor", name="a")["channels"][0]["median"] == EVIDENCE.median
    page.observe(obeyed(Label("a", False, episode=1)))
    assert get(page, "sensor", name="a")["channels"][0]["median"] == CURVE.values.tolist()


def test_a_shift_without_a_flag_is_drawn_and_answered(page):
    sent = []
    drift = event(MARKUP, type="drift", summary="the peak has crept", evidence=EVIDENCE)
    messages = [drift, *normal(20, MARKUP), shift(MARKUP, summary=MARKUP, episode=4)]
    live_page = page_of(*messages, send=sent.append, open_on_loopback=True)
    with serve("127.0.0.1:0", None, Health(), live_page) as url:
        page.goto(f"{url}/#sensor={quote(MARKUP, safe='')}")
        expect(page.locator(".summary")).to_have_text(MARKUP)
        expect(page.locator("#detail .chart :is(.curve, .band, .region)")).to_have_count(6)
        expect(page.locator("#detail .legend")).to_contain_text("shift's first 5 curves")
        expect(page.locator(".episode-row")).to_contain_text(f"Shift, going on. {MARKUP}")
        expect(page.locator(".sensor .tag")).to_have_text("shifted")
        expect(page.locator("#state")).to_contain_text("shifted, episode 4")
        expect(page.locator("#scores .legend")).to_contain_text("Shift began")
        expect(page.get_by_role("button", name="Accept the change")).to_be_visible()

        page.get_by_text("See the drift").click()
        expect(page.locator(".summary")).to_have_text("the peak has crept")
        expect(page.locator("#detail .legend")).to_contain_text("Typical curve now")
        expect(page.locator("#answer")).to_be_hidden()

        page.locator(".episode-row").click()
        page.get_by_role("button", name="Fine").click()
        (label,) = eventually(lambda: sent, "the answer")
        assert (label.episode, label.id, label.fault) == (4, None, False)
        live_page.observe(obeyed(label))
        expect(page.locator("#given")).to_have_text("fine")
        expect(page.locator(".episode-row")).to_contain_text("Shift, over.")
        expect(page.locator("#state")).to_have_text("active")
        expect(page.get_by_text("See the drift")).to_have_count(0)


def test_a_report_shades_each_shift_and_keeps_them_before_other_events(monkeypatch, page):
    monkeypatch.setattr(limits, "MAX_EVENTS", 5)
    events = {
        20: [shift("a", 20, since=10)],
        30: [shift_ended("a", 30)],
        50: [shift("a", 50, episode=2)],
        90: [shift("a", 90, episode=3, summary=MARKUP)],
        95: [event("a", 95, type="drift")],
    }
    report = Report("shifts")
    for n in range(1, 101):
        report.add(CURVE, [verdict("a", n), *events.get(n, [])])
        if n in (60, 70):
            report.add_outcomes([obeyed(Accept("a")), obeyed(Accept("unknown"))])
    page.set_content(report.render([status("a", 3, 2.54)]).decode())
    expect(page.locator(".entry b")).to_have_text(["c20", "c30", "c50", "accept", "c90"])
    expect(page.locator("#state")).to_have_text("shifted at the end drifted 2.5 spreads")
    expect(page.locator(".summary")).to_have_text(MARKUP)

    def places(selector, attribute):
        found = page.locator(f"#scores svg {selector}").all()
        return np.array([float(node.get_attribute(attribute)) for node in found])

    curves = places("circle", "cx")
    assert places(".shift-began", "x1") == pytest.approx(curves[[10, 45, 85]])
    assert places(".shift-ended", "x1") == pytest.approx(curves[[29, 59]])
    ends = places(".shift-span", "x") + places(".shift-span", "width")
    assert ends == pytest.approx(curves[[29, 59, 99]])
