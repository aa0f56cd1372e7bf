import csv
import io
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from ehystream import Detector
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import command_line, record, records, waves

REPLAY = [sys.executable, "-m", "ehystream_connectors", "replay"]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


def write(name, inputs):
    with open(name, "wb") as file:
        file.writelines(item.value + b"\n" for item in inputs)
    return name


def scores(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line)["score"] for line in outcome.out.splitlines()]


def test_json_lines_and_csv_give_the_detectors_verdicts(run):
    curves = waves(70)
    np.savetxt("in.csv", curves, delimiter=",")
    expected = [verdict.score for verdict in Detector(warmup=30).update_many(curves)]
    for file in ("in.csv", write("in.jsonl", records(curves))):
        assert scores(run("replay", file, "--format", "jsonl", "--warmup", 30)) == expected


def test_a_bad_row_is_reported_and_counted_or_stops_a_strict_run(run):
    rows = records(waves(5))
    rows[2:2] = [record(values="x"), record(sensor="a", values=[1])]
    lenient = run("replay", write("in.jsonl", rows), "--format", "jsonl")
    assert len(scores(lenient)) == 5
    assert all(text in lenient.err for text in ("line 3", "line 4", "skipped: 2"))
    strict = run("replay", "in.jsonl", "--strict", "--state", "state")
    assert (strict.status, "line 3" in strict.err, os.path.exists("state")) == (1, True, False)


def test_users_text_stays_text(run):
    write("in.jsonl", [record(sensor="=1+1", id="a\n\x1b[2J", values=[1, 2])])
    (row,) = csv.DictReader(io.StringIO(run("replay", "in.jsonl", "--format", "csv").out))
    assert (row["sensor"], row["id"]) == ("'=1+1", "a\n\x1b[2J")
    _, line = run("replay", "in.jsonl").out.splitlines()
    assert r"a\n\x1b[2J" in line


def test_two_runs_with_a_state_file_equal_one(run):
    rows = records(waves(80)) + records(waves(80, seed=1), "b")
    whole = scores(run("replay", write("all", rows), "--format", "jsonl"))
    halves = [
        scores(run("replay", write("half", half), "--format", "jsonl", "--state", "state"))
        for half in (rows[:140], rows[140:])
    ]
    assert halves[0] + halves[1] == whole


def test_a_state_file_outlives_a_failed_write_and_is_not_overwritten_when_damaged(
    run, monkeypatch, tmp_path
):
    command = "replay", write("in.jsonl", records(waves(5))), "--state", "state"
    run(*command)
    good = (tmp_path / "state").read_bytes()

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Pipeline, "snapshot", full_disk)
    assert run(*command).status == 1
    assert (tmp_path / "state").read_bytes() == good
    assert sorted(os.listdir()) == ["in.jsonl", "state"]

    (tmp_path / "state").write_bytes(good[:-1])
    assert "state: the state file is damaged: it is cut short" in run(*command).err
    assert (tmp_path / "state").read_bytes() == good[:-1]


@pytest.mark.parametrize("named", [{"sensor": "a"}, {}])
@pytest.mark.parametrize("freeze", [[], ["--freeze"]])
def test_teaching_skips_the_warm_up(run, named, freeze):
    good, later = waves(60), waves(40, seed=1)
    write("good.jsonl", [record(values=curve, **named) for curve in good])
    write("in.jsonl", records(later))
    detector = Detector()
    detector.teach(good, freeze=bool(freeze))
    outcome = run("replay", "in.jsonl", "--teach", "good.jsonl", "--format", "jsonl", *freeze)
    assert scores(outcome) == [verdict.score for verdict in detector.update_many(later)]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["absent.csv"], 1, "absent.csv"),
        (["in.jsonl", "--freeze"], 2, "--teach"),
        (["in.jsonl", "--teach", "in.jsonl"], 1, "at least 20"),
        (["in.jsonl", "--state", "in.jsonl"], 1, "not an ehystream state file"),
        (["in.jsonl", "--state", "absent/state"], 2, "existing folder"),
        (["in.jsonl", "--window", "many"], 2, "--window"),
    ],
)
def test_mistakes_end_in_a_clear_error(run, arguments, status, message):
    write("in.jsonl", records(waves(5)))
    outcome = run("replay", *arguments)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


def test_a_pipe_is_answered_as_it_comes_and_its_closing_ends_the_run_quietly():
    rows = [item.value + b"\n" for item in records(waves(3))]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*REPLAY, "-", "--format", "jsonl", "--log-level", "warning"]
    with subprocess.Popen(command, bufsize=0, **pipes) as replay:
        replay.stdin.write(rows[0])
        assert json.loads(replay.stdout.readline())["id"] == "c0"
        replay.stdout.close()
        replay.stdin.write(rows[1])
        replay.stdin.close()
        assert replay.stderr.read() == b""
    assert replay.returncode == 141


def test_a_terminal_shows_progress_and_the_verdicts_stay_on_standard_output(tmp_path):
    screen, terminal = pty.openpty()
    command = [*REPLAY, write(tmp_path / "in.jsonl", records(waves(5))), "--format", "jsonl"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    shown = os.read(screen, 2**16)
    os.close(screen)
    os.close(terminal)
    assert b"5 curves" in shown
    assert len(done.stdout.splitlines()) == 5
