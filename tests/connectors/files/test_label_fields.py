"""Where a file's labels are found, and what they mean."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.files import FileError, LabelField
from ehystream_connectors.files.labels import LabelOptions, Meanings
from ehystream_connectors.pipeline import file_curves

CURVES = [[0.1, 0.9, 0.4], [0.3, 0.2, 0.5], [0.7, 0.1, 0.6]]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, field, **settings):
    readings = list(file_curves.read(path, Settings(**settings), LabelField(field)))
    values = json.loads(json.dumps([r.values for r in readings], default=np.ndarray.tolist))
    return values, ["+".join(reading.labels) for reading in readings]


@pytest.mark.parametrize(
    ("text", "field", "settings"),
    [
        ("id,t1,t2,t3,t4\na,.1,.9,.4,0\nb,.3,.2,.5,1\nc,.7,.1,.6,0", "t4", {}),
        ("Y,a,b,c\n0,.1,.9,.4\n1,.3,.2,.5\n0,.7,.1,.6", "y", {"layout": "rows"}),
        ("y,t1,t2,t3\n0,.1,.9,.4\n1,.3,.2,.5\n0,.7,.1,.6", "y", {"values_field": "1:"}),
        ("0,.1,.9,.4\n1,.3,.2,.5\n0,.7,.1,.6", "1", {}),
        ("time,run1,run2,run3\ny,0,1,0\n0,.1,.3,.7\n1,.9,.2,.1\n2,.4,.5,.6", "y", {}),
    ],
    ids=["named like a sample", "first", "within a range", "by number", "a row of labels"],
)
def test_a_tables_labels_are_no_samples(text, field, settings):
    Path("t.csv").write_text(text)
    assert read("t.csv", field, **settings) == (CURVES, ["0", "1", "0"])


def test_a_curve_has_the_labels_of_its_samples():
    marks = [["0", "0", "0"], ["0", "1", "0"], ["", "", ""]]
    lines = [f"{n},{CURVES[n][at]},{marks[n][at]}" for n in range(3) for at in range(3)]
    Path("t.csv").write_text("\n".join(["cycle,torque,y", *lines]))
    assert read("t.csv", "y") == (CURVES, ["0", "0+1", ""])


def test_json_labels_are_found_by_a_path():
    tests = [{"test": {"result": False}}, {"test": {"result": "dent"}}, {}]
    rows = [json.dumps(test | {"values": c}) for test, c in zip(tests, CURVES, strict=True)]
    Path("t.jsonl").write_text("\n".join(rows))
    assert read("t.jsonl", "test.result") == (CURVES, ["false", "dent", ""])


def test_a_label_among_a_samples_channels_is_no_channel():
    rows = [json.dumps({"id": 1, "value": {"torque": v, "y": "OK"}}) for v in CURVES[0]]
    Path("t.jsonl").write_text("\n".join(rows))
    assert read("t.jsonl", "value.y", cut="cycle") == ([{"torque": CURVES[0]}], ["OK"])


def test_a_folders_cycles_are_labelled_in_a_column_or_above_the_table():
    Path("shots").mkdir()
    Path("shots/1.csv").write_text("time,force,y\n0,.1,0\n1,.9,0\n2,.4,0")
    Path("shots/2.csv").write_text("y:,NOK\ntime,force\n0,.3\n1,.2\n2,.5")
    assert read("shots", "y") == (CURVES[:2], ["0", "NOK"])


def test_numpy_labels_are_an_array_or_a_column():
    np.savez("t.npz", X=CURVES, y=["OK", "dent", ""], short=[0, 1])
    assert read("t.npz", "y", sheet="X") == (CURVES, ["OK", "dent", ""])
    with pytest.raises(FileError, match="2 labels for 3 curves"):
        read("t.npz", "short", sheet="X")
    np.save("t.npy", np.column_stack([CURVES, [0, 1, 0]]))
    assert read("t.npy", "4") == (CURVES, ["0.0", "1.0", "0.0"])
    with pytest.raises(FileError, match="--label-field: 'y' is neither"):
        read("t.npy", "y")


def test_a_missing_column_is_named():
    Path("t.csv").write_text("id,t1,t2,t3\na,.1,.9,.4\nb,.3,.2,.5")
    with pytest.raises(FileError, match="--label-field: there is no column 'y'"):
        read("t.csv", "y")


def meanings(labels, field="result", **options):
    counts = Counter((label,) for label in labels)
    return Meanings(counts, LabelOptions(field, **options), Path("t.csv"))


@pytest.mark.parametrize(
    ("wanted", "options"),
    [
        ({"0": False, "1": True, "1.0": True, "0,0": False, "": None, "nan": None}, {}),
        ({"FALSE": False, "true": True, "no": False, "Yes": True}, {}),
        ({"OK": False, "NOK": True, "n.i.O.": True, "not ok": True, "n/a": None}, {}),
        ({"Pass": False, "FAIL": True, "good": False, "bad": True, "None": None}, {}),
        ({"none": False, "Cross thread": "Cross thread"}, {}),
        ({"0": False, "1": True}, {"field": "not_ok"}),
        ({"true": False, "false": True}, {"field": "ok", "good": ["True"]}),
        ({"1": False, "-1": "-1"}, {"fault": ["-1"]}),
        ({"": False, "dent": "dent"}, {"good": [""]}),
        ({"A": False, "B": "B", "C": None}, {"good": ["a"], "fault": ["b"]}),
    ],
)
def test_labels_are_read_as_plants_write_them(wanted, options):
    found = meanings(wanted, **options)
    assert {label: found.answer([label]) for label in wanted} == wanted


def test_one_faulty_sample_makes_a_fault():
    found = meanings(["OK", "NOK", "dent", "?"])
    assert found.answer(["OK", "NOK", "dent"]) == "dent"
    assert found.answer(["?", "OK"]) is False


@pytest.mark.parametrize(
    ("labels", "options", "why"),
    [
        (["true", "false"], {"field": "ok"}, "field of this name.*--good-label"),
        (["1", "0"], {"field": "test.isPassed"}, "field of this name"),
        (["1", "-1"], {}, "'-1' is unclear"),
        (["F", "P"], {}, "'F' is unclear"),
        (["conforme", "rebut"], {}, "usual word for good"),
        (["", "?"], {}, "no curve has a label"),
        (["OK", "x" * 300], {}, "more than 256"),
        (["OK", "NOK"], {"good": ["fine"]}, "no curve has the --good-label 'fine'"),
        (["A", "B"], {"good": ["A"], "fault": ["a"]}, "given as both"),
    ],
)
def test_doubtful_labels_stop_with_the_reason(labels, options, why):
    with pytest.raises(FileError, match=why):
        meanings(labels, **options)
