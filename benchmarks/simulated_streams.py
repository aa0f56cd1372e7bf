"""The parts of `benchmarks.detection` that run on the paper's simulated processes."""

from collections.abc import Iterator

import numpy as np

from benchmarks.real_streams import Stream
from benchmarks.stream_measures import METHODS, Measures, flags_of, report, run, untaught
from benchmarks.tables import print_table
from ehystream import simulate

STREAM_LENGTH = 4000
FAULT_SHARES = (0.01, 0.1)
SEEDS = 3
RATES = (0.001, 0.005, 0.02)
LOCAL_FAULTS = {"spike": 1, "bump": 10, "step": 10, "noise": 10}  # widths, in samples
LOCAL_FAULT_SIZE = 4  # in mean pointwise standard deviations of the normal curves
LOCAL_FAULT_EVERY = 50


def simulated() -> None:
    for method in METHODS:
        report(
            f'Simulated streams of {STREAM_LENGTH:,}, over {SEEDS} seeds, method="{method}"',
            "process",
            {
                str(process): [_with_faults(process, method, seed) for seed in range(SEEDS)]
                for process in simulate.PROCESSES
            },
        )


def clean() -> None:
    streams = [simulated_stream(process, 0) for process in simulate.PROCESSES]

    def rows() -> Iterator[list[object]]:
        for rate in RATES:
            shares = np.array([flags_of(run(s, false_alarm_rate=rate)).mean() for s in streams])
            ratios = shares / rate
            yield [str(rate), f"{shares.mean():.2%}", ratios.mean(), ratios.min(), ratios.max()]

    header = ["false_alarm_rate", "flagged", "flagged / rate", "lowest process", "highest process"]
    print_table(f"Clean simulated streams of {STREAM_LENGTH:,}", header, rows())


def regions() -> None:
    report(
        "Local faults injected into the 19 processes",
        "fault",
        {kind: [_located(kind)] for kind in LOCAL_FAULTS},
    )


def simulated_stream(
    process: int, fault_share: float, n: int | None = None, seed: int = 0
) -> Stream:
    curves, is_fault = simulate.stream(process, n or STREAM_LENGTH, fault_share, seed)
    return Stream(list(curves), is_fault)


def _with_faults(process: int, method: str, seed: int) -> Measures:
    measures = {}
    for share in FAULT_SHARES:
        stream = simulated_stream(process, share, seed=seed)
        found = untaught(stream, method)
        measures[f"MCC, {share:.0%} faults"] = found["MCC"]
        measures[f"false alarms, {share:.0%} faults"] = found["false alarms"]
    return measures


def _located(kind: str) -> Measures:
    """Of the injected faults, the share flagged; of those, the share whose region touches them."""
    rng = np.random.default_rng(0)
    width = LOCAL_FAULTS[kind]
    found, injected = [], 0
    for process in simulate.PROCESSES:
        stream = simulated_stream(process, 0, STREAM_LENGTH // 4)
        size = LOCAL_FAULT_SIZE * np.std(stream.curves, axis=0).mean()
        starts = {
            i: rng.integers(simulate.POINTS - width + 1)
            for i in range(stream.start, len(stream.curves), LOCAL_FAULT_EVERY)
        }
        for i, start in starts.items():
            stream.curves[i][start : start + width] += size * _disturbance(kind, rng)
        verdicts = run(stream)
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
