"""Measure detection quality, and print Markdown tables.

python -m benchmarks.detection DATA [--parts real peers taught ablation simulated clean regions]
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from sklearn.metrics import average_precision_score, matthews_corrcoef, roc_auc_score

import ehystream
from benchmarks import real_streams
from benchmarks.peers import PEERS
from benchmarks.real_streams import SETS, Stream
from benchmarks.tables import print_table
from ehystream import simulate
from ehystream.methods.calibrated import terms as fusion
from ehystream.verdict import Verdict

METHODS = ("calibrated", "paper")
STREAM_LENGTH = 4000
FAULT_SHARES = (0.01, 0.1)
RATES = (0.001, 0.005, 0.02)
LOCAL_FAULTS = {"spike": 1, "bump": 10, "step": 10, "noise": 10}  # widths, in samples
LOCAL_FAULT_SIZE = 4  # in mean pointwise standard deviations of the normal curves
LOCAL_FAULT_EVERY = 50

Measures = dict[str, float]
SHARES = ("false alarms", "recall", "flagged", "overlap", "region width")


def real(folder: Path) -> None:
    for method in METHODS:
        _over_sets(f'Real sets, method="{method}"', folder, partial(_untaught, method=method))


def peers(folder: Path) -> None:
    for name, score in PEERS.items():
        _over_sets(f"Real sets, {name}", folder, lambda s, score=score: _ranking(s, score(s)))


def taught(folder: Path) -> None:
    _over_sets("Real sets, taught on the first good curves and frozen", folder, _frozen)


def ablation(folder: Path) -> None:
    """Drop each term of the score. Then let seven sets choose the variant for the eighth."""
    sets = [list(real_streams.load(folder, name)) for name in SETS]
    streams = [_simulated(process, FAULT_SHARES[0]) for process in simulate.PROCESSES]
    rows, precisions = [], []
    for dropped in ("nothing", *fusion.TERMS):
        weights = fusion.TERM_WEIGHTS * [term != dropped for term in fusion.TERMS]
        with mock.patch.object(fusion, "TERM_WEIGHTS", weights):
            by_set = [_mean([_untaught(s, "calibrated") for s in runs]) for runs in sets]
            mcc = [matthews_corrcoef(s.is_fault[s.start :], _flags(_run(s))) for s in streams]
        mean = _mean(by_set)
        rows.append([dropped, mean["AUC"], mean["average precision"], np.mean(mcc)])
        precisions.append([measures["average precision"] for measures in by_set])
    header = ["dropped", "AUC", "average precision", "MCC, 1% faults"]
    print_table("The score without one term", header, rows)
    table = np.array(precisions)
    chosen = (table.sum(axis=1, keepdims=True) - table).argmax(axis=0)
    held_out = [[name, rows[chosen[i]][0], table[chosen[i], i]] for i, name in enumerate(SETS)]
    held_out.append(["**mean**", "", np.mean([row[2] for row in held_out])])
    header = ["set left out", "dropped by the other seven", "average precision"]
    print_table("Leaving one set out", header, held_out)


def simulated() -> None:
    for method in METHODS:
        _report(
            f'Simulated streams of {STREAM_LENGTH:,}, method="{method}"',
            "process",
            {str(process): [_with_faults(process, method)] for process in simulate.PROCESSES},
        )


def clean() -> None:
    streams = [_simulated(process, 0) for process in simulate.PROCESSES]

    def rows() -> Iterator[list[object]]:
        for rate in RATES:
            shares = np.array([_flags(_run(s, false_alarm_rate=rate)).mean() for s in streams])
            ratios = shares / rate
            yield [str(rate), f"{shares.mean():.2%}", ratios.mean(), ratios.min(), ratios.max()]

    header = ["false_alarm_rate", "flagged", "flagged / rate", "lowest process", "highest process"]
    print_table(f"Clean simulated streams of {STREAM_LENGTH:,}", header, rows())


def regions() -> None:
    _report(
        "Local faults injected into the 19 processes",
        "fault",
        {kind: [_located(kind)] for kind in LOCAL_FAULTS},
    )


def _run(stream: Stream, **settings: object) -> list[Verdict]:
    return ehystream.Detector(**settings).update_many(stream.curves)[stream.start :]


def _untaught(stream: Stream, method: str) -> Measures:
    return _quality(stream, _run(stream, method=method))


def _frozen(stream: Stream) -> Measures:
    detector = ehystream.Detector()
    good = np.flatnonzero(~stream.is_fault[: stream.start])
    detector.teach([stream.curves[i] for i in good], freeze=True)
    return _quality(stream, detector.update_many(stream.curves[stream.start :]))


def _simulated(process: int, fault_share: float, n: int = STREAM_LENGTH) -> Stream:
    curves, is_fault = simulate.stream(process, n, fault_share)
    return Stream(list(curves), is_fault)


def _with_faults(process: int, method: str) -> Measures:
    measures = {}
    for share in FAULT_SHARES:
        stream = _simulated(process, share)
        flags, is_fault = _flags(_run(stream, method=method)), stream.is_fault[stream.start :]
        measures[f"MCC, {share:.0%} faults"] = matthews_corrcoef(is_fault, flags)
        measures[f"false alarms, {share:.0%} faults"] = flags[~is_fault].mean()
    return measures


def _located(kind: str) -> Measures:
    """Of the injected faults, the share flagged; of those, the share whose region touches them."""
    rng = np.random.default_rng(0)
    width = LOCAL_FAULTS[kind]
    found, injected = [], 0
    for process in simulate.PROCESSES:
        stream = _simulated(process, 0, STREAM_LENGTH // 4)
        size = LOCAL_FAULT_SIZE * np.std(stream.curves, axis=0).mean()
        starts = {
            i: rng.integers(simulate.POINTS - width + 1)
            for i in range(stream.start, len(stream.curves), LOCAL_FAULT_EVERY)
        }
        for i, start in starts.items():
            stream.curves[i][start : start + width] += size * _disturbance(kind, rng)
        verdicts = _run(stream)
        injected += len(starts)
        for i, start in starts.items():
            if (verdict := verdicts[i - stream.start]).is_outlier:
                first, last = verdict.region or (np.nan, np.nan)
                found.append((first < start + width and last >= start, last - first + 1))
    overlaps, widths = np.transpose(found)
    return {
        "flagged": len(found) / injected,
        "overlap": overlaps.mean(),
        "region width": np.nanmedian(widths) / simulate.POINTS,
    }


def _disturbance(kind: str, rng: np.random.Generator) -> np.ndarray:
    width = LOCAL_FAULTS[kind]
    if kind == "noise":
        return rng.normal(0, 0.5, width)
    shape = np.hanning(width + 2)[1:-1] if kind == "bump" else np.ones(width)
    return rng.choice([-1, 1]) * shape


def _flags(verdicts: Sequence[Verdict]) -> np.ndarray:
    return np.array([verdict.is_outlier for verdict in verdicts])


def _ranking(stream: Stream, scores: np.ndarray) -> Measures:
    is_fault = stream.is_fault[stream.start :]
    return {
        "AUC": roc_auc_score(is_fault, scores),
        "average precision": average_precision_score(is_fault, scores),
    }


def _quality(stream: Stream, verdicts: Sequence[Verdict]) -> Measures:
    flags, is_fault = _flags(verdicts), stream.is_fault[stream.start :]
    scores = np.array([verdict.score or 0.0 for verdict in verdicts])
    alarms = {"false alarms": flags[~is_fault].mean(), "recall": flags[is_fault].mean()}
    return _ranking(stream, scores) | alarms


def _over_sets(title: str, folder: Path, measure: Callable[[Stream], Measures]) -> None:
    runs = {name: [measure(stream) for stream in real_streams.load(folder, name)] for name in SETS}
    _report(title, "set", runs)


def _report(title: str, label: str, runs: dict[str, list[Measures]]) -> None:
    """Average each row's runs, then the rows."""
    means = {name: _mean(measures) for name, measures in runs.items()}
    overall = means["**mean**"] = _mean(list(means.values()))
    rows = (
        [name, *(f"{value:.2%}" if key.startswith(SHARES) else value for key, value in row.items())]
        for name, row in means.items()
    )
    print_table(title, [label, *overall], rows)


def _mean(runs: list[Measures]) -> Measures:
    return {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}


def main() -> None:
    on_data = {part.__name__: part for part in (real, peers, taught, ablation)}
    on_simulations = {part.__name__: part for part in (simulated, clean, regions)}
    names = [*on_data, *on_simulations]
    parser = argparse.ArgumentParser(description="Measure detection quality.")
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds streams/*.npz")
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    has_data = options.data is not None and (options.data / "streams").is_dir()
    if not has_data and (needy := [name for name in options.parts if name in on_data]):
        parser.error(f"{', '.join(needy)}: give a data folder that holds streams/*.npz")
    for name in options.parts:
        if name in on_data:
            on_data[name](options.data)
        else:
            on_simulations[name]()


if __name__ == "__main__":
    main()
