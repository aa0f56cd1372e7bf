"""The reference window."""

from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ehystream.curves.parsing import MAX_VALUE, Floats
from ehystream.kernels.compilation import kernel

Samples = NDArray[Any]  # of float32

MAX_DEVIATION = 1e12  # in units: far past any threshold, and float32 sums stay finite
ROUNDING = 2e-6  # of a constant signal's level: a few steps of a float32
ZERO_ROUNDING = 1e-9  # a signal that was always 0 has no level to go by
FLOAT_NOISE = 1e-13  # of the level: a spread below it is the rounding of float64
STILL_SHARE = 0.015  # a signal is still if fewer of its samples than this are off by one step
FLICKER_SHARE = 0.07  # of a still signal, this share may be off by one step unnoticed
MIN_LEVELS = 8  # a typical curve of fewer steps than this switches; it is not quantised
FAR = 1e3  # times the members' range: out here, float32 keeps only four digits of it
_CACHE_LINE = 64  # bytes: a ring that starts on one is read a seventh faster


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

    def __post_init__(self) -> None:
        spare = np.empty(self.ring.size + _CACHE_LINE // 4, np.float32)
        aligned = spare[-spare.ctypes.data % _CACHE_LINE // 4 :][: self.ring.size]
        aligned[:] = self.ring.ravel()
        self.ring = aligned.reshape(self.ring.shape)

    @classmethod
    def of(cls, curves: Floats, capacity: int) -> "Window":
        """A window that holds these (n, channels, points) curves, centred and scaled for them."""
        origin = np.median(curves, axis=0)
        spread = np.median(np.abs(curves - origin).mean(axis=2), axis=0)
        resolution = np.array(
            [_resolution(curves[:, c], origin[c], spread[c]) for c in range(len(origin))]
        )
        unit = np.maximum(spread, resolution).clip(1 / MAX_VALUE)
        flicker = FLICKER_SHARE * resolution * (spread < STILL_SHARE * resolution)
        ring = np.zeros((*origin.shape, capacity), np.float32)
        stored = np.empty(origin.shape, np.float32)
        for slot, values in enumerate(curves):
            normalise(values, origin, unit, stored)
            store(ring, stored, slot)
        return cls(ring, origin, unit, resolution / unit, flicker / unit, len(curves))

    @property
    def capacity(self) -> int:
        """How many curves it can hold."""
        return int(self.ring.shape[2])

    @property
    def size(self) -> int:
        """How many curves it holds."""
        return min(self.added, self.capacity)

    @property
    def newest(self) -> int:
        """The slot that was filled last."""
        return (self.added - 1) % self.capacity

    @property
    def members(self) -> Samples:
        """The filled part of the ring."""
        return self.ring[:, :, : self.size]

    def recentre(self, exact: Floats) -> bool:
        """Move the origin to the newest member, if all lie so far out that float32 blurs them.

        `exact` is the ring, or a more precise copy. Says whether the origin moved.
        """
        newest = exact[:, :, self.newest]
        if np.abs(newest).max() < FAR:
            return False
        ranges = np.ptp(exact[:, :, : self.size], axis=2).mean(axis=1, keepdims=True)
        shift = newest * (np.abs(newest).max(axis=1, keepdims=True) > FAR * ranges)
        self.ring[:] = exact - shift[:, :, None]
        self.origin += shift * self.unit[:, None]
        return bool(shift.any())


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


@kernel
def normalise(values: Floats, origin: Floats, unit: Floats, stored: Samples) -> None:
    """Fill `stored` with a curve as the ring stores it."""
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            deviation = (values[c, t] - origin[c, t]) / unit[c]
            stored[c, t] = min(max(deviation, -MAX_DEVIATION), MAX_DEVIATION)


@kernel
def store(ring: Samples, stored: Samples, slot: int) -> None:
    """Put a (channels, points) array in a slot of a (channels, points, slots) ring."""
    for c in range(stored.shape[0]):
        for t in range(stored.shape[1]):
            ring[c, t, np.uint64(slot)] = stored[c, t]
