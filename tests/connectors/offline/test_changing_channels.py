"""A channel that is empty, null, absent or new costs no curve, however the file spells it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.pipeline import command_line, dented, waves

COUNT, CHANGE, FAULT = 90, 70, 80
BY_NAME = ["--channel", "a=a", "--channel", "b=b"]
COMMANDS = [["replay"], ["detect"], ["detect", "--method", "calibrated"]]


def samples(number, a, b, fields):
    pairs = zip(a, b or [None] * len(a), strict=True)
    return [{"id": number, "grid": at, **fields(*pair)} for at, pair in enumerate(pairs)]


# Each gives the records of one curve, in which `b` is None once that channel has died.
SPELLINGS = {
    "null": (lambda n, a, b: [{"values": {"b": b, "a": a}}], []),
    "empty": (lambda n, a, b: [{"values": {"b": b or [], "a": a}, "grid": [*range(40)]}], []),
    "nulls": (lambda n, a, b: [{"values": {"b": b or [None] * 40, "a": a}}], []),
    "absent": (lambda n, a, b: [{"values": {"a": a, **({"b": b} if b else {})}}], []),
    "lists": (lambda n, a, b: [{"values": [b or [None, []][n % 2], a]}], []),
    "objects": (
        lambda n, a, b: [{"values": [{"name": "b", "values": b}, {"name": "a", "values": a}]}],
        [],
    ),
    "paths": (lambda n, a, b: [{"a": a, **({"b": b} if b else {})}], BY_NAME),
    "samples": (
        lambda n, a, b: samples(n, a, b, lambda x, y: {"value": {"a": x, "b": y}}),
        ["--cut", "cycle"],
    ),
    "batches": (lambda n, a, b: [{"id": n, "value": {"a": a, "b": b or []}}], ["--cut", "cycle"]),
}


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


def cycles(is_added=False):
    first = waves(COUNT)
    first[FAULT] = dented(1, depth=5)[0]
    for number, (a, b) in enumerate(zip(first.tolist(), waves(COUNT, 1).tolist(), strict=True)):
        yield number, a, b if (number >= CHANGE) == is_added else None


def write(records):
    Path("t.jsonl").write_text("\n".join(map(json.dumps, records)))
    return "t.jsonl"


def check(run, arguments, event, channel="a"):
    for command in COMMANDS:
        outcome = run(*command, *arguments, "--format", "jsonl")
        found = [json.loads(line) for line in outcome.out.splitlines()]
        verdicts = [row for row in found if row.get("type", "verdict") == "verdict"]
        assert len(verdicts) == COUNT, outcome.err
        fault = verdicts[FAULT]
        assert fault.get("outlier") or fault["status"] == "outlier"
        assert fault["channel"] == channel
        if command == ["replay"]:
            assert [row["type"] for row in found if "channel_" in row["type"]] == [event]
        assert outcome.err.count(event if command == ["replay"] else "has samples in") == 1


@pytest.mark.parametrize("is_added", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_other_channel_is_judged_and_the_change_is_reported_once(run, spelling, is_added):
    records, flags = SPELLINGS[spelling]
    file = write(record for cycle in cycles(is_added) for record in records(*cycle))
    event = "channel_added" if is_added else "channel_lost"
    check(run, [file, *flags], event, "1" if spelling == "lists" else "a")


@pytest.mark.parametrize("flags", [[], BY_NAME])
@pytest.mark.parametrize("change", ["blank", "absent", "added"])
def test_so_it_is_in_a_folder_of_tables(run, change, flags):
    Path("runs").mkdir()
    for number, a, b in cycles(change == "added"):
        columns = {"time": np.arange(40) / 10, "a": a}
        columns |= {"b": b} if b or change == "blank" else {}
        pd.DataFrame(columns).to_csv(f"runs/run{number}.csv", index=False)
    check(run, ["runs", *flags], "channel_added" if change == "added" else "channel_lost")


def test_a_misspelt_path_is_reported_once_and_a_record_with_no_channel_is_skipped(run):
    file = write([*({"a": a, "bb": b} for _, a, b in cycles()), {"bb": [1, 2]}])
    log = run("replay", file, *BY_NAME).err
    assert log.count("channel 'b': the record has nothing there") == 1
    assert f"curves: {COUNT}," in log
    assert "skipped: 1" in log


def test_registers_that_have_no_rows_at_weekends_cost_no_day(run):
    hours = pd.date_range("2026-01-04", periods=70 * 24, freq="h")
    rng = np.random.default_rng(0)
    rows = [
        (hour, register, round(5 + np.sin(hour.hour / 4) + rng.normal(0, 0.1), 2))
        for hour in hours
        for register in ["offpeak in", "offpeak out"]
        + ["peak in", "peak out"] * (hour.weekday() < 5)
    ]
    pd.DataFrame(rows, columns=["time", "register", "value"]).to_csv("t.csv", index=False)
    for command in COMMANDS:
        log = run(*command, "t.csv", "--cut", "day").err
        assert "curves: 70," in log
        assert "skipped: 0" in log


def test_detect_flags_few_clean_cycles_of_many_channels_and_still_finds_a_fault(run):
    curves = np.stack([waves(100, seed) for seed in range(12)], axis=1)
    curves[40, 7] = dented(1)[0]
    file = write({"values": curve.tolist()} for curve in curves)
    found = [json.loads(line) for line in run("detect", file, "--format", "jsonl").out.splitlines()]
    assert (found[40]["outlier"], found[40]["channel"]) == (True, "7")
    assert sum(row["outlier"] for row in found) <= 10
