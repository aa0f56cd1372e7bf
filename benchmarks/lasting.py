"""Measure how soon a lasting fault calls someone, and how often a good line does.

python -m benchmarks.lasting [DATA] [--parts NAME ...] [--seed N]

Without DATA it measures only simulated curves.
"""

import argparse
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from benchmarks import control_charts, real_streams
from benchmarks.stream_measures import flags_of
from benchmarks.tables import print_table
from ehystream import Detector, simulate
from ehystream_connectors.offline.calls import call_starts

Curves = list[np.ndarray]

FOLDERS = "streams", "extra", "unlabelled"
IN_TRUE_ORDER = {
    *("screw", "unscrew", "cobot", "taxi", "vicload", "hydraulic"),
    *("etch", "mitbih100", "usweld_line", "battery", "polishing"),
}
FEWEST_GOOD, FEWEST_FAULTS, FAULTS, STREAMS = 150, 20, 30, 6
TRIALS, PATIENCE = 41, 100
STEADY_CURVES, STEADY_SEEDS = 10_000, 5
CHANGES = [
    *((kind, size) for kind in ("level", "gain", "duration") for size in (1, 2, 3)),
    ("dent", 2),
]
NOISE = 0.05


def shifts(curves: Curves, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """Which curves are flagged, and which have a shift event."""
    verdicts = Detector(**settings).update_many(curves)
    marks = [any(event.type == "shift" for event in verdict.events) for verdict in verdicts]
    return flags_of(verdicts), np.array(marks)


def _of_chart(chart: Callable[[Curves], np.ndarray]) -> Callable[[Curves], np.ndarray]:
    return lambda curves: call_starts(np.zeros(len(curves), bool), chart(curves))


MONITORS = {
    "ehystream": lambda curves: call_starts(*shifts(curves)),
    "its flags alone": lambda curves: call_starts(*shifts(curves, false_shift_rate=0)),
    "MEWMA": _of_chart(control_charts.mewma),
    "ADWIN": _of_chart(control_charts.adwin),
}


def real(folder: Path, seed: int) -> None:
    sets = dict(_sets(folder))
    summary = []
    for name, monitor in MONITORS.items():
        delays = {
            key: [_delay(monitor(curves), start) for curves, start in _failing(good, faults, seed)]
            for key, (good, faults) in sets.items()
        }
        calls = {key: len(monitor(good)) for key, (good, _) in sets.items()}
        rates = [
            1000 * sum(calls[key] for key in keys) / max(sum(len(sets[key][0]) for key in keys), 1)
            for keys in (sets.keys() - IN_TRUE_ORDER, sets.keys() & IN_TRUE_ORDER)
        ]
        summary.append(
            [name, *_reported(list(chain(*delays.values()))), *(f"{r:.2f}" for r in rates)]
        )
        if name == "ehystream":
            print_table(
                "Lasting faults, by set",
                ["set", "reported", "median delay", "good curves", "calls on them"],
                ([key, *_reported(delays[key]), len(sets[key][0]), calls[key]] for key in sets),
            )
    header = ["monitor", f"reported within {FAULTS} curves", "median delay"]
    header += ["calls a thousand good curves: shuffled", "in true order"]
    print_table("Lasting faults on the real sets", header, summary)


def steps(seed: int) -> None:
    def rows() -> Iterator[list[object]]:
        for kind, size in CHANGES:
            rng, streams = np.random.default_rng(seed), []
            for _ in range(TRIALS):
                start = rng.integers(300, 1000)
                change = size * rng.choice([-1, 1]) * (np.arange(start + PATIENCE) >= start)
                streams.append((machine(rng, len(change), **{kind: change}), start))
            delays = (
                _reported([_delay(monitor(curves), start) for curves, start in streams])[1]
                for monitor in MONITORS.values()
            )
            yield [kind, size, *delays]

    header = ["change", "standard deviations", *MONITORS]
    print_table(f"Median delay of a simulated change, over {TRIALS} trials", header, rows())


def steady(seed: int) -> None:
    def rows() -> Iterator[list[object]]:
        for rate, seeds in (1e-5, STEADY_SEEDS), (1e-4, 1), (1e-3, 1):
            streams = [(p, seed * seeds + s) for p in simulate.PROCESSES for s in range(seeds)]
            count = sum(
                shifts(simulate.stream(p, STEADY_CURVES, 0, s)[0], false_shift_rate=rate)[1].sum()
                for p, s in streams
            )
            curves = STEADY_CURVES * len(streams)
            yield [f"{rate:g}", f"{curves:,}", count, count / curves / rate]

    header = ["false_shift_rate", "curves", "shifts", "shifts / expected"]
    print_table("Shifts on the 19 steady processes", header, rows())


def wandering(seed: int) -> None:
    cycle = np.arange(4000)
    lines = {
        f"the level swings by ±{size} with a period of {period}": lambda phase, p=period, s=size: {
            "level": s * np.sin(2 * np.pi * (cycle / p + phase))
        }
        for period in (24, 288, 1440)
        for size in (1, 3)
    }
    lines["the level is 2 higher in every second 100 curves"] = lambda phase: {
        "level": np.sign(np.sin(2 * np.pi * (cycle / 200 + phase)))
    }
    for slope in 0.003, 0.008, 0.02:
        lines[f"the gain begins to grow by {slope} a curve"] = lambda phase, s=slope: {
            "gain": s * np.maximum(cycle - 1000 * phase, 0)
        }

    def rows() -> Iterator[list[object]]:
        rng = np.random.default_rng(seed)
        for name, line in lines.items():
            runs = [shifts(machine(rng, len(cycle), **line(k / 8))) for k in range(8)]
            flagged, marks = np.mean(runs, axis=(0, 2))
            yield [name, f"{1000 * marks:.2f}", f"{flagged:.2%}"]

    header = ["in standard deviations", "shifts a thousand curves", "flagged"]
    print_table(f"Good lines that wander, in 8 streams of {len(cycle):,} each", header, rows())


def machine(rng: np.random.Generator, count: int, **changes: np.ndarray) -> Curves:
    """Curves that vary in level, in gain and by noise, and in duration if that is to change.

    Each change is in standard deviations of that quantity, or for a dent, of the noise.
    """
    level, gain, duration = (
        rng.normal(size=count) + changes.get(name, 0) for name in ("level", "gain", "duration")
    )
    dent, curves = np.zeros(count) + changes.get("dent", 0), []
    for i in range(count):
        t = np.linspace(0, 1, round(100 + 3 * duration[i]) if "duration" in changes else 100)
        form = (1 + 0.02 * gain[i]) * (np.sin(2 * np.pi * t) + 2 * t) + 0.05 * level[i]
        curves.append(
            form + NOISE * (rng.normal(size=len(t)) - dent[i] * (np.abs(t - 0.47) < 0.05))
        )
    return curves


def _sets(folder: Path) -> Iterator[tuple[str, tuple[Curves, Curves]]]:
    """Each set's good curves in the order of its first stream, and all its faults."""
    for path in sorted(path for name in FOLDERS for path in (folder / name).glob("*.npz")):
        stream = real_streams.streams(path)[0]
        good = [
            c for c, is_fault in zip(stream.curves, stream.is_fault, strict=True) if not is_fault
        ]
        if len(good) >= FEWEST_GOOD:
            yield path.stem, (good, real_streams.faults(path))


def _failing(good: Curves, faults: Curves, seed: int) -> Iterator[tuple[Curves, int]]:
    rng = np.random.default_rng(seed)
    for _ in range(STREAMS * (len(faults) >= FEWEST_FAULTS)):
        start = rng.integers(min(300, int(0.7 * len(good))), min(len(good), 1000), endpoint=True)
        yield good[:start] + [faults[i] for i in rng.permutation(len(faults))[:FAULTS]], start


def _delay(calls: np.ndarray, start: int) -> float:
    return min(calls[calls >= start] - start + 1, default=np.inf)


def _reported(delays: list[float]) -> tuple[str, str]:
    if not delays:
        return "", ""
    median = np.median(delays)
    return f"{np.isfinite(delays).mean():.0%}", f"{median:g}" if median < np.inf else "never"


def main() -> None:
    simulated = {part.__name__: part for part in (steps, steady, wandering)}
    parser = argparse.ArgumentParser(description="Measure the calls on lasting faults.")
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds streams/*.npz")
    parser.add_argument("--parts", nargs="+", choices=["real", *simulated], help="default: all")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts or ["real", *simulated]:
        if name in simulated:
            simulated[name](options.seed)
        elif options.data and any(options.data.glob("streams/*.npz")):
            real(options.data, options.seed)
        else:
            print("Left out: the real sets, whose folder docs/reference/data.md describes.\n")


if __name__ == "__main__":
    main()
