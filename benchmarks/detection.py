"""Measure detection quality, and print Markdown tables.

python -m benchmarks.detection [DATA] [--parts NAME ...]
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import ehystream
from benchmarks import real_streams
from benchmarks.peers import PEERS
from benchmarks.real_streams import Stream
from benchmarks.tables import print_table
from ehystream import simulate
from ehystream.methods.calibrated.terms import TERMS
from ehystream.verdict import Verdict
from ehystream_connectors.offline.measures import quality

METHODS = ("calibrated", "paper")
STREAM_LENGTH = 4000
FAULT_SHARES = (0.01, 0.1)
RATES = (0.001, 0.005, 0.02)
LOCAL_FAULTS = {"spike": 1, "bump": 10, "step": 10, "noise": 10}  # widths, in samples
LOCAL_FAULT_SIZE = 4  # in mean pointwise standard deviations of the normal curves
LOCAL_FAULT_EVERY = 50
BATCH = 400
ANSWERED_RATE = 0.01
OPERATORS = {
    "none": {},
    "each flag is answered": {"flags": True},
    "the same, one answer in ten wrong": {"flags": True, "wrong": 0.1},
    "the faults of the start are labelled, and each flag is answered": {
        "start": True,
        "flags": True,
    },
    "both, one answer in ten wrong": {"start": True, "flags": True, "wrong": 0.1},
}
HELD_OUT_WEIGHTS = (0, 1, 2, 4)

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


def answers(folder: Path) -> None:
    sets = real_streams.load(folder / "streams")

    def rows() -> Iterator[list[object]]:
        for name, options in OPERATORS.items():
            by_set = [
                _mean([_answered(s, **options) for s in streams]) for streams in sets.values()
            ]
            mean, alarms = _mean(by_set), np.median([each["false alarms"] for each in by_set])
            ranking = mean["AUC"], mean["average precision"]
            yield [name, *ranking, f"{mean['recall']:.1%}", f"{alarms:.2%}"]

    header = ["labels", "AUC", "average precision", "recall", "median false alarms"]
    print_table(f"Real sets with answers, at a rate of {ANSWERED_RATE}", header, rows())


def batch(folder: Path) -> None:
    _over_sets(f"Real sets, the first {BATCH} curves as a calibrated batch", folder, _together)


def unlabelled(folder: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name, (stream, *_) in real_streams.load(folder / "unlabelled").items():
            verdicts = ehystream.Detector().update_many(stream.curves)
            events = [event.type for verdict in verdicts for event in verdict.events]
            flagged = f"{_flags(verdicts).mean():.2%}"
            yield [name, flagged, events.count("regime_change"), events.count("drift")]

    print_table(
        "Sets without labels", ["set", "flagged", "lasting changes", "drift events"], rows()
    )


def ablation(folder: Path) -> None:
    sets = real_streams.load(folder / "streams")
    streams = [_simulated(process, FAULT_SHARES[0]) for process in simulate.PROCESSES]

    def rows() -> Iterator[list[object]]:
        for dropped in ("nothing", *TERMS):
            with _weighted({dropped: 0}):
                mean = _mean_over(sets)
                mcc = _mean([_untaught(stream) for stream in streams])["MCC"]
            yield [dropped, mean["AUC"], mean["average precision"], mcc]

    header = ["dropped", "AUC", "average precision", "simulated MCC, 1% faults"]
    print_table("The score without one term", header, rows())


def held_out(folder: Path) -> None:
    """Let half of the sets choose the terms' weights from scratch, and measure on the others."""
    sets = real_streams.load(folder / "streams")
    halves = [dict(list(sets.items())[start::2]) for start in (0, 1)]
    runs = {}
    for choosing, others in halves, halves[::-1]:
        weights = dict.fromkeys(TERMS, 1)
        for term in TERMS:
            merits = []
            for weight in HELD_OUT_WEIGHTS:
                with _weighted(weights | {term: weight}):
                    mean = _mean_over(choosing)
                merits.append(mean["AUC"] + mean["average precision"])
            weights[term] = HELD_OUT_WEIGHTS[int(np.argmax(merits))]
        print(f"{', '.join(choosing)} choose {weights}\n")
        with _weighted(weights):
            runs |= {name: list(map(_untaught, streams)) for name, streams in others.items()}
    _report(
        "Each set under the weights that the other half chose", "set", dict(sorted(runs.items()))
    )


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


def _untaught(stream: Stream, method: str = "calibrated") -> Measures:
    return _quality(stream, _run(stream, method=method))


def _answered(
    stream: Stream, start: bool = False, flags: bool = False, wrong: float = 0
) -> Measures:
    """Label the faults of the uncounted `start` once it has passed, and answer the `flags`."""
    detector, rng = ehystream.Detector(false_alarm_rate=ANSWERED_RATE), np.random.default_rng(0)
    detector.update_many(stream.curves[: stream.start])
    for i in np.flatnonzero(stream.is_fault[: stream.start] & start):
        detector.label(stream.curves[i], fault=True)
    verdicts = []
    for i in range(stream.start, len(stream.curves)):
        verdicts.append(detector.update(stream.curves[i]))
        if flags and verdicts[-1].is_outlier:
            detector.label(stream.curves[i], fault=stream.is_fault[i] != (rng.random() < wrong))
    return _quality(stream, verdicts)


def _together(stream: Stream) -> Measures:
    verdicts = ehystream.ehyout(stream.curves[:BATCH], method="calibrated").verdicts
    return _measures([v.score for v in verdicts], _flags(verdicts), stream.is_fault[:BATCH])


def _weighted(weights: dict[str, float]) -> mock._patch_dict:
    """Other weights for some terms. The weight for low values changes in proportion."""
    changed = {
        name: term._replace(weight=weight, low_weight=term.low_weight * weight / term.weight)
        for name, term in TERMS.items()
        if (weight := weights.get(name)) is not None
    }
    return mock.patch.dict(TERMS, changed)


def _mean_over(sets: dict[str, list[Stream]]) -> Measures:
    return _mean([_mean(list(map(_untaught, streams))) for streams in sets.values()])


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
        run = _untaught(stream, method)
        measures[f"MCC, {share:.0%} faults"] = run["MCC"]
        measures[f"false alarms, {share:.0%} faults"] = run["false alarms"]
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


def _measures(scores: Sequence[float], flags: np.ndarray, is_fault: np.ndarray) -> Measures:
    names = "AUC", "average precision", "recall", "false alarms", "MCC"
    return dict(zip(names, quality(np.array(scores), flags, is_fault), strict=True))


def _ranking(stream: Stream, scores: np.ndarray) -> Measures:
    measures = _measures(scores, np.zeros(len(scores), bool), stream.is_fault[stream.start :])
    return {name: measures[name] for name in ("AUC", "average precision")}


def _quality(stream: Stream, verdicts: Sequence[Verdict]) -> Measures:
    scores = [verdict.score or 0.0 for verdict in verdicts]
    return _measures(scores, _flags(verdicts), stream.is_fault[stream.start :])


def _over_sets(title: str, folder: Path, measure: Callable[[Stream], Measures]) -> None:
    sets = real_streams.load(folder / "streams")
    _report(title, "set", {name: list(map(measure, streams)) for name, streams in sets.items()})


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
    """A run without a fault has no recall, say, and does not count in its mean."""
    known = {key: [run[key] for run in runs if not np.isnan(run[key])] for key in runs[0]}
    return {key: float(np.mean(values)) if values else np.nan for key, values in known.items()}


def main() -> None:
    on_data = {
        part.__name__: part
        for part in (real, peers, taught, answers, batch, unlabelled, ablation, held_out)
    }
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
