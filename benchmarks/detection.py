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
from benchmarks.plain_faults import between_recipes, catalogue, good_sets, spoilt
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
from ehystream.methods.calibrated.features import MEASURES
from ehystream.methods.calibrated.terms import TERMS
from ehystream_connectors.offline.catalogue import KINDS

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


def extra(folder: Path) -> None:
    sets = {
        name: streams
        for name, streams in real_streams.load(folder / "extra").items()
        if any(stream.is_fault.any() for stream in streams)
    }
    _over_sets("Extra sets with labels", sets, untaught)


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
    good = good_sets(folder)
    faulty = {kind: [spoilt(curves, kind, 0) for curves in good] for kind in KINDS}
    measures = list(TERMS)[MEASURES:]
    terms = {name: [name] for name in TERMS if name not in measures} | {"measures": measures}

    def rows() -> Iterator[list[object]]:
        for dropped, names in ({"nothing": []} | terms).items():
            with _weighted(dict.fromkeys(names, 0)):
                mean, plain = _mean_over(sets), _mean_over(faulty)["average precision"]
                mcc = average([untaught(stream) for stream in streams])["MCC"]
            yield [dropped, mean["AUC"], mean["average precision"], plain, mcc]

    header = ["dropped", "AUC", "average precision", "the same on the catalogue"]
    print_table("The score without one term", [*header, "simulated MCC, 1% faults"], rows())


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
            extra,
            catalogue,
            patterns,
            peers,
            taught,
            answers,
            batch,
            unlabelled,
            ablation,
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
