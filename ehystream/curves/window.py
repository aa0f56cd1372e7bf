"""The reference window."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from ehystream.curves import gaps, measures
from ehystream.curves.channels import common, conform
from ehystream.curves.parsing import MAX_VALUE, Channels, Curve, Floats, keys_of
from ehystream.curves.resampling import Layout
from ehystream.kernels.addresses import (
    Block32,
    Matrix64,
    Vector64,
)
from ehystream.kernels.compilation import kernel, part, routine
from ehystream.kernels.sweeps import Samples as Samples

MAX_DEVIATION = 1e12  # in units: far past any threshold, and float32 sums stay finite
ROUNDING = 2e-6  # of a constant signal's level: a few steps of a float32
ZERO_ROUNDING = 1e-9  # a signal that was always 0 has no level to go by
FLOAT_NOISE = 1e-13  # of the level: a spread below it is the rounding of float64
STILL_SHARE = 0.015  # a signal is still if fewer of its samples than this are off by one step
FLICKER_SHARE = 0.07  # of a still signal, this share may be off by one step unnoticed
MIN_LEVELS = 8  # a typical curve of fewer steps than this switches; it is not quantised
FAR = 1e3  # times the members' range: out here, float32 keeps only four digits of it
MIN_SPREAD = 1e-5  # in units: float32 resolves no less
SAME_CURVE = 0.1  # of the distance to the nearest eighth of the members: nearer is the same curve
MIN_KNOWN = 0.9  # of a channel's samples: with more gaps filled, it would seem too smooth
LEAST_ROUGHNESS = 0.03  # in units: it keeps the logarithm finite for a straight line
CACHE_LINE = 64  # bytes: a ring that starts on one is read a seventh faster


class Ring(NamedTuple):
    """Curves, each stored as its deviation from `origin`, in `unit`s of its channel.

    `samples` is (channels, points, slots), so that a kernel's inner loop runs across curves.
    """

    samples: Block32
    origin: Matrix64
    unit: Vector64

    @classmethod
    def aligned(cls, samples: Samples, origin: Floats, unit: Floats) -> "Ring":
        """A ring with a copy of the samples that starts on a cache line."""
        copy = _aligned_zeros(samples.shape)
        copy[:] = samples
        return cls(copy, origin, unit)

    @classmethod
    def of(cls, table: Floats, capacity: int) -> tuple["Ring", Floats, Floats]:
        """Hold (n, channels, points) curves. Also gives each channel's resolution and flicker."""
        origin = medians(table)
        spread = medians(np.abs(table - origin).mean(axis=2))
        resolution = np.array(
            [_resolution(table[:, c], origin[c], spread[c]) for c in range(len(origin))]
        )
        unit = np.maximum(spread, resolution).clip(1 / MAX_VALUE)
        flicker = FLICKER_SHARE * resolution * (spread < STILL_SHARE * resolution)
        samples = _aligned_zeros((*origin.shape, capacity))
        scaled = ((table - origin) / unit[:, None]).clip(-MAX_DEVIATION, MAX_DEVIATION)
        samples[:, :, : len(table)] = scaled.transpose(1, 2, 0)
        return cls(samples, origin, unit), resolution / unit, flicker / unit


class Window(Struct):
    """A sensor's latest curves, at common positions. A new one takes the slot of the oldest.

    Attributes:
        names: The names of the channels, if they have any.
        durations: The duration of the curve in each slot.
        resolution: For each channel and in its units, the smallest meaningful step.
        flicker: Likewise, the smallest meaningful area.
        added: How many curves it has taken in all.
        known: The usual share of each channel's samples that are not missing, once that is known.
        measures: (channels, measure, slots), as `scale_measures` gives them. NaN is unknown.
    """

    names: tuple[str, ...] | None
    layout: Layout
    ring: Ring
    durations: Floats
    resolution: Floats
    flicker: Floats
    added: int
    known: Floats | None
    measures: Samples

    @classmethod
    def of(cls, curves: list[Curve], max_points: int, capacity: int) -> "Window":
        """A window that holds these curves, centred and scaled for them."""
        layout = Layout.choose(curves, max_points)
        channels = common(curves)
        curves = [gaps.with_ends(conform(curve, channels), layout.span) for curve in curves]
        known = np.array([np.ones(channels[1]) if c.known is None else c.known for c in curves])
        table = np.array([layout.place(curve) for curve in curves])
        if not layout.verbatim or any(c.has_gaps or c.grid is not None for c in curves):
            typical = medians(_with_absent(table, known > 0))
            table = np.array([layout.place(curve, typical) for curve in curves])
        ring, resolution, flicker = Ring.of(_with_absent(table, known > 0), capacity)
        durations = np.ones(capacity)
        durations[: len(curves)] = [curve.duration for curve in curves]
        known = medians(np.where(known > 0, known, 1.0))
        own = np.full((channels[1], measures.AREA, capacity), np.nan, np.float32)
        window = cls(
            channels[0], layout, ring, durations, resolution, flicker, len(curves), known, own
        )
        window.note_measures(
            np.array([window.measure(*pair) for pair in zip(curves, table, strict=True)])
        )
        return window

    @property
    def channels(self) -> Channels:
        """The names and the number of its channels."""
        return self.names, len(self.resolution)

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of its channels, or else their numbers."""
        return keys_of(self.channels)

    @property
    def capacity(self) -> int:
        """How many curves it can hold."""
        return len(self.durations)

    @property
    def nbytes(self) -> int:
        """About the size of its arrays."""
        return (
            self.ring.samples.nbytes
            + self.ring.origin.nbytes
            + self.durations.nbytes
            + self.measures.nbytes
        )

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

    def member(self, slot: int) -> Floats:
        """The (channels, points) curve in a slot, in its own units."""
        curve: Floats = self.ring.origin + self.ring.samples[:, :, slot] * self.ring.unit[:, None]
        return curve

    def table(self) -> Floats:
        """The (size, channels, points) members, in their own units."""
        table: Floats = self.ring.origin + self.members.transpose(2, 0, 1) * self.ring.unit[:, None]
        return table

    def slots_by_age(self) -> NDArray[np.int64]:
        """The members' slots, the oldest first."""
        return np.arange(self.added - self.size, self.added) % self.capacity

    def whole(self, curve: Curve) -> Curve:
        """A curve with the window's channels, and with gaps for any missing ends."""
        return gaps.with_ends(conform(curve, self.channels), self.layout.span)

    def place(self, curve: Curve) -> Floats:
        """A curve at the window's positions. Gaps follow the member that is most like it.

        A channel that the curve lacks is that member's.
        """
        layout, ring = self.layout, self.ring
        curve = conform(curve, self.channels)
        placed = layout.place(curve, ring.origin)
        if not curve.has_gaps and (placed is curve.values or not layout.verbatim):
            return placed
        nearest = self.member(int(self.distances(placed, self._seen(curve)).argmin()))
        placed = layout.place(curve, nearest)
        return placed if curve.known is None else np.where(curve.known[:, None], placed, nearest)

    def placed(self, curve: Curve) -> Curve:
        """A copy of a curve at the window's positions, on its own grid."""
        curve = self.whole(curve)
        grid = None if curve.grid is None else curve.locate(self.layout.positions)
        placed = self.place(curve).copy()
        own = None if self.layout.verbatim else self.measure(curve, placed)
        return Curve(placed, self.names, grid, curve.duration, False, None, True, measures=own)

    def measure(self, curve: Curve, placed: Floats) -> Floats:
        """The measures by which a whole curve is judged, with its gaps filled as in `placed`."""
        if curve.measures is not None:
            return curve.measures
        if curve.resampled and not self.layout.verbatim:
            return np.full((len(placed), measures.COUNT), np.nan)
        if not curve.has_gaps:
            return measures.of_one(curve)
        guide = [np.interp(curve.positions(), self.layout.positions, row) for row in placed]
        filled = np.where(np.isnan(curve.values), guide, curve.values)
        own = measures.of_one(replace(curve, values=filled, has_gaps=False))
        known = 1 - np.isnan(curve.values).mean(axis=1)
        own[known < MIN_KNOWN, measures.ROUGHNESS], own[known == 0] = np.nan, np.nan
        return own

    def usual_range(self, channel: int, measure: int) -> tuple[float, float]:
        """Between which all but a hundredth of the members on each side have a height."""
        known = np.sort(self.measures[channel, measure, : self.size])
        known = known[: max(np.count_nonzero(known == known), 1)]
        ends = known[[len(known) // 100, -1 - len(known) // 100]].astype(np.float64)
        low, high = (self.ring.origin[channel, 0] + ends * self.ring.unit[channel]).tolist()
        return low, high

    def note_measures(self, rows: Floats) -> None:
        """Keep the (n, channels, measure) measures of the members in the first n slots."""
        _note_measures(rows, tuple(self.ring), self.resolution, self.measures)

    def curve(self, slot: int) -> Curve:
        """A copy of the curve in a slot."""
        return self.as_curve(self.member(slot), self.durations.item(slot))

    def as_curve(self, placed: Floats, duration: float) -> Curve:
        """The curve that has these values at the window's positions."""
        grid = None if self.layout.even else self.layout.positions * duration
        return Curve(placed, self.names, grid, duration, False, None, True)

    def as_given(self, placed: Curve) -> Curve:
        """A placed curve to fit to. If curves are held as they came, it is like any other."""
        return replace(placed, resampled=not self.layout.verbatim)

    def distances(self, placed: Floats, seen: NDArray[np.bool_] | None = None) -> Samples:
        """Each member's mean gap to a (channels, points) curve, in units, at the points `seen`."""
        ring = self.ring
        stored = ((placed - ring.origin) / ring.unit[:, None]).clip(-MAX_DEVIATION, MAX_DEVIATION)
        apart = np.abs(self.members - stored[:, :, None].astype(np.float32))
        apart = apart.reshape(-1, self.size) if seen is None else apart[seen]
        distances: Samples = apart.sum(axis=0) / max(len(apart), 1)
        return distances

    def slots_of(self, curve: Curve) -> list[int]:
        """The slots that hold this very curve. Resampling may have changed it by a little."""
        whole = self.whole(curve)
        distances = self.distances(self.place(whole), self._seen(whole) if whole.has_gaps else None)
        bound = SAME_CURVE * np.partition(distances, self.size // 8)[self.size // 8]
        slots: list[int] = np.flatnonzero(distances < bound).tolist()
        return slots

    def _seen(self, curve: Curve) -> NDArray[np.bool_]:
        """Whether each channel has a sample at each of the window's positions."""
        own, known = curve.positions(), 1.0 - np.isnan(curve.values)
        return np.array([np.interp(self.layout.positions, own, row) > 0.5 for row in known])

    def coverage(self, curve: Curve) -> tuple[int, float]:
        """A curve's emptiest channel, and how many known samples it has against the usual share."""
        sampled = 1.0
        if self.layout.span and self.layout.verbatim and curve.grid is not None:
            start, end = self.layout.span
            expected = len(self.layout.positions) * min(curve.duration / (end - start), 1.0)
            sampled = len(curve.grid) / expected
        if self.known is None:
            self.known = np.ones(len(self.flicker))
            if curve.known is not None:
                self.known = np.where(curve.known > 0, curve.known, 1.0)
        if curve.known is None:
            return 0, sampled
        shares = np.where(curve.known > 0, curve.known / self.known, 1.0)  # a dead one is reported
        return int(shares.argmin()), sampled * float(shares.min())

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


def _with_absent(table: Floats, is_present: NDArray[np.bool_]) -> Floats:
    """Give each curve that lacks a channel that of another curve."""
    for c in np.flatnonzero(~is_present.all(axis=0)):
        lacking = np.flatnonzero(~is_present[:, c])
        table[lacking, c] = table[np.resize(np.flatnonzero(is_present[:, c]), len(lacking)), c]
    return table


def _aligned_zeros(shape: tuple[int, ...]) -> Samples:
    size = math.prod(shape)
    spare = np.zeros(size + CACHE_LINE // 4, np.float32)
    return spare[-spare.ctypes.data % CACHE_LINE // 4 :][:size].reshape(shape)


def medians(table: Floats) -> Floats:
    """Along the first axis. For a few dozen curves, sorting is thrice as quick as np.median."""
    ordered, count = np.sort(table, axis=0), len(table)
    middle: Floats = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return middle


def _resolution(curves: Floats, typical: Floats, spread: float) -> float:
    level = float(np.abs(typical).max())
    steps = np.diff(np.sort(curves, axis=None))
    steps = steps[steps > FLOAT_NOISE * level]
    # A step that fewer than three curves take may be a fault, and not the signal's resolution.
    stepping = (np.abs(curves - typical) > FLOAT_NOISE * level).any(axis=1).sum() >= 3
    quantum = float(steps.min()) if len(steps) else 0.0
    if not stepping:
        quantum = min(quantum, float(np.ptp(typical)) / MIN_LEVELS)
    if spread > FLOAT_NOISE * level:
        return quantum
    return max(quantum, ROUNDING * level or ZERO_ROUNDING)


@part()
def normalise(values: Floats, ring: Ring, stored: Samples) -> None:
    """Fill `stored` with a curve as the ring stores it."""
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            deviation = (values[c, t] - ring.origin[c, t]) / ring.unit[c]
            stored[c, t] = min(max(deviation, -MAX_DEVIATION), MAX_DEVIATION)


@part()
def store(ring: Samples, stored: Samples, slot: int) -> None:
    """Put a (channels, points) array in a slot of a (channels, points, slots) ring."""
    for c in range(stored.shape[0]):
        for t in range(stored.shape[1]):
            ring[c, t, np.uint64(slot)] = stored[c, t]


@routine("void(f8[::1], f8, f8, f8, f4[::1])")
def scale_measures(
    row: Floats, origin: float, unit: float, resolution: float, own: Samples
) -> None:
    """Fill `own` with one channel's measures in the window's units, and its roughness as a log."""
    for k in range(len(own)):
        value = (row[k] - origin * (k < measures.ROUGHNESS)) / unit
        own[k] = value if np.isnan(value) else min(max(value, -MAX_DEVIATION), MAX_DEVIATION)
    own[measures.ROUGHNESS] = np.log(own[measures.ROUGHNESS] + LEAST_ROUGHNESS + resolution / 4)


@kernel
def _note_measures(rows: Floats, ring: Any, resolution: Floats, kept: Samples) -> None:
    _, origin, unit = ring
    own = np.empty(kept.shape[:2], np.float32)
    for slot in range(len(rows)):
        for c in range(len(own)):
            scale_measures(rows[slot, c], origin[c, 0], unit[c], resolution[c], own[c])
        store(kept, own, slot)
