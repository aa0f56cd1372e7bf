"""The published scoring in a stream: comedian distance on the six indices, published cutoff."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from scipy.special import chdtri

from ehystream import comedian
from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window, normalise, store
from ehystream.kernels.compilation import kernel
from ehystream.kernels.reductions import median, total
from ehystream.methods.paper.member_areas import Ledger, compare, enter, view_sums

_CHI2_MEDIAN = float(chdtri(6, 0.5))


class PaperScorer(Struct):
    """A comedian estimate. Channels count as one joined curve, each divided by its mean area."""

    MAX_POINTS: ClassVar[int] = 1024  # curves up to this long are not resampled

    weights: Floats
    center: Floats
    precision: Floats
    cutoff: float
    median: float

    @classmethod
    def fit(cls, indices: Floats) -> tuple["PaperScorer", Floats]:
        """Estimate from the members' (channels, 6, size) indices. Also gives their scores."""
        weights = np.empty(len(indices))
        fit = comedian.fit(_join(indices, weights))
        scorer = cls(weights, fit.center, fit.precision, fit.cutoff, median(fit.distances))
        return scorer, fit.distances

    def measure(
        self, window: Window, ledger: Ledger, placed: Floats, until_refresh: int, learn: bool
    ) -> tuple[Floats, int]:
        """Score (n, channels, points) curves, up to and including the first outlier.

        Gives a row for each (score, p-value, indices), and the last one's strangest channel.
        With `learn`, each then joins the window.
        """
        rows = np.empty((len(placed), 8))
        count, channel = _measure(
            placed,
            rows,
            window.ring,
            window.added,
            window.origin,
            window.unit,
            ledger.older,
            ledger.newer,
            ledger.sums,
            ledger.period,
            until_refresh,
            self.weights,
            self.center,
            self.precision,
            self.cutoff,
            self.median,
            learn,
        )
        window.added += learn * count
        return rows[:count], channel


@kernel
def _join(indices: Floats, weights: Floats) -> Floats:
    """The channels' indices, summed under the `weights` that it fills in."""
    channels, _, size = indices.shape
    joined = np.zeros((6, size))
    for c in range(channels):
        area = (total(indices[c, 0], size) + total(indices[c, 1], size)) / (2 * size)
        weight = weights[c] = 1 / max(area, 1.0)  # at least one unit
        for k in range(6):
            for j in range(size):
                joined[k, j] += weight * indices[c, k, j]
    return joined


@kernel
def _measure(
    placed: Floats,
    rows: Floats,
    ring: Samples,
    added: int,
    origin: Floats,
    unit: Floats,
    older: Samples,
    newer: Samples,
    sums: Floats,
    period: int,
    until_refresh: int,
    weights: Floats,
    center: Floats,
    precision: Floats,
    cutoff: float,
    usual: float,
    learn: bool,
) -> tuple[int, int]:
    channels, points, capacity = ring.shape
    indices, gap, own = np.empty((channels, 6)), np.empty(6), np.empty(3)
    stored, apart = np.empty((channels, points), np.float32), np.empty((3, capacity), np.float32)
    for i in range(len(placed)):
        size, slot = min(added, capacity), added % capacity
        normalise(placed[i], origin, unit, stored)
        for c in range(channels):
            compare(ring[c], size, stored[c], apart)
            view_sums(stored[c], own)
            for view in range(3):
                area = total(apart[view], size)
                signed = total(sums[c, view], size) - size * own[view]
                indices[c, 2 * view] = max(area + signed, 0.0) / (2 * size)
                indices[c, 2 * view + 1] = max(area - signed, 0.0) / (2 * size)
            if learn:
                elders, remaining = min(size, capacity - 1), capacity - until_refresh + i
                enter(older[c], newer[c], sums[c], apart, own, slot, elders, remaining, period)
        if learn:
            store(ring, stored, slot)
            added += 1

        largest, worst, score = 0.0, 0, 0.0
        for k in range(6):
            gap[k] = -center[k]
        for c in range(channels):
            for k in range(6):
                gap[k] += weights[c] * indices[c, k]
            area = weights[c] * (indices[c, 0] + indices[c, 1])
            if area > largest:
                largest, worst = area, c
        for j in range(6):
            rows[i, 2 + j] = indices[worst, j] * unit[worst]
            for k in range(6):
                score += gap[j] * gap[k] * precision[j, k]
        rows[i, 0] = score = max(score, 0.0)
        rows[i, 1] = _nominal_tail(score * _CHI2_MEDIAN / max(usual, 1e-12))
        if score > cutoff:
            break
    return i + 1, worst


@kernel
def _nominal_tail(distance: float) -> float:
    """The upper tail of χ² with six degrees of freedom. Real tails are heavier."""
    half = min(distance / 2, 1e3)
    return float(np.exp(-half) * (1 + half + half * half / 2))
