import json

import numpy as np
from playwright.sync_api import expect

from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web.evaluation_report import MAX_TRACES, EvaluationReport
from tests.support.pipeline import command_line, labelled_waves, waves
from tests.support.verdicts import MARKUP, verdict


def test_it_draws_the_mistakes_that_the_figures_count(monkeypatch, capsys, tmp_path, page):
    curves, is_fault = labelled_waves(300)
    labels = np.where(is_fault, "NOK", "OK").tolist()
    labels[101], labels[120] = MARKUP, "OK"  # a fault that does not show, and a dent that is fine
    lines = [
        {"sensor": MARKUP, "id": f"c{n}", "values": curve.tolist(), "y": labels[n]}
        for n, curve in enumerate(curves)
    ]
    lines += [{"sensor": "idle", "values": curve.tolist()} for curve in waves(5)]
    file, report = tmp_path / "t.jsonl", tmp_path / "t.html"
    file.write_text("\n".join(map(json.dumps, lines)))
    arguments = ("evaluate", file, "--label-field", "y", "--format", "jsonl", "--report", report)
    rows = map(json.loads, command_line(monkeypatch, capsys)(*arguments).out.splitlines())
    in_all = [row for row in rows if (row["sensor"], row["false_alarm_rate"]) == (None, 0.005)]

    page.goto(report.as_uri())
    expect(page.locator("#figures tr")).to_have_count(9)
    expect(page.locator("#calls tr")).to_have_count(9)
    good = "{good_stretch_calls} in {good_stretch_curves} curves".format(**in_all[0])
    expect(page.locator("#calls tr").nth(3)).to_contain_text(good)
    expect(page.locator("#precision path")).to_have_count(2)
    for row, choice in zip(in_all, ("Without answers", "With answers"), strict=True):
        page.select_option("#answers", label=choice)
        missed = row["faults"] - row["faults_caught"]
        expect(page.locator("#missed path.outlier")).to_have_count(missed)
        expect(page.locator("#false_alarm path.outlier")).to_have_count(row["good_flagged"])
        expect(page.locator("#missed .list")).to_contain_text(f"c101{MARKUP}")
        expect(page.locator("#false_alarm .list")).to_contain_text("c120")
    page.select_option("#sensor", label="idle")
    expect(page.locator("#figures")).to_contain_text("Too few faults")
    expect(page.locator("#precision")).to_contain_text("No labelled fault")


def test_it_keeps_a_bounded_selection_and_counts_all():
    report = EvaluationReport("t.csv", 0.005)
    for number, curve in enumerate(waves(2 * MAX_TRACES)):
        report.add(Reading("a", str(number), None, curve), verdict("a"), True, answers=False)
    data = json.loads(report.render().partition(b'id="data">')[2].partition(b"</script>")[0])
    assert len(data["traces"]) == MAX_TRACES
    assert [count["curves"] for count in data["counts"]] == [2 * MAX_TRACES]
