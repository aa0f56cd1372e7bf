import numpy as np
import pytest

from benchmarks import (
    control_charts,
    detection,
    direct,
    lasting,
    plain_faults,
    simulated_streams,
    stream_measures,
)
from benchmarks.real_streams import Stream
from ehystream import ehyout, simulate
from ehystream_connectors.offline.catalogue import KINDS


@pytest.fixture
def rows_of(tmp_path, monkeypatch, capsys):
    """Runs a part on a tiny folder, and gives the last printed row that begins with each name."""
    curves = np.array(lasting.machine(np.random.default_rng(0), 230))[:, None]
    is_fault = np.arange(230) % 10 == 9
    curves[is_fault] += 2
    for name, fault in (
        ("streams/screw", is_fault),
        ("extra/labelled", is_fault),
        ("extra/unlabelled", np.zeros(230, bool)),
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.savez(tmp_path / name, X=curves, length=np.full(230, 100), fault=fault)
    monkeypatch.setattr(plain_faults, "SETS", ["streams/screw"])
    monkeypatch.setattr(simulate, "PROCESSES", [1])
    monkeypatch.setattr(simulated_streams, "STREAM_LENGTH", 400)
    monkeypatch.setattr(lasting, "STEADY_CURVES", 200)
    monkeypatch.setattr(lasting, "TRIALS", 1)
    monkeypatch.setattr(lasting, "CHANGES", [("gain", 3)])

    def run(benchmark, part):
        monkeypatch.setattr("sys.argv", ["benchmark", str(tmp_path), "--parts", part])
        benchmark.main()
        lines = capsys.readouterr().out.splitlines()
        rows = [line[2:-2].split(" | ") for line in lines if line.startswith("|")]
        return {name: cells for name, *cells in rows}

    return run


@pytest.mark.parametrize("process", simulate.PROCESSES)
def test_the_direct_formula_flags_what_ehyout_does(process):
    curves, _ = simulate.stream(process, 60, 0.1)
    assert np.array_equal(direct.outliers(curves), ehyout(curves).outliers)


@pytest.mark.parametrize(
    ("part", "tables"), [("real", 2), ("peers", 3), ("taught", 1), ("batch", 1)]
)
def test_gross_faults_rank_first_in_every_table(part, tables, tmp_path, monkeypatch, capsys):
    curves, is_fault = simulate.stream(1, 160, 0.05)
    (tmp_path / "streams").mkdir()
    np.savez(
        tmp_path / "streams" / "shifts.npz",
        X=np.pad(curves[:, None], [(0, 0), (0, 0), (0, 9)], constant_values=np.nan),
        length=np.full(160, 100),
        fault=is_fault,
        orders=[np.arange(160)[::-1]],
    )
    monkeypatch.setattr("sys.argv", ["detection", str(tmp_path), "--parts", part])
    detection.main()
    means = [line for line in capsys.readouterr().out.splitlines() if "**mean**" in line]
    assert len(means) == tables
    assert all(float(line.split("|")[2]) > 0.9 for line in means)


def test_answers_are_given_from_the_labels():
    curves, is_fault = simulate.stream(18, 600, 0.1)
    stream = Stream(list(curves), is_fault)
    alone = stream_measures.answered(stream, false_alarm_rate=0.01)
    told = stream_measures.answered(stream, start=True, flags=True, false_alarm_rate=0.01)
    assert told["recall"] > alone["recall"] + 0.3


def test_other_weights_reach_the_score():
    stream = Stream(*simulate.stream(1, 100, 0))
    usual = np.mean([verdict.score for verdict in stream_measures.run(stream)])
    with detection._weighted({"spectrum": 0}):
        assert np.mean([verdict.score for verdict in stream_measures.run(stream)]) < usual


def test_the_extra_sets_count_only_with_labels(rows_of):
    rows = rows_of(detection, "extra")
    assert "labelled" in rows
    assert "unlabelled" not in rows


def test_the_catalogue_has_each_kind_and_the_screws(rows_of):
    rows = rows_of(detection, "catalogue")
    assert rows.keys() >= {*KINDS, "85%"}
    assert float(rows["peak"][0]) > 0.9


def test_the_ablation_drops_the_measures_together(rows_of):
    rows = rows_of(detection, "ablation")
    assert rows.keys() >= {"nothing", "comedian", "measures"}
    assert "peak" not in rows


def test_simulated_streams_differ_by_seed(rows_of):
    assert float(rows_of(detection, "simulated")["1"][2]) > 0.5
    first, second = (simulated_streams.simulated_stream(1, 0, seed=seed) for seed in (0, 1))
    assert not np.array_equal(first.curves, second.curves)


def test_a_curve_between_two_recipes_is_mostly_flagged(capsys):
    plain_faults.between_recipes()
    assert int(capsys.readouterr().out.split()[-2].rstrip("%")) >= 80


def test_gross_lasting_faults_are_reported_soon(rows_of):
    rows = rows_of(lasting, "real")
    assert rows.keys() >= lasting.MONITORS.keys()
    reported, delay, *_ = rows["ehystream"]
    assert reported == "100%"
    assert float(delay) <= 8


def test_a_simulated_step_is_reported(rows_of):
    assert float(rows_of(lasting, "steps")["gain"][1]) <= 20


def test_a_short_steady_stream_has_no_shift(rows_of):
    assert rows_of(lasting, "steady")["1e-05"][:2] == ["1,000", "0"]


@pytest.mark.slow
def test_a_daily_swing_is_seldom_a_shift(rows_of):
    assert (
        float(rows_of(lasting, "wandering")["the level swings by ±1 with a period of 24"][0]) < 0.2
    )


@pytest.mark.parametrize("chart", [control_charts.mewma, control_charts.adwin])
def test_the_charts_call_after_a_large_step_and_not_before(chart):
    level = 10 * (np.arange(640) >= 600)
    calls = chart(lasting.machine(np.random.default_rng(0), 640, level=level))
    assert not calls[:600].any()
    assert calls[600:].any()
