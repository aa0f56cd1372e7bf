"""How much a window's members vary, which is the yardstick for a curve's features."""

from typing import NamedTuple

import numpy as np

from ehystream.curves.window import MIN_SPREAD, Samples, Window
from ehystream.kernels.addresses import (
    Block32,
    Block64,
    Matrix32,
)
from ehystream.kernels.compilation import kernel
from ehystream.kernels.reductions import mean_and_spread
from ehystream.methods.calibrated.summaries import Filters

TIME_TOLERANCE = 0.04  # of the length: how far in time the envelopes of a curve reach
MIN_BAND_SPREAD = 0.02  # of a logarithm: a change of 2% in a band's amplitude is never remarkable
RIDGE = 0.05  # of each outline cell's variance, added so that a rare mix of cells is not endless

# The rows of `Scales.points`.
USUAL_RISE, STEP_WEIGHT = range(2)
# The columns of `Scales.views`: the spreads of a curve and its two differences, then two floors.
RESOLUTION, FLICKER = 3, 4


class Scales(NamedTuple):
    """By channel, in the window's units.

    Attributes:
        views: (channels, 5). The mean spread of each view, and the window's resolution and flicker.
        points: (channels, 2, points). The mean first difference, and one over its spread nearby.
        summaries: (channels, 2, summary). The mean summary, and a weight for each of its numbers.
        outlines: (channels, cells, cells). The precision matrix of the outline.
    """

    views: Matrix32
    points: Block32
    summaries: Block32
    outlines: Block64

    def renew(self, window: Window, summaries: Samples, by: Filters, trusted: Samples) -> None:
        """Measure the members that `trusted` marks with 1, given their summaries."""
        views, at_points, means, outlines = self
        points = at_points.shape[2]
        views[:, RESOLUTION], views[:, FLICKER] = window.resolution, window.flicker
        shares = trusted / trusted.sum()
        _measure(
            window.ring.samples, summaries, shares, by.bands, reach(points), views, at_points, means
        )
        cells = slice(by.bands, -1)
        gaps = (summaries[:, cells, : len(shares)] - means[:, 0, cells, None]).astype(np.float64)
        scatter = (gaps * shares) @ gaps.transpose(0, 2, 1)
        diagonal = np.einsum("cii->ci", scatter)
        # One step of the resolution moves a cell by so much. The last part keeps the matrix
        # invertible where one member dwarfs the others.
        diagonal += (window.resolution[:, None] * by.cells.max()) ** 2
        diagonal += RIDGE / means[:, 1, cells].astype(np.float64) ** 2 + 1e-9 * diagonal
        outlines[:] = np.linalg.inv(scatter)


def reach(points: int) -> int:
    """The tolerance in time, in points."""
    return max(round(TIME_TOLERANCE * points), 1)


@kernel
def _measure(
    rings: Samples,
    summaries: Samples,
    shares: Samples,
    bands: int,
    reach: int,
    views: Samples,
    at_points: Samples,
    means: Samples,
) -> None:
    channels, points, _ = rings.shape
    size, length = len(shares), summaries.shape[1]
    row, spreads = np.empty(size, np.float32), np.empty(max(points, length))
    for c in range(channels):
        ring, least = rings[c], max(views[c, FLICKER], MIN_SPREAD)
        for view in (0, 2, 1):
            a, b, total = np.float32(-view), np.float32(view == 2), 0.0
            for t in range(points - view):
                now, last, before = ring[t + view], ring[t + view // 2], ring[t]
                for j in range(size):
                    row[j] = now[j] + a * last[j] + b * before[j]
                at_points[c, USUAL_RISE, t], spreads[t] = mean_and_spread(row, shares)
                total += spreads[t]
            views[c, view] = max(total / (points - view), least)
        # Half a point's own spread and half the mean: quiet stretches count, but not without end.
        for t in range(points - 1):
            nearby = 0.0
            for u in range(max(t - reach, 0), min(t + reach + 1, points - 1)):
                nearby = max(nearby, spreads[u])
            at_points[c, STEP_WEIGHT, t] = 2 / (nearby + views[c, 1])

        total = 0.0
        for k in range(length):
            means[c, 0, k], spreads[k] = mean_and_spread(summaries[c, k], shares)
            total += spreads[k] * (k >= bands) / (length - bands)
        for k in range(length):
            if k < bands:
                means[c, 1, k] = 1 / max(spreads[k], MIN_BAND_SPREAD) / bands
            else:
                means[c, 1, k] = 1 / max((spreads[k] + total) / 2, least)
