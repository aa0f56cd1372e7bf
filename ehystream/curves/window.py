"""The reference window."""

from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ehystream.curves.parsing import MAX_VALUE, Channels, Curve, Floats
from ehystream.curves.resampling import Layout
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


class Ring(NamedTuple):
    """Curves, each stored as its deviation from `origin`, in `unit`s of its channel.

    `samples` is (channels, points, slots), so that a kernel's inner loop runs across curves.
    """

    samples: Samples
    origin: Floats
    unit: Floats

    @classmethod
    def aligned(cls, samples: Samples, origin: Floats, unit: Floats) -> "Ring":
        """A ring with a copy of the samples that starts on a cache line."""
        spare = np.empty(samples.size + _CACHE_LINE // 4, np.float32)
        copy = spare[-spare.ctypes.data % _CACHE_LINE // 4 :][: samples.size]
        copy[:] = samples.ravel()
        return cls(copy.reshape(samples.shape), origin, unit)

    @classmethod
    def of(cls, table: Floats, capacity: int) -> tuple["Ring", Floats, Floats]:
        """Hold (n, channels, points) curves. Also gives each channel's resolution and flicker."""
        origin = np.median(table, axis=0)
        spread = np.median(np.abs(table - origin).mean(axis=2), axis=0)
        resolution = np.array(
            [_resolution(table[:, c], origin[c], spread[c]) for c in range(len(origin))]
        )
        unit = np.maximum(spread, resolution).clip(1 / MAX_VALUE)
        flicker = FLICKER_SHARE * resolution * (spread < STILL_SHARE * resolution)
        samples = np.zeros((*origin.shape, capacity), np.float32)
        scaled = ((table - origin) / unit[:, None]).clip(-MAX_DEVIATION, MAX_DEVIATION)
        samples[:, :, : len(table)] = scaled.transpose(1, 2, 0)
        return cls.aligned(samples, origin, unit), resolution / unit, flicker / unit


class Window(Struct):
    """A sensor's latest curves, at common positions. A new one takes the slot of the oldest.

    Attributes:
        names: The names of the channels, if they have any.
        durations: The duration of the curve in each slot.
        resolution: For each channel and in its units, the smallest meaningful step.
        flicker: Likewise, the smallest meaningful area.
        added: How many curves it has taken in all.
    """

    names: tuple[str, ...] | None
    layout: Layout
    ring: Ring
    durations: Floats
    resolution: Floats
    flicker: Floats
    added: int

    @classmethod
    def of(cls, curves: list[Curve], max_points: int, capacity: int) -> "Window":
        """A window that holds these curves, centred and scaled for them."""
        layout = Layout.choose(curves, max_points)
        ring, *floors = Ring.of(np.array([layout.place(curve) for curve in curves]), capacity)
        durations = np.ones(capacity)
        durations[: len(curves)] = [curve.duration for curve in curves]
        return cls(curves[0].names, layout, ring, durations, floors[0], floors[1], len(curves))

    @property
    def channels(self) -> Channels:
        """The names and the number of its channels."""
        return self.names, len(self.resolution)

    @property
    def capacity(self) -> int:
        """How many curves it can hold."""
        return len(self.durations)

    @property
    def nbytes(self) -> int:
        """About the size of its arrays."""
        return self.ring.samples.nbytes + self.ring.origin.nbytes + self.durations.nbytes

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
        return self.ring.samples[:, :, : self.size]

    def advance(self, count: int, duration: float) -> None:
        """Note that a kernel has put `count` curves of one duration into the next slots."""
        first, capacity = self.added % self.capacity, self.capacity
        self.durations[first : first + count] = duration
        if first + count > capacity:
            self.durations[: first + count - capacity] = duration
        self.added += count

    def recentre(self) -> bool:
        """Move the origin to the newest member, if all lie so far out that float32 blurs them.

        Says whether the origin moved.
        """
        exact = self.ring.samples
        newest = exact[:, :, self.newest]
        if np.abs(newest).max() < FAR:
            return False
        ranges = np.ptp(exact[:, :, : self.size], axis=2).mean(axis=1, keepdims=True)
        shift = newest * (np.abs(newest).max(axis=1, keepdims=True) > FAR * ranges)
        self.ring.samples[:] = exact - shift[:, :, None]
        self.ring.origin[:] += shift * self.ring.unit[:, None]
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
def normalise(values: Floats, ring: Ring, stored: Samples) -> None:
    """Fill `stored` with a curve as the ring stores it."""
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            deviation = (values[c, t] - ring.origin[c, t]) / ring.unit[c]
            stored[c, t] = min(max(deviation, -MAX_DEVIATION), MAX_DEVIATION)


@kernel
def store(ring: Samples, stored: Samples, slot: int) -> None:
    """Put a (channels, points) array in a slot of a (channels, points, slots) ring."""
    for c in range(stored.shape[0]):
        for t in range(stored.shape[1]):
            ring[c, t, np.uint64(slot)] = stored[c, t]
