"""Patterns and examples on the page and in the report."""

import json
from itertools import islice

from playwright.sync_api import expect

from ehystream_connectors.messages import outcomes
from ehystream_connectors.messages.commands import Label, Withdraw
from ehystream_connectors.web import LivePage
from tests.support.kafka import brokers
from tests.support.pipeline import command_line, dented, waves
from tests.support.service import QUICK_SESSIONS, Deployment, curves
from tests.support.verdicts import MARKUP, flag, verdict

TOKEN = "the-token-of-this-test"


def told(*messages):
    live_page = LivePage()
    for message in messages:
        live_page.observe(message)
    return live_page


def get(live_page, route, query=""):
    return json.loads(live_page.respond(f"/api/{route}", query)[2])


def test_interleaved_episodes_stay_whole_and_follow_their_patterns_answer():
    live_page = told(*(flag("a", n, episode=1 + n % 2, pattern=1 + n % 2) for n in range(5)))
    assert [each["count"] for each in get(live_page, "board")["episodes"]] == [3, 2]
    live_page.observe(*outcomes.obeyed(Label("a", True, "dent", pattern=1)))
    live_page.observe(flag("a", 50, episode=3, pattern=1))
    assert [e["episode"] for e in get(live_page, "board", "unanswered=1")["episodes"]] == [2]
    view = get(live_page, "patterns", "name=a")
    assert [(p["number"], p["count"]) for p in view["patterns"]] == [(1, 4), (2, 2)]
    assert (view["examples"], view["patterns"][0]["share"]) == (None, None)
    live_page.observe(*outcomes.withdrawn(Withdraw("a", pattern=1), None, 1))
    assert len(get(live_page, "board", "unanswered=1")["episodes"]) == 3


def test_a_good_label_for_a_part_that_was_done_again_does_not_answer_its_flag():
    label = Label("a", False, id="c1", request="r")
    live_page = told(flag("a", 1, episode=1), verdict("a", 1), *outcomes.obeyed(label))
    (row,) = get(live_page, "board")["episodes"][0]["flags"]
    assert (row["redone"], row["answer"]) == ("normal", None)


def test_the_report_ranks_patterns(page, tmp_path, monkeypatch, capsys):
    values, path, report = waves(300), tmp_path / "a.jsonl", tmp_path / "report.html"
    values[100::20] = dented(10)
    values[110::60, 25:30] += 2
    path.write_text("\n".join(json.dumps({"values": curve.tolist()}) for curve in values))
    assert command_line(monkeypatch, capsys)("replay", path, "--report", report).status == 0
    page.goto(report.as_uri())
    expect(page.locator(".pattern").first).to_contain_text("Flags10Of the cycles3.3%")
    expect(page.locator(".pattern").nth(1)).to_contain_text("Flags4")
    expect(page.locator(".pattern").first.locator("path.outlier")).to_have_count(8)
    page.screenshot(path=tmp_path / "report.png", full_page=True)


def test_one_answer_names_a_pattern_and_a_withdrawal_survives_a_kill(page, tmp_path):
    stream = curves(sensors=1, faults=0)

    def recurring(times):
        records = list(islice(stream, 20 * times))
        for record in records[19::20]:
            record["values"][30:40] = [value + 2 for value in record["values"][30:40]]
        return records

    def listed(what):
        lines = deployment.cli("sensors", what, "s0", "--format", "jsonl").stdout.splitlines()
        return [json.loads(line) for line in lines]

    top, examples = page.locator(".pattern").first, page.locator(".example")
    with brokers() as address:
        deployment = Deployment(address, tmp_path, partitions=1)
        try:
            replica = deployment.start(*QUICK_SESSIONS, EHYSTREAM_ACTION_TOKEN=TOKEN)
            deployment.send([*islice(stream, 200), *recurring(4)])
            deployment.wait_until_committed()
            page.goto(f"{replica.url}/#sensor=s0")
            expect(top).to_contain_text("Flags4")
            top.get_by_placeholder("Name").fill(MARKUP)
            top.get_by_role("button", name="Name all").click()
            page.get_by_label("Token", exact=True).fill(TOKEN)
            page.get_by_role("button", name="Save and send").click()
            expect(examples).to_have_count(4)

            deployment.send(recurring(1))
            expect(top).to_contain_text("Flags5")
            latest = page.locator(".episode-row").first
            expect(latest).to_contain_text(f"Resembles {MARKUP}")
            expect(latest.locator(".tag")).to_have_text(f"fault: {MARKUP}")
            examples.first.get_by_role("button", name="Withdraw").click()
            expect(examples).to_have_count(3)
            page.screenshot(path=tmp_path / "page.png", full_page=True)
            replica.kill()
            assert [(e["number"], e["name"]) for e in listed("examples")] == [
                (number, MARKUP) for number in (1, 2, 3)
            ]
            commonest = listed("patterns")[0]
            assert (commonest["count"], len(commonest["evidence"])) == (5, 5)

            replica = deployment.start(*QUICK_SESSIONS, EHYSTREAM_ACTION_TOKEN=TOKEN)
            replica.wait_until_ready()
            page.goto(f"{replica.url}/#sensor=s0")
            expect(examples).to_have_count(3)
            expect(top).to_contain_text(f"fault: {MARKUP}")
            deployment.cli("sensors", "withdraw", "s0", "--pattern", commonest["number"])
            expect(examples).to_have_count(0)
            expect(top).to_contain_text("unanswered")
        finally:
            deployment.close()
