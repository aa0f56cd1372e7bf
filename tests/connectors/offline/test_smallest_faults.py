"""`evaluate` on a file without labels."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from ehystream import Detector
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.offline import calls
from ehystream_connectors.offline.catalogue import KINDS
from ehystream_connectors.offline.smallest_faults import choice, run, search, trials
from tests.support.pipeline import command_line, dented, waves


@pytest.fixture
def evaluate(monkeypatch, capsys, tmp_path):
    """Runs the command on records, with only the offset unless other kinds are asked for."""
    monkeypatch.chdir(tmp_path)
    command = command_line(monkeypatch, capsys)

    def evaluate(records, *flags, kinds=("offset",)):
        monkeypatch.setattr(run, "KINDS", {kind: KINDS[kind] for kind in kinds})
        lines = (json.dumps(record, default=np.ndarray.tolist) for record in records)
        Path("t.jsonl").write_text("\n".join(lines))
        return command("evaluate", "t.jsonl", *flags)

    return evaluate


def plain(curves, **fields):
    return [{"values": curve, **fields} for curve in curves]


def rows(evaluate, records, *flags, **options):
    outcome = evaluate(records, *flags, "--format", "jsonl", **options)
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_the_sizes_hold_on_fresh_curves_and_a_third_of_them_does_not(evaluate):
    (row,) = rows(evaluate, plain(waves(600)))
    detector = Detector()
    flagged = sum(verdict.is_outlier for verdict in detector.update_many(waves(600)))
    assert (row["untouched"], row["untouched_flagged"]) == (550, flagged)
    assert row["flagged_share"] == flagged / 550
    stored = detector.to_bytes()

    def caught(size, length):
        for seed in range(1, 41):
            verdicts = Detector.from_bytes(stored).update_many(
                waves(length, seed) + size * (-1) ** seed
            )
            flags = np.array([verdict.is_outlier for verdict in verdicts])
            shifts = np.array([any(e.type == "shift" for e in v.events) for v in verdicts])
            yield flags[0] if length == 1 else calls.call_starts(flags, shifts).size > 0

    for size, length in (row["single"], 1), (row["lasting"], 30):
        assert np.mean([*caught(size, length)]) >= 0.7
        assert np.mean([*caught(size / 3, length)]) < 0.7


def test_every_kind_has_a_row_and_a_second_run_gives_the_same(evaluate):
    first = rows(evaluate, plain(waves(150)), kinds=KINDS)
    assert [row["fault"] for row in first] == list(KINDS)
    again = rows(evaluate, plain(waves(150)), kinds=["noise", "bump"])
    assert [row for row in again if row in first] == again


def test_it_follows_the_tolerance_and_the_limits_and_prints_the_units(evaluate):
    records, blind = plain(waves(150)), ("--tolerance", "100", "--y-label", "Torque (Nm)")
    (row,) = rows(evaluate, records, *blind)
    assert (row["single"], row["lasting"], row["unit"]) == (None, None, "Nm")
    assert f"not caught up to {row['largest_tried']:g} Nm" in evaluate(records, *blind).out
    mean = waves(150).mean()
    (row,) = rows(evaluate, records, *blind, "--limits", f"mean={mean - 2}..{mean + 2}")
    assert 2 <= row["single"] <= 2.3
    assert 1.9 <= row["lasting"] <= 2.3


def test_each_channel_has_sizes_in_its_own_units_and_names_stay_text(evaluate):
    pairs = zip(waves(150), 1000 * waves(150, 1), strict=True)
    records = [{"sensor": "=a\x1b", "values": {"+small": a, "large": b}} for a, b in pairs]
    small, large = csv.DictReader(io.StringIO(evaluate(records, "--format", "csv").out))
    assert (small["sensor"], small["channel"], large["channel"]) == ("'=a\x1b", "'+small", "large")
    assert 300 < float(large["single"]) / float(small["single"]) < 3000
    table = evaluate(records, "--try-channel", "l*").out
    assert ("\x1b" in table, "+small" in table, "channel large" in table) == (False, False, True)


def test_a_file_that_is_too_short_says_how_many_curves_it_needs(evaluate):
    outcome = evaluate(plain(waves(88)))
    assert outcome.status == 1
    assert "it has 88 curves, and needs 89 with its warm-up of 50" in outcome.err
    assert rows(evaluate, plain(waves(89)), "--false-alarm-rate", "1e-6")[0]["trials"] == 10
    outcome = evaluate(plain(waves(120), sensor="long") + plain(waves(5), sensor="short"))
    assert outcome.status == 0
    assert "Sensor 'short' is too short" in outcome.err


def test_curves_that_are_flagged_untouched_give_no_sizes(evaluate):
    outcome = evaluate(plain(waves(150)), "--limits", "peak=5..")
    assert outcome.status == 1
    assert "Of its 150 judged curves, 150 are flagged untouched" in outcome.err


def test_what_exceeds_the_bound_on_the_work_is_named_and_can_be_asked_for(evaluate, monkeypatch):
    monkeypatch.setattr(choice, "WORK", 3)
    curves = np.stack([waves(120), waves(120, 1)], axis=1)
    records = plain(curves, sensor="a") + plain(curves, sensor="b")

    def tried(*flags):
        return [(row["sensor"], row["channel"]) for row in rows(evaluate, records, *flags)]

    assert tried() == [("a", "0"), ("b", "0")]
    assert "tried on channel '1' of sensor 'a', channel '1' of sensor 'b'" in evaluate(records).err
    assert len(tried("--try-sensor", "*")) == 4
    assert tried("--try-sensor", "b", "--try-channel", "1") == [("b", "1")]
    assert "match none of" in evaluate(records, "--try-sensor", "c").err


def test_a_labelled_file_gets_the_table_on_request_and_without_its_faults(evaluate):
    records = plain(waves(150), y="OK")
    records[60:60] = plain(dented(15), y="NOK")
    assert "--smallest-faults" in evaluate(records, "--label-field", "y").err
    found = rows(evaluate, records, "--label-field", "y", "--smallest-faults")
    assert found == rows(evaluate, plain(waves(150)))
    assert evaluate(records, "--label-field", "y", "--try-sensor", "a").status == 2


def test_a_lasting_fault_keeps_its_place_but_noise_is_drawn_anew():
    bump, noise, flat = search.fault("bump", 1, 0), search.fault("noise", 1, 0), np.zeros(40)
    assert bump(flat).tolist() == bump(flat).tolist()
    assert noise(flat).tolist() != noise(flat).tolist()


def test_a_fault_keeps_gaps_and_leaves_a_curve_without_the_channel_alone():
    reading = Reading("a", "c", None, {"x": np.array([0, np.inf, 2, 4]), "y": np.array([])})
    squeezed = trials.spoilt(reading, "x", search.fault("peak", 1, 0))
    np.testing.assert_equal(squeezed.values["x"], [0, np.nan, 2, 2])
    assert trials.spoilt(reading, "y", np.negative) is reading
