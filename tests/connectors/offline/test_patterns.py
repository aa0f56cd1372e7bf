"""Patterns and answers in a replay."""

import csv
import json

import numpy as np
import pytest

from tests.support.pipeline import command_line, dented, waves

HUMP = 10 * np.sin(np.linspace(0, np.pi, 16)) ** 2


@pytest.fixture
def run(monkeypatch, capsys):
    return command_line(monkeypatch, capsys)


@pytest.fixture
def replay(run, tmp_path):
    def replay(lines, *flags):
        path = tmp_path / "curves.jsonl"
        path.write_text("\n".join(json.dumps(line, default=np.ndarray.tolist) for line in lines))
        return run("replay", path, *flags)

    return replay


def order(command, **fields):
    return {"ehystream_command": command, "sensor": "default", **fields}


def recurring():
    curves = waves(300)
    curves[100::20] = dented(10)
    return [{"id": f"c{n}", "values": curve} for n, curve in enumerate(curves)]


def humps(rng, count):
    return [{"values": HUMP + rng.normal(0, 0.15, 16)} for _ in range(count)]


def changed(where, by):
    return HUMP + by * np.isin(np.arange(16), where)


def later_statuses(replay, rng, lines, faults):
    for number, fault in enumerate(faults):
        lines += [*humps(rng, 20), {"id": f"bad{number}", "values": fault}]
    messages = [*map(json.loads, replay(lines, "--format", "jsonl").out.splitlines())]
    assert [m["obeyed"] for m in messages if m["type"] == "command"] == [True]
    return [m["status"] for m in messages if m["type"] == "verdict" and m["id"].startswith("bad")]


@pytest.mark.parametrize(
    ("answered", "faults"),
    [
        (0 * HUMP, [share * HUMP for share in (0.8, 0.65, 0.5, 0.35, 0.2)]),
        (changed([9], -9999), [changed([9], -depth) for depth in (4, 5, 6, 7, 8)]),
    ],
    ids=["empty", "glitch"],
)
def test_a_good_answer_hides_no_fault_between_it_and_the_usual(replay, answered, faults):
    rng = np.random.default_rng(0)
    odd = {"id": "odd", "values": answered + rng.normal(0, 0.15, 16)}
    lines = [*humps(rng, 300), odd, order("label", id="odd", fault=False)]
    assert later_statuses(replay, rng, lines, faults) == ["outlier"] * 5


def test_a_good_episode_does_not_cover_an_unlike_flag_just_after_it(replay):
    rng, dip = np.random.default_rng(0), changed([8, 9, 10], -2)
    lines = [*humps(rng, 150), {"id": "cold", "values": HUMP + 1.5}, *humps(rng, 6)]
    lines += [{"id": "dip", "values": dip}]
    verdicts = map(json.loads, replay(lines, "--format", "jsonl").out.splitlines())
    cold = next(verdict for verdict in verdicts if verdict["id"] == "cold")
    lines.append(order("label", episode=cold["episode"], fault=False))
    faults = dip + rng.normal(0, 0.15, (3, 16))
    assert later_statuses(replay, rng, lines, faults) == ["outlier"] * 3


def test_the_pattern_is_the_last_column_and_the_ranking_is_on_standard_error(replay):
    outcome = replay(recurring(), "--format", "csv")
    header, *rows = csv.reader(outcome.out.splitlines())
    (number,) = {row[-1] for row in rows[100::20]}
    assert (header[-1], len(rows), rows[0][-1]) == ("pattern", 300, "")
    assert f"{number} 10 3.3% c100 c280 unanswered" in " ".join(outcome.err.split())


def test_withdrawals_have_events_that_say_what_is_gone(replay):
    number = json.loads(replay(recurring(), "--format", "jsonl").out.splitlines()[100])["pattern"]
    orders = [order("label", pattern=number, fault=True, name="dent"), order("withdraw", example=1)]
    orders += [order("withdraw", pattern=number), order("withdraw", example=1)]
    outcome = replay([*recurring(), *orders], "--format", "jsonl")
    label, one, whole, again = map(json.loads, outcome.out.splitlines()[-4:])
    assert label["summary"] == f"pattern {number} was labelled as the fault dent"
    assert (one["example"], one["id"][0], "pattern" in one) == (1, "c", False)
    assert (whole["obeyed"], whole["pattern"]) == (True, number)
    assert not again["obeyed"]
    assert "has no example 1" in again["summary"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sensors label a --pattern 0 --good", "pattern's number"),
        ("sensors label a --pattern --episode 1 --good", "not both"),
        ("sensors withdraw a first", "example's number"),
        ("replay x.csv --max-setups 65", "max-setups"),
    ],
)
def test_bad_arguments_are_explained(run, line, cause):
    outcome = run(*line.split())
    assert outcome.status != 0
    assert cause in outcome.err
