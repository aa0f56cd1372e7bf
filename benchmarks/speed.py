"""Measure speed on one core, each pair side by side, and print Markdown tables.

python -m benchmarks.speed [--parts pairs floor fleet growth]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from statistics import median
from unittest import mock

import numpy as np
from numba import njit
from threadpoolctl import threadpool_limits

from benchmarks import direct
from benchmarks.peers import half_space_trees, score_and_learn
from benchmarks.tables import print_table
from ehystream import Detector, ehyout, simulate
from ehystream.curves.window import Ring
from ehystream.fleet import Fleet
from ehystream.methods import METHODS

BATCH = 500
WARM_UP = 2000  # curves fed before timing: they fill the window and compile the kernels
ROUNDS = 9  # a figure is the median of so many rounds, in which the contenders take turns
FAULT_SHARE = 0.01  # flagged curves cost more, so the streams hold some
LABELS = 20
SENSORS = 1000
FLEET_CYCLES = 128  # curves a sensor: enough for refreshes to take their usual share

Feed = Callable[[np.ndarray], object]


def pairs() -> None:
    curves = _curves(WARM_UP + ROUNDS * BATCH)
    trees, single = half_space_trees(), Detector()
    taught = Detector()
    for fault in curves[:LABELS] + 5 * np.eye(LABELS, curves.shape[1]):
        taught.label(fault, fault=True)
    features = iter([dict(enumerate(curve)) for curve in curves.tolist()])  # made outside the clock
    feeds: dict[str, Feed] = {
        "river": lambda batch: [score_and_learn(trees, next(features)) for _ in batch],
        f"`update_many`, batches of {BATCH}": Detector().update_many,
        "`update`, a curve at a time": lambda batch: [single.update(curve) for curve in batch],
        f"`update`, with {LABELS} labelled faults": lambda batch: list(map(taught.update, batch)),
        f'`method="paper"`, batches of {BATCH}': Detector(method="paper").update_many,
    }
    costs = _costs(feeds, curves[:WARM_UP], np.split(curves[WARM_UP:], ROUNDS))
    river = costs.pop("river")
    rows = [_row(work, cost, "MinMaxScaler, HalfSpaceTrees", river) for work, cost in costs.items()]

    table = curves[:200]
    if not np.array_equal(ehyout(table).outliers, direct.outliers(table)):
        raise SystemExit("ehyout and the direct formula disagree")
    costs = _costs({"ours": ehyout, "direct": direct.outliers}, table, [table] * ROUNDS)
    rows.append(_row("`ehyout` on 200 curves", costs["ours"], "all-pairs numpy", costs["direct"]))
    header = ["work", "µs a curve", "against", "µs a curve", "times faster"]
    print_table("Curves of 100 points, window 256", header, rows)


def floor() -> None:
    ring = np.random.default_rng(0).normal(size=(297, 256)).astype(np.float32)
    ring = Ring.aligned(ring, *np.zeros((2, 1))).samples
    _passes(ring, 1)
    bare = median(_seconds(partial(_passes, ring, BATCH)) for _ in range(ROUNDS)) / BATCH
    print(f"One L1 pass over a window of 256 x 297 takes {_micros(bare)} µs.\n")
    rows = ([method, *map(_micros, _parts(method))] for method in METHODS)
    header = ["method", "scoring", "refreshes", "reasons", "verdicts and the rest", "in all"]
    print_table("The parts of `update_many`, µs a curve", header, rows)


@njit
def _passes(ring: np.ndarray, count: int) -> np.ndarray:
    distances = np.zeros(ring.shape[1], np.float32)
    for _ in range(count):
        for t in range(len(ring)):
            row, own = ring[t], ring[t, 0]
            for j in range(len(distances)):
                distances[j] += abs(row[j] - own)
    return distances


def _parts(method: str) -> list[float]:
    names = "scorer", "flags" if method == "calibrated" else "reference"
    scorer, reasons = (import_module(f"ehystream.methods.{method}.{name}") for name in names)
    kernel = (scorer.measuring, "measure") if method == "calibrated" else (scorer, "_measure")
    spent = np.zeros(3)

    def timed(part: int, owner: object, name: str) -> AbstractContextManager:
        work = getattr(owner, name)

        def clocked(*arguments: object, **named: object) -> object:
            started = time.perf_counter()
            result = work(*arguments, **named)
            spent[part] += time.perf_counter() - started
            return result

        return mock.patch.object(owner, name, clocked)

    curves, detector, rounds = _curves(WARM_UP + ROUNDS * BATCH), Detector(method=method), []
    detector.update_many(curves[:WARM_UP])
    with (
        timed(0, *kernel),
        timed(1, METHODS[method], "refresh"),
        timed(2, reasons, "diagnose"),
        timed(2, reasons, "explain"),
    ):
        for batch in np.split(curves[WARM_UP:], ROUNDS):
            spent[:] = 0
            whole = _seconds(partial(detector.update_many, batch))
            rounds.append([*spent, whole - spent.sum(), whole])
    return list(np.median(rounds, axis=0) / BATCH)


def fleet() -> None:
    warm = Detector()
    warm.update_many(_curves(WARM_UP))
    snapshot = warm.to_bytes()

    def rows() -> Iterator[list[object]]:
        for count in (1, SENSORS // 10, SENSORS):
            sensors, names = Fleet(), [f"sensor-{i}" for i in range(count)]
            for name in names:
                sensors.put(name, Detector.from_bytes(snapshot))
            curves = _curves(max(count * FLEET_CYCLES, ROUNDS * BATCH), seed=1)
            started = time.process_time()
            for i, curve in enumerate(curves):
                sensors.update(names[i % count], curve)
            cost = (time.process_time() - started) / len(curves)
            yield [f"{count:,}", _micros(cost), f"{1 / cost:,.0f}", sensors.nbytes // count // 1000]

    header = ["sensors", "µs a curve", "curves a second", "kB a sensor"]
    print_table("A fleet, its sensors taking turns", header, rows())


def growth() -> None:
    shapes = [(100, 1, 256), (1000, 1, 256), (100, 10, 256), (100, 1, 2560), (100_000, 1, 256)]
    rows = ([*shape, _micros(_streaming_cost(*shape))] for shape in shapes)
    print_table("Growth of `update_many`", ["points", "channels", "window", "µs a curve"], rows)
    ehyout(_curves(200))
    rows = ([f"{n:,}", _seconds(partial(ehyout, _curves(n)))] for n in (1000, 10_000, 100_000))
    print_table("Growth of `ehyout`", ["curves", "seconds"], rows)


def _streaming_cost(points: int, channels: int, window: int) -> float:
    batch = min(BATCH, 10**7 // points)
    rng, detector, costs = np.random.default_rng(0), Detector(window=window), []
    for _ in range(2 * window // batch + 1 + ROUNDS):
        walks = rng.normal(size=(batch, channels, points)).cumsum(axis=2)
        costs.append(_seconds(partial(detector.update_many, walks)) / batch)
    return median(costs[-ROUNDS:])


def _curves(n: int, seed: int = 0) -> np.ndarray:
    return simulate.stream(10, n, FAULT_SHARE, seed)[0]


def _costs(
    feeds: dict[str, Feed], warm_up: np.ndarray, batches: list[np.ndarray]
) -> dict[str, float]:
    """Each feed's seconds a curve."""
    for feed in feeds.values():
        feed(warm_up)
    rounds = [
        {name: _seconds(partial(feed, batch)) / len(batch) for name, feed in feeds.items()}
        for batch in batches
    ]
    return {name: median(costs[name] for costs in rounds) for name in feeds}


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _row(work: str, cost: float, rival: str, rival_cost: float) -> list[str]:
    return [work, _micros(cost), rival, _micros(rival_cost), f"{rival_cost / cost:.1f}"]


def _micros(seconds: float) -> str:
    return f"{seconds * 1e6:.1f}"


def main() -> None:
    parts = {part.__name__: part for part in (pairs, floor, fleet, growth)}
    parser = argparse.ArgumentParser(description="Measure speed on one core.")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    with threadpool_limits(1):
        for name in parser.parse_args().parts:
            parts[name]()


if __name__ == "__main__":
    main()
