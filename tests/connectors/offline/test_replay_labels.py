import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.pipeline import command, command_line, dented, record, records, waves


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


def write(name, inputs):
    Path(name).write_bytes(b"\n".join(item.value for item in inputs))
    return name


def last_row(outcome):
    assert outcome.status == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))[-1]


def test_label_records_are_obeyed_and_an_unknown_id_is_reported(run):
    labels = [command("label", fault=True, name="=dent", id=id_) for id_ in ("c100", "c999")]
    inputs = [*records([*waves(100), *dented(1)]), *labels, *records(dented(1, seed=1))]
    outcome = run("replay", write("in.jsonl", inputs), "--format", "csv")
    row = last_row(outcome)
    assert list(row)[-13:-11] == ["resembles", "episode"]
    assert list(row)[-1] == "pattern"
    assert row["resembles"] == "'=dent"
    assert int(row["episode"]) >= 1
    assert "line 103" in outcome.err
    assert "c999" in outcome.err


def test_a_table_teaches_its_labelled_faults_and_not_its_unknown_curves(run):
    def table(name, curves, labels):
        pd.DataFrame(curves).add_prefix("t").assign(t40=labels).to_csv(name, index=False)
        return name

    curves = np.vstack([waves(100), dented(2), waves(1) + 9])
    known = table("known.csv", curves, ["OK"] * 100 + ["dent", "dent", ""])
    later = table("later.csv", dented(1, seed=1), ["NOK"])
    outcome = run("replay", later, "--teach", known, "--label-field", "t40", "--format", "csv")
    assert last_row(outcome)["resembles"] == "dent"
    assert "taught from 102 curves, 2 of them faults" in outcome.err


@pytest.mark.parametrize(("fields", "name"), [({"name": "dent"}, "dent"), ({}, "fault")])
def test_json_records_mark_their_faults_as_in_a_teach_command(run, fields, name):
    good = [record(values=curve, fault=False, name="any") for curve in waves(100)]
    known = write("known.jsonl", [*good, record(values=dented(1)[0], fault=True, **fields)])
    later = write("later.jsonl", records(dented(1, seed=1)))
    assert last_row(run("replay", later, "--teach", known, "--format", "csv"))["resembles"] == name


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("replay in.jsonl --label-field y", "needs --teach"),
        ("replay in.jsonl --teach in.jsonl --good-label A", "need --label-field"),
        ("sensors label a 17", "either --fault"),
        ("sensors label a 17 --fault --good", "either --fault"),
        ("sensors label a 17 --good dent", "only a fault has a name"),
        ("sensors label a --episode first --good", "episode's number"),
    ],
)
def test_flags_that_do_not_fit_together_are_refused(run, line, why):
    outcome = run(*line.split())
    assert outcome.status == 2
    assert why in outcome.err
