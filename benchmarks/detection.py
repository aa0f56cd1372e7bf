"""Measure detection quality, and print Markdown tables.

python -m benchmarks.detection [DATA] [--parts NAME ...]

Without DATA it measures the unseen sets, which it downloads once, and the simulated processes.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import ehystream
from benchmarks import real_streams, unseen_sets
from benchmarks.peers import PEERS
from benchmarks.plain_faults import between_recipes, catalogue
from benchmarks.real_streams import Stream
from benchmarks.recurring import patterns
from benchmarks.simulated_streams import FAULT_SHARES, clean, regions, simulated, simulated_stream
from benchmarks.stream_measures import (
    BATCH,
    METHODS,
    Measures,
    answered,
    average,
    flags_of,
    frozen,
    ranking,
    report,
    together,
    untaught,
)
from benchmarks.tables import print_table
from ehystream import simulate
from ehystream.methods.calibrated.terms import TERMS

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
UNSEEN_RUNS = {
    "default settings": {},
    "each flag is answered": {"flags": True},
    "the faults of the start are labelled too": {"start": True, "flags": True},
    "no labels, at a rate of 0.02": {"false_alarm_rate": 0.02},
}
HELD_OUT_WEIGHTS = (0, 1, 2, 4)

Sets = dict[str, list[Stream]]


def unseen() -> None:
    try:
        sets = unseen_sets.load(unseen_sets.fetch())
    except unseen_sets.FetchError as error:
        print(f"Left out: the unseen sets, because {error}.\n")
        return
    print_table(
        f"Unseen sets: what is counted, over {unseen_sets.SHUFFLES} shuffles",
        ["set", "curves a stream", "faults", "good curves", "streams with a fault"],
        ([name, *_counts(streams)] for name, streams in sets.items()),
    )
    for name, options in UNSEEN_RUNS.items():
        _over_sets(f"Unseen sets, {name}", sets, partial(answered, **options))
    _peers("Unseen sets", sets)


def real(folder: Path) -> None:
    for method in METHODS:
        _over_sets(
            f'Real sets, method="{method}"', _labelled(folder), partial(untaught, method=method)
        )


def peers(folder: Path) -> None:
    _peers("Real sets", _labelled(folder))


def taught(folder: Path) -> None:
    _over_sets("Real sets, taught on the first good curves and frozen", _labelled(folder), frozen)


def answers(folder: Path) -> None:
    sets = _labelled(folder)

    def rows() -> Iterator[list[object]]:
        for name, options in OPERATORS.items():
            by_set = [
                average([answered(s, false_alarm_rate=ANSWERED_RATE, **options) for s in streams])
                for streams in sets.values()
            ]
            mean, alarms = average(by_set), np.median([each["false alarms"] for each in by_set])
            ranks = mean["AUC"], mean["average precision"]
            yield [name, *ranks, f"{mean['recall']:.1%}", f"{alarms:.2%}"]

    header = ["labels", "AUC", "average precision", "recall", "median false alarms"]
    print_table(f"Real sets with answers, at a rate of {ANSWERED_RATE}", header, rows())


def batch(folder: Path) -> None:
    _over_sets(
        f"Real sets, the first {BATCH} curves as a calibrated batch", _labelled(folder), together
    )


def unlabelled(folder: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name, (stream, *_) in real_streams.load(folder / "unlabelled").items():
            verdicts = ehystream.Detector().update_many(stream.curves)
            events = [event.type for verdict in verdicts for event in verdict.events]
            flagged = f"{flags_of(verdicts).mean():.2%}"
            yield [name, flagged, events.count("regime_change"), events.count("drift")]

    print_table(
        "Sets without labels", ["set", "flagged", "lasting changes", "drift events"], rows()
    )


def ablation(folder: Path) -> None:
    sets = _labelled(folder)
    streams = [simulated_stream(process, FAULT_SHARES[0]) for process in simulate.PROCESSES]

    def rows() -> Iterator[list[object]]:
        for dropped in ("nothing", *TERMS):
            with _weighted({dropped: 0}):
                mean = _mean_over(sets)
                mcc = average([untaught(stream) for stream in streams])["MCC"]
            yield [dropped, mean["AUC"], mean["average precision"], mcc]

    header = ["dropped", "AUC", "average precision", "simulated MCC, 1% faults"]
    print_table("The score without one term", header, rows())


def held_out(folder: Path) -> None:
    """Let half of the sets choose the terms' weights from scratch, and measure on the others."""
    sets = _labelled(folder)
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
            runs |= {name: list(map(untaught, streams)) for name, streams in others.items()}
    report(
        "Each set under the weights that the other half chose", "set", dict(sorted(runs.items()))
    )


def _labelled(folder: Path) -> Sets:
    return real_streams.load(folder / "streams")


def _counts(streams: list[Stream]) -> list[int]:
    counted = np.array([stream.is_fault[stream.start :] for stream in streams])
    return [len(streams[0].curves), counted.sum(), (~counted).sum(), counted.any(axis=1).sum()]


def _peers(title: str, sets: Sets) -> None:
    for name, score in PEERS.items():
        _over_sets(f"{title}, {name}", sets, lambda s, score=score: ranking(s, score(s)))


def _weighted(weights: dict[str, float]) -> mock._patch_dict:
    """Other weights for some terms. The weight for low values changes in proportion."""
    changed = {
        name: term._replace(weight=weight, low_weight=term.low_weight * weight / term.weight)
        for name, term in TERMS.items()
        if (weight := weights.get(name)) is not None
    }
    return mock.patch.dict(TERMS, changed)


def _mean_over(sets: Sets) -> Measures:
    return average([average(list(map(untaught, streams))) for streams in sets.values()])


def _over_sets(title: str, sets: Sets, measure: Callable[[Stream], Measures]) -> None:
    report(title, "set", {name: list(map(measure, streams)) for name, streams in sets.items()})


def main() -> None:
    on_data = {
        part.__name__: part
        for part in (
            real,
            catalogue,
            patterns,
            peers,
            taught,
            answers,
            batch,
            unlabelled,
            ablation,
            held_out,
        )
    }
    without_data = {
        part.__name__: part for part in (unseen, simulated, clean, regions, between_recipes)
    }
    names = [*without_data, *on_data]
    parser = argparse.ArgumentParser(description="Measure detection quality.")
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds streams/*.npz")
    parser.add_argument("--parts", nargs="+", choices=names, help="default: all that can run")
    options = parser.parse_args()
    parts = options.parts or names
    has_data = options.data is not None and any(options.data.glob("streams/*.npz"))
    if not has_data and (needy := ", ".join(name for name in parts if name in on_data)):
        lack = f"{options.data} holds no" if options.data else "no data folder was given with"
        problem = f"{lack} streams/*.npz, which docs/reference/data.md describes"
        if options.parts:
            parser.error(f"{needy}: {problem}")
        print(f"Left out: the parts on the sets that chose the defaults ({needy}): {problem}.\n")
        parts = list(without_data)
    for name in parts:
        if name in on_data:
            on_data[name](options.data)
        else:
            without_data[name]()


if __name__ == "__main__":
    main()
