"""Measures, limits and units through the commands on files, and through stored state."""

import csv
import io
import json

import pytest
from jsonschema import Draft202012Validator

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import command_line, feed, records, waves
from tests.support.schemas import schema

LIMIT = ("--limits", "torque.peak@0..20=0.7..1.6", "--y-label", "torque=Torque (Nm)")
LIMIT += ("--x-label", "Angle [deg]")
WEAK = (0, 70)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    curves = waves(90)
    curves[list(WEAK)] = curves[list(WEAK)].clip(max=0.5)
    lines = [
        {"id": n, "values": {"torque": curve.tolist()}, "y": int(n in WEAK)}
        for n, curve in enumerate(curves)
    ]
    (tmp_path / "t.jsonl").write_text("\n".join(map(json.dumps, lines)))
    return command_line(monkeypatch, capsys)


def parsed(outcome):
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_replay_flags_a_breach_from_the_first_curve_in_each_format(run):
    verdicts = parsed(run("replay", "t.jsonl", *LIMIT, "--format", "jsonl"))
    first, summary = verdicts[0], verdicts[0]["summary"]
    assert [int(v["id"]) for v in verdicts if "breach" in v] == list(WEAK)
    assert (first["status"], first["kind"], first["score"]) == ("outlier", "limit", None)
    assert first["breach"] == {"measure": "peak", "value": 0.5, "lower": 0.7, "upper": 1.6}
    assert "20 deg" in summary
    assert "0.7 Nm" in summary
    assert verdicts[1]["measures"]["torque"]["peak"] == waves(90)[1].max()
    for number in 0, 1, 60, 70:
        Draft202012Validator(schema("verdict")).validate(verdicts[number])

    assert summary in run("replay", "t.jsonl", *LIMIT).out.splitlines()[1]
    rows = list(
        csv.DictReader(io.StringIO(run("replay", "t.jsonl", *LIMIT, "--format", "csv").out))
    )
    names = "score", "peak", "breach_measure", "breach_lower"
    assert [rows[0][name] for name in names] == ["", "0.5", "peak", "0.7"]
    assert {n: float(rows[1][n]) for n in first["measures"]["torque"]} == (
        verdicts[1]["measures"]["torque"]
    )


@pytest.mark.parametrize("method", ["paper", "calibrated"])
def test_detect_honours_limits_and_units(run, method):
    found = parsed(run("detect", "t.jsonl", *LIMIT, "--method", method, "--format", "jsonl"))
    breaches = [row for row in found if "limit of 0.7 Nm" in (row["summary"] or "")]
    assert [(int(row["id"]), row["outlier"]) for row in breaches] == [(n, True) for n in WEAK]
    assert "limit of 0.7 Nm" in run("detect", "t.jsonl", *LIMIT, "--method", method).out


def test_evaluate_counts_a_breach_in_the_warm_up_as_caught(run):
    rows = parsed(run("evaluate", "t.jsonl", *LIMIT, "--label-field", "y", "--format", "jsonl"))
    assert {(row["faults"], row["faults_caught"], row["auc"]) for row in rows} == {(2, 2, 1)}


@pytest.mark.parametrize("command", ["replay", "detect", "evaluate"])
def test_a_limit_on_an_unknown_channel_is_reported_once(run, command):
    log = run(command, "t.jsonl", "--limits", "torqe.peak=1..2").err
    assert log.count("limit names the channel 'torqe'") == 1


def test_a_restored_sensor_takes_the_present_limits_and_units():
    before = Pipeline(Settings(limits={"minimum": (-9, None)}))
    feed(before, records(waves(60)))
    after = Pipeline(Settings(limits={"peak": (None, 0.5)}, y_label="Force (kN)"))
    after.restore("a", before.snapshot("a"))
    assert "limit of 0.5 kN" in feed(after, records(waves(1, 5)))[0]["summary"]
    without = Pipeline(Settings())
    without.restore("a", before.snapshot("a"))
    assert "breach" not in feed(without, records(waves(1, 5) - 20))[0]
