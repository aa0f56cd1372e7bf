"""The part of `benchmarks.detection` that puts the catalogue's faults on real good curves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import real_streams
from benchmarks.control_charts import limits_chart, principal_components
from benchmarks.peers import PEERS
from benchmarks.real_streams import Stream
from benchmarks.stream_measures import flags_of, ranking, run, untaught
from benchmarks.tables import print_table
from ehystream import Detector
from ehystream_connectors.offline.catalogue import KINDS, Scales

# Sets whose curves are z-normalised are left out: any fault breaks their fixed mean and spread.
SETS = (
    *("streams/screw", "streams/unscrew", "streams/sewing", "streams/vicload", "streams/wafer6"),
    *("extra/actuator", "extra/mitbih100", "extra/usweld_line"),
)
CURVES, EVERY, SEEDS = 900, 40, 3
CHARTS = {
    "5 nearest": PEERS["5-NN, L1"],
    "PCA": principal_components,
    "limits chart": limits_chart,
}
TORQUE_SHARES = 0.6, 0.85, 0.9


def catalogue(folder: Path) -> None:
    sets = good_sets(folder)

    def rows() -> Iterator[list[object]]:
        for kind in KINDS:
            streams = [spoilt(good, kind, seed) for good in sets for seed in range(SEEDS)]
            own = [untaught(stream) for stream in streams]
            theirs = (
                np.mean([ranking(s, chart(s))["average precision"] for s in streams])
                for chart in CHARTS.values()
            )
            recall = f"{np.mean([each['recall'] for each in own]):.0%}"
            yield [kind, np.mean([each["average precision"] for each in own]), *theirs, recall]

    header = ["fault", "ehystream", *CHARTS, "ehystream's recall"]
    print_table("Average precision on the catalogue's faults", header, rows())
    screws = good_curves(folder / "streams" / "screw.npz", None)
    print_table(
        "Screw runs that end at a share of their torque",
        ["share", "flagged"],
        ([f"{share:.0%}", f"{weak_screws(screws, share):.0%}"] for share in TORQUE_SHARES),
    )


def between_recipes() -> None:
    form, caught = np.sin(np.linspace(0, np.pi, 100)), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        gains = np.append(rng.choice([1, 1.8], 600), [1.4] * 10) * rng.normal(1, 0.02, 610)
        curves = gains[:, None] * form + rng.normal(0, 0.02, (610, 100))
        detector = Detector()
        detector.update_many(curves[:600])
        stored = detector.to_bytes()
        caught += [Detector.from_bytes(stored).update(curve).is_outlier for curve in curves[600:]]
    print(
        f"Halfway between two recipes whose gains differ by 80%: {np.mean(caught):.0%} flagged.\n"
    )


def good_sets(folder: Path) -> list[list[np.ndarray]]:
    return [good_curves(folder / f"{name}.npz") for name in SETS]


def good_curves(path: Path, most: int | None = CURVES) -> list[np.ndarray]:
    stream = real_streams.streams(path)[0]
    return [c for c, is_fault in zip(stream.curves, stream.is_fault, strict=True) if not is_fault][
        :most
    ]


def spoilt(good: list[np.ndarray], kind: str, seed: int) -> Stream:
    """Every fortieth curve has the fault, in one channel that is drawn by lot."""
    rng, curves = np.random.default_rng(seed), [curve.astype(float) for curve in good]
    scales = [Scales.of([curve[c] for curve in curves]) for c in range(len(curves[0]))]
    is_fault = np.arange(len(curves)) % EVERY == (EVERY - 1 - 13 * seed) % EVERY
    for i in np.flatnonzero(is_fault):
        c = rng.integers(len(scales))
        curves[i][c] = KINDS[kind].spoil(curves[i][c], KINDS[kind].usual_size(scales[c]), rng)
    return Stream(curves, is_fault)


def weak_screws(good: list[np.ndarray], share: float) -> float:
    """The flagged share of every hundredth run, once it is cut off at a share of its peak."""
    is_fault = np.arange(len(good)) % 100 == 99
    curves = [
        np.minimum(curve, share * curve.max()) if spoil else curve
        for curve, spoil in zip(good, is_fault, strict=True)
    ]
    stream = Stream(curves, is_fault)
    return flags_of(run(stream))[is_fault[stream.start :]].mean()
