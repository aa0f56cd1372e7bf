"""The part of `benchmarks.detection` in which an operator answers patterns."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.plain_faults import good_curves
from benchmarks.tables import print_table
from ehystream import Detector
from ehystream_connectors.offline.catalogue import Scales

SETS = (
    *("streams/screw", "streams/sewing", "streams/wafer6", "streams/ecg5000"),
    *("streams/wafer", "streams/hydraulic", "extra/mitbih100"),
)
CLEAN, LEARNING, LATER, ROUNDS, ANSWERS = 300, 1000, 1000, 4, 10
FAULTS, HARMLESS = ("dent", "weak peak", "ripple"), ("empty", "cold")
FAULT_SHARE, HARMLESS_SHARE = 0.015, 0.04  # of each kind


def patterns(folder: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name in SETS:
            good = good_curves(folder / f"{name}.npz", None)
            before, *_ = operate(*with_kinds(good, 0), 0)
            after, named, caught, answers = operate(*with_kinds(good, 0), ANSWERS)
            yield [
                Path(name).name,
                f"{before:.1%}",
                answers,
                f"{after:.1%}",
                f"{caught:.0%}",
                f"{named:.0%}",
            ]

    header = ["set", "false alarms unanswered", "answers", "false alarms then", "faults flagged"]
    print_table("Five recurring kinds, answered by pattern", [*header, "named right"], rows())


def with_kinds(good: list[np.ndarray], seed: int) -> tuple[list[np.ndarray], list[str]]:
    """Good curves, repeated as needed, of which some are of another kind in their first channel."""
    rng, count = np.random.default_rng(seed), CLEAN + LEARNING + LATER
    curves = [good[i % len(good)].astype(float) for i in range(count)]
    noise = Scales.of([curve[0] for curve in curves[:CLEAN]]).noise
    shares = [FAULT_SHARE] * len(FAULTS) + [HARMLESS_SHARE] * len(HARMLESS)
    drawn = rng.choice([*FAULTS, *HARMLESS, "usual"], count - CLEAN, p=[*shares, 1 - sum(shares)])
    kinds = ["usual"] * CLEAN + drawn.tolist()
    for curve, kind in zip(curves, kinds, strict=True):
        row, t, size = curve[0], np.linspace(0, 1, curve.shape[1]), rng.uniform(0.85, 1.15)
        height = max(np.ptp(row) / 4, 8 * noise) * size
        curve[0] = {
            "usual": row,
            "dent": row - 1.5 * height * np.exp(-(((t - 0.35) / 0.04) ** 2)),
            "weak peak": np.minimum(row, row.max() - 0.4 * size * np.ptp(row)),
            "ripple": row + height / 3 * np.sin(24 * np.pi * t + rng.uniform(0, 7)),
            "empty": row.min() + 0.03 * (row - row.min()),
            "cold": row + height * np.exp(-t / 0.25),
        }[kind]
    return curves, kinds


def operate(
    curves: list[np.ndarray], kinds: list[str], budget: int
) -> tuple[float, float, float, int]:
    """Now and then, answer the largest open patterns as most of their flags deserve. Then count.

    Gives the false alarms, the flagged faults' share of right names, the share of the faults that
    are flagged, and the number of answers.
    """
    detector, truth, answers, step = Detector(), {}, 0, LEARNING // ROUNDS
    for i, curve in enumerate(curves[:-LATER], 1):
        if (pattern := detector.update(curve).pattern) is not None:
            truth.setdefault(pattern, Counter())[kinds[i - 1]] += 1
        if i > CLEAN and (i - CLEAN) % step == 0:
            allowed = budget * (ROUNDS + (i - CLEAN) // step) // (2 * ROUNDS)
            open_ = [p for p in detector.patterns() if p.fault is None and p.count > 1]
            for each in open_[: allowed - answers]:
                [(kind, _)] = truth[each.number].most_common(1)
                detector.label(
                    pattern=each.number, fault=kind in FAULTS, name=kind if kind in FAULTS else None
                )
                answers += 1
    pairs = list(zip(detector.update_many(curves[-LATER:]), kinds[-LATER:], strict=True))
    faults = [(verdict, kind) for verdict, kind in pairs if kind in FAULTS]
    return (
        np.mean([verdict.is_outlier for verdict, kind in pairs if kind not in FAULTS]),
        np.mean(
            [verdict.resembles == kind for verdict, kind in faults if verdict.is_outlier]
            or [np.nan]
        ),
        np.mean([verdict.is_outlier for verdict, _ in faults]),
        answers,
    )
