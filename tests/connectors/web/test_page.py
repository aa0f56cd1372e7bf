from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from ehystream.verdict import Evidence
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.listener import serve
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.web import LivePage
from tests.support.pipeline import feed, record, waves
from tests.support.verdicts import MARKUP, event, flag, verdict


@pytest.fixture
def listener():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def show(page, listener):
    """A function that gives messages to a live page that is open in the browser."""
    live_page = LivePage(Settings())
    page.goto(listener.enter_context(serve("127.0.0.1:0", None, Health(), live_page)))

    def observe(*messages):
        for message in messages:
            live_page.observe(message)

    return observe


def test_a_flag_arrives_and_is_drawn(page, show):
    expect(page.locator("#sensors")).to_have_text("Waiting for the first message.")
    show(verdict("new", status="warming", progress=0.4), *[verdict("press")] * 3, flag("press", 7))
    expect(page.locator(".sensor")).to_contain_text(["25.0% of last 4", "40% learnt"])
    expect(page.locator(".summary")).to_have_text("curve 7 is too high")
    expect(page.locator(".score")).to_have_text("Score 9 against a threshold of 3")
    curve, band, region = (
        page.locator(f".chart .{part}").first.evaluate(
            "node => { const { x, y, width } = node.getBBox(); return { x, y, width } }"
        )
        for part in ("curve", "band", "region")
    )
    assert curve["y"] < band["y"]
    assert region["x"] == pytest.approx(curve["x"] + curve["width"] / 4, abs=3)
    assert region["width"] == pytest.approx(curve["width"] / 2, abs=5)


def test_links_survive_a_reload_and_names_stay_text(page, show):
    show(flag(MARKUP, 1, channel=MARKUP, summary=MARKUP, time=MARKUP), event(MARKUP), flag("other"))
    page.locator(".sensor", has_text="onerror").click()
    expect(page.locator(".episode-row b")).to_have_text([MARKUP])
    expect(page.locator(".entry .tag")).to_have_text(["regime change"])
    expect(page.locator(".detail .tag")).to_have_text("spike")
    page.get_by_text("Link to this flag").click()
    show(flag(MARKUP, 2))
    page.reload()
    expect(page.locator(".episode-row")).to_have_count(2)
    expect(page.locator(".entry")).to_have_count(1)
    expect(page.locator("h3")).to_have_text(MARKUP)
    expect(page.locator(".summary")).to_have_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    page.get_by_text("Follow the newest").click()
    expect(page.locator(".summary")).to_have_text("curve 2 is too high")
    page.locator(".entry", has_text="regime change").click()
    expect(page.locator(".summary")).to_have_text("a new normal was adopted")


def test_a_sensor_shows_as_frozen_until_it_is_unfrozen(page, listener):
    pipeline, health, live_page = Pipeline(Settings()), Health(), LivePage(Settings())
    for sensor in "ab":
        pipeline.teach(sensor, [(curve, None) for curve in waves(30)], freeze=sensor == "a")
        live_page.observe(verdict(sensor))
    metrics = Metrics(pipeline, health)
    page.goto(listener.enter_context(serve("127.0.0.1:0", metrics, health, live_page)))
    expect(page.locator(".sensor .tag")).to_have_text(["normal, frozen", "normal"])
    feed(pipeline, [record(ehystream_command="unfreeze", sensor="a")])
    expect(page.locator(".sensor .tag")).to_have_text(["normal", "normal"])


def test_ten_thousand_sensors(page, show):
    show(*(verdict(f"Line-{n}") for n in range(10_000)), flag("Line-9000"))
    expect(page.locator("#sensors .note")).to_contain_text("9,900 more")
    expect(page.locator(".sensor b").first).to_have_text("Line-9000")
    page.get_by_label("Search sensors").fill("line-7777")
    expect(page.locator(".sensor b")).to_have_text(["Line-7777"])


def test_flags_alone_give_counts_and_no_rates(page, show):
    show(flag("a", 1), flag("a", 2))
    expect(page.locator(".sensor")).to_have_text("a2 flags")


@pytest.mark.parametrize("level", [0.0, 1e300, -1e-300])
def test_a_flat_curve_can_be_drawn(page, show, level):
    show(flag("a", evidence=Evidence([0.0, 1.0], *[[level, level]] * 4), region=(1.0, 1.0)))
    expect(page.locator(".chart .curve")).to_have_count(2)
    assert page.locator(".chart .curve").first.bounding_box()["width"] > 500


def test_a_lost_flag_and_a_lost_service_are_reported(page, show, listener):
    page.goto(f"{page.url}#flag=0123")
    expect(page.locator("#detail")).to_contain_text("no longer kept")
    expect(page.get_by_role("status")).to_have_text("not live: starting")
    listener.close()
    expect(page.get_by_role("status")).to_contain_text("no connection")
