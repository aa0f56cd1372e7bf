"""The published scoring in a stream: comedian distance on the six indices, published cutoff."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from numba import njit
from scipy.special import chdtrc, chdtri

from ehystream.comedian import comedian
from ehystream.curves import Floats
from ehystream.window import Samples, Window, area_indices, sweep


class PaperMeasure(Struct):
    """A curve's score, and the indices of the channel that gave it."""

    score: float
    channel: int
    indices: Floats


class PaperScorer(Struct):
    """One comedian estimate a channel. The score is that of the channel nearest its cutoff."""

    MAX_POINTS: ClassVar[int] = 1024  # curves up to this long keep their exact indices

    centers: Floats
    precisions: Floats
    cutoffs: Floats
    medians: Floats

    @classmethod
    def fit(cls, window: Window) -> "PaperScorer":
        """Recompute the members' indices, each leaving itself out, and estimate from them."""
        size = window.size
        fits = [comedian(_member_indices(ring, size)) for ring in window.ring]
        return cls(
            np.array([fit.center for fit in fits]),
            np.array([fit.precision for fit in fits]),
            np.array([fit.cutoff for fit in fits]),
            np.array([np.median(fit.distances) for fit in fits]),
        )

    def measure(self, window: Window, stored: Samples) -> PaperMeasure:
        """Score a normalised curve."""
        indices = np.empty((len(stored), 6))
        score, channel = _score(
            window.ring, window.size, stored, self.centers, self.precisions, self.cutoffs, indices
        )
        return PaperMeasure(score, channel, indices[channel] * window.unit[channel])

    def p_value(self, measure: PaperMeasure) -> float:
        """The nominal χ² tail, with the distances scaled to its median. Real tails are heavier."""
        median = max(self.medians[measure.channel], 1e-12)
        return float(chdtrc(6, measure.score * _CHI2_MEDIAN / median))


_CHI2_MEDIAN = float(chdtri(6, 0.5))


@njit(cache=True)
def _indices(ring: Samples, size: int, curve: Samples, factor: float, indices: Floats) -> None:
    sums = np.empty((4, len(curve)))
    sweep(ring, size, curve, curve, np.empty(size), sums)  # the distances are not needed
    area_indices(sums, factor, indices)


@njit(cache=True)
def _member_indices(ring: Samples, size: int) -> Floats:
    table = np.empty((size, 6))
    for j in range(size):
        _indices(ring, size, ring[:, j].copy(), 1 / (size - 1), table[j])
    return table


@njit(cache=True)
def _score(
    ring: Samples,
    size: int,
    stored: Samples,
    centers: Floats,
    precisions: Floats,
    cutoffs: Floats,
    indices: Floats,
) -> tuple[float, int]:
    score, worst = 0.0, 0
    for c in range(len(stored)):
        _indices(ring[c], size, stored[c], 1 / size, indices[c])
        distance = 0.0
        for j in range(6):
            for k in range(6):
                product = (indices[c, j] - centers[c, j]) * (indices[c, k] - centers[c, k])
                distance += product * precisions[c, j, k]
        if distance / cutoffs[c] > score / cutoffs[worst]:
            score, worst = distance, c
    return score, worst
