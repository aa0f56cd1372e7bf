"""Trends of measures, breaches and events about channels, on the page and in the reports."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka.follow import MAX_MESSAGE_BYTES
from ehystream_connectors.messages import output
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.listener import serve
from ehystream_connectors.offline.catalogue import KINDS
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.web import LivePage, measure_trends
from tests.support.pipeline import command_line, records, waves
from tests.support.verdicts import MARKUP, event, flag, verdict

SETTINGS = Settings(
    limits={"peak": (0.7, 1.6), "speed.peak": (0.8, None), "speed.area": (-5, 5)},
    x_label="Angle (deg)",
    y_label={MARKUP: "Torque (Nm)"},
)


def curves(count):
    """The first curve's peak is too low, and the area of the 61st too large."""
    torque, speed = waves(count), waves(count, 1)
    torque[0], speed[60:61] = torque[0] / 2, speed[60:61] + 0.3
    return [{MARKUP: a, "speed": b} for a, b in zip(torque, speed, strict=True)]


def page_of(inputs):
    live_page = LivePage(SETTINGS)
    pipeline = Pipeline(SETTINGS, live_page.observe_curve)
    for record in records(inputs):
        for message in pipeline.apply(pipeline.decode(record)):
            live_page.observe(message)
    return live_page


def get(live_page, route, query):
    return json.loads(live_page.respond(f"/api/{route}", query)[2])


def test_a_trend_has_each_curve_s_measure_and_the_tightest_limits():
    trend = get(page_of(curves(70)), "measure", "name=a&channel=speed&measure=peak")
    assert [p["value"] for p in trend["points"]] == [c["speed"].max() for c in curves(70)]
    assert (trend["lower"], trend["upper"]) == (0.8, 1.6)
    assert [trend["points"][n]["flagged"] for n in (0, 1, 60)] == [True, False, True]


def test_flags_that_are_read_back_give_a_trend_and_unknown_names_none():
    live_page = LivePage()
    live_page.restore([flag("a", n, measures={"0": {"peak": n}}) for n in range(3)])
    assert [p["value"] for p in get(live_page, "measure", "name=a")["points"]] == [0, 1, 2]
    assert get(live_page, "measure", "name=b")["points"] == []
    assert get(live_page, "measure", "name=a&measure=height")["points"] == []


def test_the_trends_take_bounded_memory():
    trends = measure_trends.MeasureTrends()
    wide = {f"{n:0100}": {"peak": 1.0} for n in range(64)}
    for number in range(600):
        trends.add(verdict("wide", number, measures=wide))
        trends.add(verdict("narrow", number, measures={"0": {"peak": 1.0}}))
        trends.add(verdict(f"s{number}", measures=wide))
    assert 0 < sum(map(len, trends.of("wide"))) <= 1.05 * measure_trends.MAX_BYTES
    assert len(trends.of("narrow")) == 500
    assert trends.of("s599") == []
    trends.add(verdict("s599", measures=wide))
    assert len(trends.of("s599")) == 1


def test_a_flag_with_the_measures_of_the_most_channels_is_not_too_large_for_watch():
    pipeline = Pipeline(Settings(limits={"peak": (5, None)}))
    rows = np.random.default_rng(0).normal(size=(64, 200))
    (record,) = records([{f"{n:0256}": row for n, row in enumerate(rows)}])
    (message,) = pipeline.apply(pipeline.decode(record))
    assert message.breach
    assert len(output.encode(message)) < MAX_MESSAGE_BYTES


def test_a_sensor_with_breaches_is_still_warming_and_keeps_its_flags():
    live_page = page_of(curves(1))
    assert get(live_page, "sensor", "name=a")["state"] == "warming"
    assert get(page_of(curves(4)), "board", "")["sensors"][0]["recent"] == "1000"


def test_an_event_about_a_channel_leaves_a_pending_change_pending():
    live_page = LivePage()
    for message in flag("a"), event("a", type="regime_pending"), event("a", type="channel_lost"):
        live_page.observe(message)
    assert get(live_page, "sensor", "name=a")["pending_change"]


def test_the_page_draws_a_breach_without_a_score_and_its_trend(page):
    with serve("127.0.0.1:0", None, Health(), page_of(curves(10))) as url:
        page.goto(url)
        expect(page.locator(".summary")).to_contain_text("below its lower limit of 0.7 Nm")
        expect(page.locator("#detail line.limit")).to_have_count(2)
        expect(page.locator("#detail path.band, #detail .gauge")).to_have_count(0)
        expect(page.locator("#measure-title")).to_have_text(f"The peak of {MARKUP} over time")
        expect(page.locator("#measure-trend")).to_contain_text("at least 0.7 and at most 1.6")
        page.select_option("#channel", "speed")
        page.select_option("#measure", "area")
        drawing = page.locator("#measure-trend [role=img]")
        expect(drawing).to_have_attribute("aria-label", "The area of 10 curves, 1 flagged")
        expect(page.locator("#measure-trend")).to_contain_text("at least -5 and at most 5")


def test_the_page_draws_an_area_on_a_scale_and_shows_a_lost_channel(page):
    inputs = [*curves(70), {"speed": waves(1, 9)[0]}]
    with serve("127.0.0.1:0", None, Health(), page_of(inputs)) as url:
        page.goto(url)
        expect(page.locator("#events")).to_contain_text("channel lost")
        expect(page.locator("#scores .legend")).to_contain_text("Change of a channel")
        page.locator("#episodes a", has_text="The area of").first.click()
        expect(page.locator("#detail .scale line.limit")).to_have_count(2)
        expect(page.locator("#detail path.band")).to_have_count(1)


@pytest.fixture
def report_of(monkeypatch, capsys, tmp_path, page):
    def report_of(command, inputs, *flags):
        file, report = tmp_path / "t.jsonl", tmp_path / "t.html"
        file.write_bytes(b"\n".join(record.value for record in records(inputs, MARKUP)))
        outcome = command_line(monkeypatch, capsys)(command, file, *flags, "--report", report)
        page.goto(report.as_uri())
        return outcome

    return report_of


@pytest.mark.parametrize("command", ["replay", "detect"])
def test_a_report_draws_a_breach_with_its_limit(report_of, page, command):
    report_of(command, curves(30), "--limits", "peak=0.7..", "--x-label", "Angle (deg)")
    page.locator("#entries a", has_text="lower limit").click()
    expect(page.locator("#detail line.limit")).to_have_count(1)
    expect(page.locator("#detail")).to_contain_text("Angle (deg)")
    assert page.locator("#scores a circle.outlier").count() == page.locator("#entries a").count()


def test_the_report_without_labels_draws_each_fault_that_is_caught(report_of, page):
    outcome = report_of("evaluate", waves(150), "--format", "jsonl", "--y-label", "Torque (Nm)")
    rows = [json.loads(line) for line in outcome.out.splitlines()]
    expect(page.locator("#heading")).to_have_text(f"Sensor {MARKUP}")
    expect(page.locator(".fault h2")).to_have_text(list(KINDS))
    for style, size in ("curve", "single"), ("lasting", "lasting"):
        caught = sum(row[size] is not None for row in rows)
        expect(page.locator(f".fault path.{style}")).to_have_count(caught)
    expect(page.locator(".fault").first).to_contain_text(f"Single: {rows[0]['single']:g} Nm")
