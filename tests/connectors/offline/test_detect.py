import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest

from ehystream import ehyout
from ehystream.curves.parsing import parse
from ehystream.methods.paper import batch as paper_batch
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.offline.detect import run

CURVES = np.random.default_rng(0).normal(size=(40, 20))
CURVES[7] += 10


@pytest.fixture
def detect(tmp_path, capsys):
    def detect(source, form="jsonl", strict=False, method="paper", **options):
        if isinstance(source, list):
            (tmp_path / "in").write_text("\n".join(map(json.dumps, source)))
            source = tmp_path / "in"
        run(source, Settings(**options), form, strict=strict, method=method)
        out = capsys.readouterr().out
        return [json.loads(line) for line in out.splitlines()] if form == "jsonl" else out

    return detect


@pytest.mark.slow
def test_the_command_reads_a_pipe_and_gives_the_library_s_result():
    text = "\n".join(",".join(map(str, [f"=c{n}", *row])) for n, row in enumerate(CURVES))
    command = [sys.executable, "-m", "ehystream_connectors", "detect", "-", "--format", "csv"]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [float(row["distance"]) for row in rows] == ehyout(CURVES).distances.tolist()
    assert (rows[7]["id"], rows[7]["outlier"]) == ("'=c7", "True")


def test_the_calibrated_method_gives_reasons_and_takes_the_rate(detect):
    records = [{"values": row, "grid": list(range(100, 120))} for row in CURVES.tolist()]
    records[9]["values"][5] += 30
    findings = detect(records, method="calibrated")
    assert [f["kind"] for f in findings if f["outlier"]] == ["level", "spike"]
    assert (findings[9]["region_start"], findings[9]["region_end"]) == (104.5, 105.5)
    assert findings[9]["summary"] in detect(records, "table", method="calibrated")
    loose = detect(records, method="calibrated", false_alarm_rate=0.2)
    assert sum(f["outlier"] for f in loose) > 4


def test_a_rate_that_the_published_method_ignores_is_pointed_out(detect, caplog):
    records = [{"values": row} for row in CURVES.tolist()]
    detect(records)
    assert "no effect" not in caplog.text
    detect(records, false_alarm_rate=0.1)
    assert "no effect without --method calibrated" in caplog.text


@pytest.mark.slow
def test_the_method_comes_from_the_flag_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("EHYSTREAM_METHOD", "calibrated")
    np.save(path := tmp_path / "curves.npy", CURVES)
    command = [sys.executable, "-m", "ehystream_connectors", "detect", path, "--format", "jsonl"]
    for flags, method in ([], "paper"), (["--method", "calibrated"], "calibrated"):
        lines = subprocess.check_output([*command, *flags]).splitlines()
        distances = [json.loads(line)["distance"] for line in lines]
        assert distances == ehyout(CURVES, method=method).distances.tolist()


def test_the_published_method_s_outliers_get_reasons_for_a_report():
    verdict = paper_batch.judge_together([parse(row) for row in CURVES], with_reasons=True)[7]
    assert (verdict.kind, verdict.evidence.curve) == ("level", CURVES[7].tolist())


def test_sensors_are_judged_apart_and_the_strangest_channel_is_named(detect):
    calm = np.random.default_rng(1).normal(size=CURVES.shape)
    records = [
        {"sensor": "two", "values": {"a": a, "b": b}}
        for a, b in zip(calm.tolist(), CURVES.tolist(), strict=True)
    ]
    records += [{"sensor": "one", "values": [None, *row[n % 3 :]]} for n, row in enumerate(CURVES)]
    findings = detect(records)
    assert [(f["channel"], f["outlier"]) for f in findings[7::40]] == [("b", True), (None, True)]


def test_a_bad_row_is_skipped_unless_strict(detect, caplog):
    records = [{"values": row} for row in [*CURVES.tolist(), [1]]]
    assert len(detect(records, "table").splitlines()) == 1 + len(CURVES)
    assert "skipped line 41" in caplog.text
    with pytest.raises(Failure, match="line 41"):
        detect(records, strict=True)


def test_the_blizzard_is_among_the_strangest_taxi_days(detect, shared_data):
    days = detect(shared_data / "exports/taxi_samples.csv", cut="day")
    strangest = sorted(days, key=lambda day: -day["distance"])[:5]
    assert "2015-01-27" in [day["id"] for day in strangest]


@pytest.mark.parametrize("odd", [0, 5])
def test_the_file_that_lacks_a_channel_is_judged_wherever_it_comes(odd, detect, tmp_path, caplog):
    (tmp_path / "cycles").mkdir()
    for number, curve in enumerate(CURVES[:12]):
        rows = [f"{x},{'' if number == odd else x * x},{x**3}\n" for x in curve]
        (tmp_path / "cycles" / f"{number}.csv").write_text("".join(["force,speed,heat\n", *rows]))
    found = detect(tmp_path / "cycles")
    assert [int(finding["id"]) for finding in found] == list(range(12))
    assert "channel 'speed' has samples in 11 of 12 curves, and is judged in those" in caplog.text
