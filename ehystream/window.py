"""The reference window, and the one pass over it that gives a curve's areas."""

from typing import Any

import numpy as np
from msgspec import Struct
from numba import njit
from numpy.typing import NDArray

from ehystream.curves import MAX_VALUE, Floats

Samples = NDArray[Any]  # float32 or float64, as the window is

MAX_DEVIATION = 1e12  # in units: far past any threshold, and float32 sums stay finite
ROUNDING = 2e-6  # of a constant signal's level: a few steps of a float32
ZERO_ROUNDING = 1e-9  # a signal that was always 0 has no level to go by
FLOAT_NOISE = 1e-13  # of the level: a spread below it is the rounding of float64
STILL_SHARE = 0.015  # a signal is still if fewer of its samples than this are off by one step
FLICKER_SHARE = 0.07  # of a still signal, this share may be off by one step unnoticed
MIN_LEVELS = 8  # a typical curve of fewer steps than this switches; it is not quantised


class Window(Struct):
    """A ring of curves, each stored as its deviation from `origin`, in `unit`s of its channel.

    `ring` is (channels, points, capacity), so that the inner loop runs across curves.
    Per channel and in units, `resolution` is the smallest meaningful step and `flicker` the
    smallest meaningful area.
    """

    ring: Samples
    origin: Floats
    unit: Floats
    resolution: Floats
    flicker: Floats
    added: int = 0

    @classmethod
    def around(cls, curves: Floats, capacity: int, dtype: type) -> "Window":
        """An empty window, centred and scaled for these (n, channels, points) curves."""
        origin = np.median(curves, axis=0)
        spread = np.median(np.abs(curves - origin).mean(axis=2), axis=0)
        resolution = np.array(
            [_resolution(curves[:, c], origin[c], spread[c]) for c in range(len(origin))]
        )
        unit = np.maximum(spread, resolution).clip(1 / MAX_VALUE)
        flicker = FLICKER_SHARE * resolution * (spread < STILL_SHARE * resolution)
        ring: Samples = np.zeros((*origin.shape, capacity), dtype)
        return cls(ring, origin, unit, resolution / unit, flicker / unit)

    @property
    def size(self) -> int:
        """How many curves it holds."""
        return min(self.added, int(self.ring.shape[2]))

    @property
    def members(self) -> Samples:
        """The filled part of the ring."""
        return self.ring[:, :, : self.size]

    def normalise(self, values: Floats) -> Samples:
        """A (channels, points) curve as the ring stores it."""
        stored = np.empty(values.shape, self.ring.dtype)
        normalise(values, self.origin, self.unit, stored)
        return stored

    def add(self, stored: Samples) -> int:
        """Put a normalised curve in place of the oldest, and return its slot."""
        slot: int = self.added % self.ring.shape[2]
        self.ring[:, :, slot] = stored
        self.added += 1
        return slot


def _resolution(curves: Floats, typical: Floats, spread: float) -> float:
    level = float(np.abs(typical).max())
    steps = np.diff(np.unique(curves))
    steps = steps[steps > FLOAT_NOISE * level]
    # A step that fewer than three curves take may be a fault, and not the signal's resolution.
    stepping = (np.abs(curves - typical) > FLOAT_NOISE * level).any(axis=1).sum() >= 3
    quantum = float(steps.min()) if len(steps) else 0.0
    if not stepping:
        quantum = min(quantum, float(np.ptp(typical)) / MIN_LEVELS)
    if spread > FLOAT_NOISE * level:
        return quantum
    return max(quantum, ROUNDING * level or ZERO_ROUNDING)


@njit(cache=True)
def normalise(values: Floats, origin: Floats, unit: Floats, stored: Samples) -> None:
    """Fill `stored` with a curve as the ring stores it."""
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            deviation = (values[c, t] - origin[c, t]) / unit[c]
            stored[c, t] = min(max(deviation, -MAX_DEVIATION), MAX_DEVIATION)


@njit(cache=True, fastmath={"reassoc"})
def sweep(
    ring: Samples, size: int, curve: Samples, weights: Samples, distances: Samples, sums: Samples
) -> None:
    """Compare one channel of a curve with the first `size` members of its (points, slots) ring.

    With e = member - curve, the rows of `sums` get, at each point, the sum over members of |e|,
    of |first difference of e|, of |second difference of e| and of e. A difference is stored at
    its last point. `distances` gets each member's L1 distance under `weights`.
    """
    distances[:] = 0
    sums[:] = 0
    for t in range(len(curve)):
        u, v = max(t - 1, 0), max(t - 2, 0)
        now, last, before = ring[t], ring[u], ring[v]
        x, x_last, x_before, weight = curve[t], curve[u], curve[v], weights[t]
        level = slope = bend = signed = sums[0, t]
        for j in range(size):
            e, e_last = now[j] - x, last[j] - x_last
            distances[j] += abs(e) * weight
            level += abs(e)
            slope += abs(e - e_last)
            bend += abs((e - e_last) - (e_last - (before[j] - x_before)))
            signed += e
        sums[0, t], sums[1, t], sums[2, t], sums[3, t] = level, slope, bend, signed
    sums[2, 1] = 0


@njit(cache=True)
def area_indices(sums: Samples, factor: float, indices: Floats) -> None:
    """Fill in the six indices from a `sweep`: ABEI + ABHI is Σ|e|, and ABEI - ABHI is Σe."""
    last = sums.shape[1] - 1
    signed = sums[3]
    for view in range(3):
        total = linear = 0.0
        for t in range(last + 1):
            total += sums[view, t]
            linear += signed[t]
        if view == 1:  # sums of differences telescope
            linear = signed[last] - signed[0]
        elif view == 2:
            linear = (signed[last] - signed[last - 1]) - (signed[1] - signed[0])
        indices[2 * view] = max(total + linear, 0.0) * factor / 2
        indices[2 * view + 1] = max(total - linear, 0.0) * factor / 2
