import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import report as limits
from ehystream_connectors.web.report import Report
from ehystream_connectors.web.thinning import POINTS, extremes
from tests.support.pipeline import command_line, waves
from tests.support.verdicts import MARKUP, event, flag, verdict


@pytest.fixture
def ehystream(monkeypatch, capsys):
    return command_line(monkeypatch, capsys)


@pytest.fixture
def plant(tmp_path):
    """Two sensors. One has two channels, and in its curve c90 one of them is too high."""
    torque = waves(120, seed=1)
    torque[90, 10:20] += 3
    rows = [{"sensor": "plain", "values": curve} for curve in waves(20)]
    rows += [
        {"sensor": MARKUP, "id": f"c{n}", "values": {"angle": angle, "torque": torque[n]}}
        for n, angle in enumerate(waves(120, seed=2))
    ]
    path = tmp_path / "plant.jsonl"
    path.write_text("\n".join(json.dumps(row, default=np.ndarray.tolist) for row in rows))
    return path


@pytest.mark.parametrize("command", ["detect", "replay"])
def test_a_report_shows_what_the_command_found(command, ehystream, plant, page):
    report = plant.with_suffix(".html")
    outcome = ehystream(command, plant, "--format", "jsonl", "--report", report)
    assert outcome.out == ehystream(command, plant, "--format", "jsonl").out
    rows = [row for row in map(json.loads, outcome.out.splitlines()) if row["sensor"] == MARKUP]
    flagged = [row["id"] for row in rows if row.get("outlier") or row.get("status") == "outlier"]

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    page.get_by_label("Sensor").select_option(MARKUP)
    expect(page.locator(".entry b")).to_have_text(flagged)
    page.get_by_label("Channel").select_option("torque")
    expect(page.locator("#curves a", has_text="c90:")).to_have_count(1)
    expect(page.locator("#curves path.normal")).to_have_count(120 - len(flagged))
    page.get_by_label("Derivative").select_option("_d2")
    expect(page.locator("#indices a")).to_have_count(len(flagged))
    page.locator("#scores a", has_text="c90:").click()
    expect(page.locator("#detail")).to_contain_text(re.compile("^c90.*'torque'"))
    expect(page.locator("#detail .title .soft")).to_have_text(MARKUP)
    expect(page.locator("#detail .episode")).to_have_text(["episode 1"] * (command == "replay"))
    page.get_by_label("Sensor").select_option("plain")
    expect(page.get_by_label("Channel")).to_be_hidden()
    expect(page.locator("#curves path")).to_have_count(20)
    assert requests == [report.as_uri()]


@pytest.mark.parametrize(
    ("name", "cause"), [("plant.jsonl", "must end"), ("x/r.html", "no folder")]
)
def test_a_bad_destination_is_refused_before_any_work(name, cause, ehystream, plant):
    before = plant.read_bytes()
    outcome = ehystream("detect", plant, "--report", plant.parent / name)
    assert (outcome.status, outcome.out, plant.read_bytes()) == (2, "", before)
    assert cause in outcome.err


def test_a_long_run_keeps_its_counts_and_strongest_flags(monkeypatch, page):
    for name, limit in {"FLAGS": 3, "EVENTS": 1, "POINTS": 20, "TRACES": 5}.items():
        monkeypatch.setattr(limits, f"MAX_{name}", limit)
    report = Report("long")
    curve = Reading("a", "", None, np.array([0, np.nan, 2, 3]))
    for n in range(100):
        report.add(curve, [verdict("a", n)])
        report.add(curve, [flag("a", n, score=100.0 - abs(n - 50)), event("a", n)])
    page.set_content(report.render().decode())
    expect(page.locator("#totals dd")).to_have_text(["1", "200", "100"])
    expect(page.locator(".entry b")).to_have_text(["c49", "c50", "c51", "c99"])
    expect(page.locator("#omitted")).to_have_text("97 weaker flags not listed")
    expect(page.locator("#curves path.normal")).to_have_count(5)
    expect(page.locator("#scores circle")).to_have_count(23)


def test_an_empty_report_says_so(page):
    page.set_content(Report("caf\udce9").render().decode())
    expect(page.locator("main")).to_contain_text("no curve")


def test_thinning_keeps_a_spike():
    values = np.zeros(100_000)
    values[[777, 778]] = 5, -5
    kept = extremes(values)
    assert len(kept) <= POINTS
    assert {0, 777, 778, 99_999} <= set(kept)
