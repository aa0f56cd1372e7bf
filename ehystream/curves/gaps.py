"""Missing samples: those at a curve's ends, and how gaps are filled."""

from collections import Counter

import numpy as np
from msgspec.structs import replace

from ehystream.curves.parsing import Curve, Floats

Span = tuple[float, float]

# Of the usual span, or else one sample. A curve that lacks more at one end has really ended early.
MAX_END_GAP = 0.05
END_SAMPLES = 5  # a gap is filled to meet the mean of so many, not the noise of one


def usual_span(curves: list[Curve]) -> Span | None:
    """The first and last position of the curves' grids, if most of them share those."""
    spans = Counter((c.grid.item(0), c.grid.item(-1)) for c in curves if c.grid is not None)
    return next((span for span, count in spans.items() if count > len(curves) / 2), None)


def with_ends(curve: Curve, span: Span | None) -> Curve:
    """A curve whose grid stops just short of the usual span, with gaps at the missing ends."""
    if span is None or (grid := curve.grid) is None:
        return curve
    before, after = grid.item(0) - span[0], span[1] - grid.item(-1)
    if not (before or after):
        return curve
    step = float(np.median(np.diff(grid)))
    limit = max(MAX_END_GAP * (span[1] - span[0]), 1.5 * step)
    counts = round(before / step), round(after / step)
    if (
        min(before, after) < 0
        or max(before, after) > limit
        or max(counts) > len(grid)
        or not any(counts)
    ):
        return curve
    head = np.linspace(span[0], grid[0], counts[0], endpoint=False)
    tail = np.linspace(grid[-1], span[1], counts[1] + 1)[1:]
    grid = np.concatenate([head, grid, tail])
    values = np.pad(curve.values, [(0, 0), counts], constant_values=np.nan)
    known = np.isfinite(values).mean(axis=1) if curve.known is None else curve.known
    duration = float(grid[-1] - grid[0])
    return replace(
        curve,
        values=values,
        grid=grid,
        duration=duration,
        has_gaps=True,
        known=known,
        resampled=False,
    )


def fill(values: Floats, positions: Floats, guide: Floats) -> Floats:
    """The values, with each gap following the guide, shifted to meet the samples at its ends."""
    deviations = values - guide
    for row in deviations:
        known = ~np.isnan(row)
        if not known.any():
            row[:] = 0
            continue
        padded = np.pad(row[known], END_SAMPLES // 2, mode="edge")
        smooth = np.convolve(padded, np.full(END_SAMPLES, 1 / END_SAMPLES), "valid")
        row[:] = np.interp(positions, positions[known], smooth)
    return np.where(np.isnan(values), deviations + guide, values)
