"""Short descriptions of a curve: its spectrum, its outline and its level."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.addresses import (
    Integers,
    Matrix32,
)
from ehystream.kernels.compilation import FINITE, routine
from ehystream.kernels.reductions import dot

BANDS = 20  # edges of the spectrum's bands, evenly spaced in the logarithm; the lowest coincide
OUTLINE_CELLS = 16  # coarse enough to average noise away, fine enough to keep a cycle's phases
BAND_OFFSET = 0.05  # of the bands' mean: keeps an all but empty band from ruling the logarithms
MIN_AMPLITUDE = 1e-3  # in units: the same for a flat curve


class Filters(NamedTuple):
    """What turns a curve of one length into its summary.

    A summary holds a log amplitude for each band, then the outline's cells, then the level.

    Attributes:
        waves: (points - 1, 2 × frequencies). Cosines and then sines, for the first differences.
        edges: The first frequency of each band, and the end of the last.
        cells: (cells + 1, points). Overlapping triangles, and last the plain mean.
    """

    waves: Matrix32
    edges: Integers
    cells: Matrix32

    @property
    def bands(self) -> int:
        """How many bands a summary starts with."""
        return len(self.edges) - 1

    @property
    def length(self) -> int:
        """How many numbers a summary has."""
        return self.bands + len(self.cells)


@lru_cache(maxsize=128)
def filters(points: int) -> Filters:
    """The filters for curves of this length. All sensors share them."""
    steps = points - 1
    frequencies = steps // 2
    padded = -(-frequencies // 16) * 16  # whole vector registers are quicker than a remainder
    angles = 2 * np.pi * np.outer(np.arange(steps), np.arange(1, padded + 1)) / steps
    waves = np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(steps)
    edges = np.unique(np.geomspace(1, frequencies + 1, BANDS).round(6).astype(np.int64)) - 1
    middles = np.linspace(0, steps, min(OUTLINE_CELLS, points))
    triangles = np.maximum(1 - np.abs(np.arange(points)[:, None] - middles) / middles[1], 0)
    cells = np.column_stack([triangles, np.ones(points)])
    return Filters(
        waves.astype(np.float32), edges, np.array((cells / cells.sum(0)).T, np.float32, order="C")
    )


@routine("void(f4[::1], f8[::1], f4[:, ::1], i8[::1], f4[:, ::1], f4[::1])", FINITE)
def summarise(
    curve: Samples, rises: Floats, waves: Samples, edges: Samples, cells: Samples, summary: Samples
) -> None:
    """Fill in the summary of one channel, as the ring stores it, through the `Filters`.

    `rises` holds the first differences of the ring's origin, in units. The spectrum is that of the
    whole curve, so that a shift in time does not change it. The spectrum's logarithms
    are taken less their mean, so that a gain does not change it either.
    """
    bands, frequencies = len(edges) - 1, waves.shape[1] // 2
    parts, steps = np.zeros(2 * frequencies, np.float32), np.zeros(len(waves) + 3, np.float32)
    last = len(waves) - 1
    for t in range(len(waves)):
        steps[t] = curve[t + 1] - curve[t] + rises[t]
    for t in range(0, len(waves), 4):  # beyond the last step, zeros
        a, b, c, d = steps[t], steps[t + 1], steps[t + 2], steps[t + 3]
        u, v, w = (
            np.uint64(min(t + 1, last)),
            np.uint64(min(t + 2, last)),
            np.uint64(min(t + 3, last)),
        )
        for k in range(len(parts)):
            parts[k] += (a * waves[t, k] + b * waves[u, k]) + (c * waves[v, k] + d * waves[w, k])
    for k in range(len(cells)):
        summary[bands + k] = dot(cells[k], curve)

    offset = MIN_AMPLITUDE
    for band in range(bands):
        power = 0.0
        for k in range(edges[band], edges[band + 1]):
            power += np.float64(parts[k]) ** 2 + np.float64(parts[frequencies + k]) ** 2
        summary[band] = np.sqrt(power / (edges[band + 1] - edges[band]))
        offset += BAND_OFFSET * summary[band] / bands
    mean = 0.0
    for band in range(bands):
        summary[band] = np.log(np.float32(summary[band] + offset))
        mean += summary[band] / bands
    for band in range(bands):
        summary[band] -= mean
