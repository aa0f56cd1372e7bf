"""The few numbers that sum up each channel of a curve, taken from its own samples."""

import numpy as np

from ehystream.curves.parsing import Curve, Floats
from ehystream.kernels.compilation import SUMMING, kernel, routine
from ehystream.verdict import Verdict

NAMES = "peak", "minimum", "mean", "end", "area", "duration"
# The columns of a row of measures. A window keeps those before the area.
PEAK, MINIMUM, MEAN, END, ROUGHNESS, SWING, AREA, DURATION, COUNT = range(9)
COLUMNS = dict(zip(NAMES, (PEAK, MINIMUM, MEAN, END, AREA, DURATION), strict=True))

_NO_GRID = np.empty(0)


def of(curve: Curve, table: Floats) -> Floats:
    """The (n, channels, COUNT) measures of a table whose curves differ from this one in values."""
    measures = np.empty((len(table), table.shape[1], COUNT))
    if not curve.has_gaps:
        _measure(table, _NO_GRID if curve.grid is None else curve.grid, measures)
        return measures
    for c, row in enumerate(curve.values):
        measures[0, c] = between(row, curve.places(), -np.inf, np.inf)
    measures[:, :, DURATION] = curve.duration
    return measures


def of_one(curve: Curve) -> Floats:
    """The (channels, COUNT) measures of a curve."""
    own: Floats = of(curve, curve.values[None])[0]
    return own


def between(values: Floats, places: Floats, start: float, end: float) -> Floats:
    """The measures of one channel's known samples from `start` to `end`. NaN if there are none."""
    known = (places >= start) & (places <= end) & ~np.isnan(values)
    measures = np.full((1, 1, COUNT), np.nan)
    if known.any():
        _measure(values[known][None, None], places[known], measures)
    row: Floats = measures[0, 0]
    return row


def give(verdicts: list[Verdict], curve: Curve, measures: Floats) -> None:
    """Give the verdicts on such curves their rows of the measures, to be named when read."""
    keys = curve.keys
    for i, verdict in enumerate(verdicts):
        verdict.measures = _by_name, keys, measures, i  # type: ignore[assignment]


def _by_name(keys: tuple[str, ...], measures: Floats, i: int) -> dict[str, dict[str, float]]:
    return {
        key: {
            "peak": row[PEAK],
            "minimum": row[MINIMUM],
            "mean": row[MEAN],
            "end": row[END],
            "area": row[AREA],
            "duration": row[DURATION],
        }
        for key, row in zip(keys, measures[i].tolist(), strict=True)
    }


@kernel
def _measure(table: Floats, grid: Floats, measures: Floats) -> None:
    for i in range(len(table)):
        for c in range(table.shape[1]):
            _measure_channel(table[i, c], grid, measures[i, c])


@routine(
    "void(Array(f8, 1, 'C', readonly=True), Array(f8, 1, 'C', readonly=True), f8[::1])", SUMMING
)
def _measure_channel(values: Floats, grid: Floats, row: Floats) -> None:
    count, first = len(values), values[0]
    peak = minimum = first
    total = squares = bends = area = 0.0
    for t in range(count):
        peak, minimum = max(peak, values[t]), min(minimum, values[t])
    for t in range(count):
        total += values[t] - first  # so that a constant stays exact
    mean = first + total / count
    for t in range(count):
        squares += (values[t] - mean) ** 2
    for t in range(count - 2):
        bends += abs((values[t + 2] - values[t + 1]) - (values[t + 1] - values[t]))
    for t in range(len(grid) - 1):
        area += (values[t] + values[t + 1]) * (grid[t + 1] - grid[t]) / 2
    row[PEAK], row[MINIMUM], row[MEAN], row[END] = peak, minimum, mean, values[-1]
    row[AREA] = area if len(grid) else mean * count - (first + values[-1]) / 2
    row[DURATION] = grid[-1] - grid[0] if len(grid) else count - 1
    row[SWING], row[ROUGHNESS] = np.sqrt(squares / count), bends / max(count - 2, 1)
