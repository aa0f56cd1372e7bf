import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from ehystream import Detector
from tests.support.pipeline import command, command_line, dented, labelled_waves, records, waves


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


def table(curves, **columns):
    pd.DataFrame(curves).add_prefix("t").assign(**columns).to_csv("t.csv", index=False)
    return "t.csv"


def rows(run, *arguments):
    outcome = run("evaluate", *arguments, "--format", "jsonl")
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.mark.slow
def test_the_figures_are_those_of_a_detector_whose_flags_are_answered(run):
    is_fault = labelled_waves(500, every=15)[1]
    curves = np.where(is_fault[:, None], dented(500, depth=0.12), waves(500))
    is_known = np.arange(500) % 7 > 0
    result = np.where(is_known, np.where(is_fault, "dent", "OK"), "")
    found = rows(run, table(curves, result=result), "--label-field", "result")
    assert [(row["sensor"], row["false_alarm_rate"], row["answers"]) for row in found] == [
        (None, rate, answers) for rate in (0.001, 0.005, 0.01, 0.02) for answers in (False, True)
    ]
    assert found[-1]["auc"] != found[-2]["auc"]
    for row in found:
        detector, verdicts = Detector(false_alarm_rate=row["false_alarm_rate"]), []
        for curve, fault, known in zip(curves, is_fault.tolist(), is_known, strict=True):
            verdicts.append(detector.update(curve))
            if row["answers"] and known and verdicts[-1].is_outlier:
                detector.label(curve, fault=fault, name="dent" if fault else None)
        counted = np.flatnonzero(is_known & (np.arange(500) >= 50))
        scores, truth = [verdicts[at].score for at in counted], is_fault[counted]
        flags = np.array([verdicts[at].is_outlier for at in counted])
        assert row["auc"] == pytest.approx(roc_auc_score(truth, scores))
        assert row["average_precision"] == pytest.approx(average_precision_score(truth, scores))
        assert (row["recall"], row["false_alarms"]) == (flags[truth].mean(), flags[~truth].mean())
        episodes = len({verdict.episode for verdict in verdicts} - {None})
        assert row["episodes_per_thousand"] == pytest.approx(1000 * episodes / 450)
        assert not row["too_few_faults"]


@pytest.mark.slow
def test_several_sensors_have_rows_of_their_own_and_in_all(run):
    curves, is_fault = labelled_waves(300)
    file = table(curves, sensor=["=a", "b"] * 150, y=is_fault)
    Path("plant.toml").write_text('[sensors."*"]\nfalse_alarm_rate = 0.5\nwarmup = 30')
    options = ("--label-field", "y", "--false-alarm-rate", "0.003", "--config", "plant.toml")
    found = {r["sensor"]: r for r in rows(run, file, *options) if r["false_alarm_rate"] == 0.003}
    assert {name: (row["curves"], row["faults"]) for name, row in found.items()} == {
        "=a": (120, 12),
        "b": (120, 0),
        None: (240, 12),
    }
    assert (found["b"]["recall"], found["b"]["too_few_faults"]) == (None, True)
    assert found[None]["false_alarms"] < 0.05
    printed = list(
        csv.DictReader(io.StringIO(run("evaluate", file, *options, "--format", "csv").out))
    )
    assert [row["sensor"] for row in printed[::10]] == ["'=a", "b", ""]
    assert printed[10]["auc"] == ""


def test_the_table_says_how_labels_were_read_and_when_faults_are_too_few(run):
    curves, is_fault = labelled_waves(120)
    is_fault[3] = True
    file = table(curves, ok=~is_fault)
    refused = run("evaluate", file, "--label-field", "ok")
    assert refused.status == 1
    assert "--good-label" in refused.err
    outcome = run("evaluate", file, "--label-field", "ok", "--good-label", "true")
    assert "good: 'True' (116); fault: 'False' (4)" in outcome.err
    assert "during a warm-up, which are not counted: 1" in outcome.err
    assert "3 of 3 (100%)" in outcome.out
    assert "Too few faults to tell" in outcome.out


def test_runs_of_faults_and_calls_are_counted_for_each_sensor_and_in_all(run):
    at = np.arange(400)
    caught, unseen, mislabelled = (at >= 100) & (at < 112), (at >= 200) & (at < 210), at >= 385
    curves = np.where((caught | mislabelled)[:, None], dented(400), waves(400))
    file = table(
        [*curves, *waves(100, 1)],
        sensor=["a"] * 400 + ["b"] * 100,
        y=[*(caught | unseen), *[False] * 100],
    )
    arguments = (file, "--label-field", "y")
    found = {
        row["sensor"]: row
        for row in rows(run, *arguments)
        if (row["false_alarm_rate"], row["answers"]) == (0.005, False)
    }
    names = ("fault_runs", "fault_runs_reported", "good_stretch_calls", "good_stretch_curves")
    assert {sensor: [row[name] for name in names] for sensor, row in found.items()} == {
        "a": [2, 1, 1, 350 - 42 - 40],
        "b": [0, 0, 0, 50],
        None: [2, 1, 1, 318],
    }
    delay = found[None]["median_delay"]
    assert 1 < delay <= 8
    assert found["b"]["median_delay"] is None
    assert found[None]["calls_per_thousand_good"] == pytest.approx(1000 / 318)
    lines = [" ".join(line.split()) for line in run("evaluate", *arguments).out.splitlines()]
    assert f"0.005 without 1 of 2 {delay:g} curves 1 in 318 curves" in lines


def test_a_bad_curve_is_reported_once_or_stops_a_strict_run(run):
    curves, is_fault = labelled_waves(80)
    curves[70, 1:] = np.nan
    arguments = ("evaluate", table(curves, y=is_fault), "--label-field", "y")
    assert run(*arguments).err.count("skipped t.csv, line 72") == 1
    assert run(*arguments, "--strict").status == 1


def test_a_file_that_ends_in_the_warm_up_is_an_error(run):
    outcome = run("evaluate", table(waves(30), y=0), "--label-field", "y")
    assert outcome.status == 1
    assert "warm-up" in outcome.err


@pytest.mark.slow
def test_a_pipe_is_read_once_and_its_commands_but_for_labels_are_obeyed():
    lines = [json.loads(item.value) | {"y": 0} for item in records(waves(130))]
    lines[60:60] = [json.loads(command("reset").value)]
    lines.append(json.loads(command("label", fault=True, id="unknown").value))
    program = [sys.executable, "-m", "ehystream_connectors", "evaluate", "-", "--strict"]
    done = subprocess.run(
        [*program, "--label-field", "y", "--format", "jsonl"],
        input="\n".join(map(json.dumps, lines)),
        capture_output=True,
        text=True,
        check=True,
    )
    assert [json.loads(line)["curves"] for line in done.stdout.splitlines()] == [30] * 8
