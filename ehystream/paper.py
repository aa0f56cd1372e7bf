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
    """A curve's score, and the indices of the channel with the largest areas."""

    score: float
    channel: int
    indices: Floats


class PaperScorer(Struct):
    """A comedian estimate. Channels count as one joined curve, each divided by its mean area."""

    MAX_POINTS: ClassVar[int] = 1024  # curves up to this long keep their exact indices

    weights: Floats
    center: Floats
    precision: Floats
    cutoff: float
    median: float

    @classmethod
    def fit(cls, window: Window) -> "PaperScorer":
        """Recompute the members' indices, each leaving itself out, and estimate from them."""
        indices = np.array([_member_indices(ring, window.size) for ring in window.ring])
        weights = 1 / np.maximum(indices[:, :, :2].mean(axis=(1, 2)), 1)  # at least one unit
        fit = comedian(np.tensordot(weights, indices, 1))
        return cls(weights, fit.center, fit.precision, fit.cutoff, float(np.median(fit.distances)))

    def measure(self, window: Window, stored: Samples) -> PaperMeasure:
        """Score a normalised curve."""
        indices = np.empty((len(stored), 6))
        score, c = _score(
            window.ring, window.size, stored, self.weights, self.center, self.precision, indices
        )
        return PaperMeasure(score, c, indices[c] * window.unit[c])

    def p_value(self, score: float) -> float:
        """The nominal χ² tail, with the distances scaled to its median. Real tails are heavier."""
        return float(chdtrc(6, score * _CHI2_MEDIAN / max(self.median, 1e-12)))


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
    weights: Floats,
    center: Floats,
    precision: Floats,
    indices: Floats,
) -> tuple[float, int]:
    gap, largest, worst = -center, 0.0, 0
    for c in range(len(stored)):
        _indices(ring[c], size, stored[c], 1 / size, indices[c])
        for k in range(6):
            gap[k] += weights[c] * indices[c, k]
        area = weights[c] * (indices[c, 0] + indices[c, 1])
        if area > largest:
            largest, worst = area, c
    distance = 0.0
    for j in range(6):
        for k in range(6):
            distance += gap[j] * gap[k] * precision[j, k]
    return max(distance, 0.0), worst
