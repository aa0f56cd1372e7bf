"""Checks a curve as the user gives it, and brings it to one form."""

from collections.abc import Iterable, Mapping
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from msgspec import Struct

from ehystream.curves import frames, sample_names
from ehystream.curves.floats import Floats as Floats
from ehystream.curves.floats import as_floats, is_gap
from ehystream.errors import CurveError
from ehystream.kernels.compilation import kernel

Channels = tuple[tuple[str, ...] | None, int]  # their names, if they have any, and their number

MAX_SAMPLES = 1_000_000  # over all channels: ten times the longest cycles that plants record
MAX_CHANNELS = 64
MIN_SAMPLES = 2  # the least that has a duration
MAX_VALUE = 1e100  # values are clipped here, so that no sum or square overflows
# An array with more rows than columns has a sample a row if it is no wider than this, or under half
# as wide as long. Nobody records so few samples of so many channels.
_NARROW = 6
_BARE = np.ndarray, list, tuple
_NUMBERS = tuple(map(str, range(MAX_CHANNELS)))


class Units(Struct, frozen=True):
    """What follows a number in a sentence: a space and its unit, or nothing.

    `values` is by channel, and under the key "" for any other.
    """

    grid: str = ""
    values: Mapping[str, str] = {}

    @classmethod
    def of(cls, grid: str, values: str | Mapping[str, str]) -> "Units":
        """From the units themselves."""
        named = values if isinstance(values, Mapping) else {"": values}
        return cls(grid and f" {grid}", {key: unit and f" {unit}" for key, unit in named.items()})


class Curve(Struct):
    """A (channels, samples) array in which NaN is a missing sample, and the only non-finite.

    `known` is each channel's share of samples that were not missing, or None if none was. A
    `resampled` curve is at a window's positions already. A copy with fewer samples than the curve
    came with keeps its `measures`.
    """

    values: Floats
    names: tuple[str, ...] | None
    grid: Floats | None
    duration: float
    has_gaps: bool
    known: Floats | None = None
    resampled: bool = False
    units: Units = Units()
    measures: Floats | None = None

    @property
    def channels(self) -> Channels:
        """The names and the number of its channels."""
        return self.names, len(self.values)

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of its channels, or else their numbers."""
        return self.names or _NUMBERS[: len(self.values)]

    @property
    def nbytes(self) -> int:
        """The size of its arrays."""
        return self.values.nbytes + (0 if self.grid is None else self.grid.nbytes)

    def places(self) -> Floats:
        """Where the samples lie, on its own grid."""
        return (
            np.linspace(0, self.duration, self.values.shape[1]) if self.grid is None else self.grid
        )

    def positions(self) -> Floats:
        """Where the samples lie, from 0 to 1."""
        grid = np.arange(self.values.shape[1]) if self.grid is None else self.grid
        positions: Floats = (grid - grid[0]) / (grid[-1] - grid[0])
        return positions

    def locate(self, positions: Floats) -> Floats:
        """Positions from 0 to 1, on the curve's own grid."""
        return positions * self.duration + (0.0 if self.grid is None else float(self.grid[0]))


def keys_of(channels: Channels) -> tuple[str, ...]:
    """The names of these channels, or else their numbers."""
    return channels[0] or _NUMBERS[: channels[1]]


def parse(curve: Any, grid: Any = None) -> Curve:
    """Accept a sequence, a (channels, samples) array, a frame, or a mapping of either kind.

    A channel without samples is left out, and the others are then named if they were not.
    """
    names, is_bare = None, isinstance(curve, _BARE)
    if not is_bare:
        curve, names, grid = _from_named(curve, grid)
    values = as_floats(curve, "the curve")
    if values.ndim == 1:
        values = values[None]
    if values.ndim != 2:
        raise CurveError(f"a curve is 1-D or (channels, samples), not of shape {values.shape}")
    channels, samples = values.shape
    if channels > samples and is_bare:
        _refuse_if_transposed(channels, samples, grid)
    if not 1 <= channels <= MAX_CHANNELS:
        raise CurveError(f"the curve has {channels} channels; it may have 1 to {MAX_CHANNELS}")
    if samples < MIN_SAMPLES:
        raise CurveError(f"the curve has {samples} samples; it needs at least {MIN_SAMPLES}")
    if values.size > MAX_SAMPLES:
        raise CurveError(f"the curve has {values.size:,} samples; the limit is {MAX_SAMPLES:,}")

    shares = None
    if not _within_range(values):
        known = np.isfinite(values)
        counts = known.sum(axis=1)
        if counts.max() < MIN_SAMPLES:
            name = names[0] if names else 0
            raise CurveError(f"channel {name!r} has only {counts[0]} of {samples} samples")
        if not (is_alive := counts >= MIN_SAMPLES).all():
            names = tuple(compress(keys_of((names, channels)), is_alive))
            values, known, counts = values[is_alive], known[is_alive], counts[is_alive]
        values = np.where(known, values.clip(-MAX_VALUE, MAX_VALUE), np.nan)
        shares = None if known.all() else counts / samples
    if grid is None:
        return Curve(values, names, None, samples - 1.0, shares is not None, shares)
    grid = _checked_grid(grid, samples)
    return Curve(values, names, grid, float(grid[-1] - grid[0]), shares is not None, shares)


def parse_all(
    curves: Iterable[Any],
    channels: Channels | None,
    grids: Iterable[Any] | None = None,
) -> list[Curve]:
    """Parse curves that must all go with these `channels`, or else with the first's."""
    parsed: list[Curve] = []
    curves = list(frames.rows(curves))
    grids = [None] * len(curves) if grids is None else list(grids)
    if len(grids) != len(curves):
        raise CurveError(f"there are {len(curves)} curves, but {len(grids)} grids")
    for given, grid in zip(curves, grids, strict=True):
        try:
            curve = parse(given, grid)
            channels = channels or curve.channels
            require_known_channels(curve, *channels)
        except CurveError as error:
            raise CurveError(f"curve {len(parsed)}: {error}") from None
        parsed.append(curve)
    return parsed


def stack(curves: Any) -> Floats | None:
    """The curves as one (n, channels, samples) array, if they are plain numbers of one shape."""
    if not isinstance(curves, np.ndarray | list):
        return None
    if isinstance(curves, list) and not all(isinstance(curve, _BARE) for curve in curves):
        return None  # frames and series have names that say how they are read
    try:
        table = as_floats(curves, "the curves")
    except CurveError:
        return None
    if table.ndim not in (2, 3) or not table.size or not _within_range(table.reshape(1, -1)):
        return None
    return table.reshape(len(table), -1, table.shape[-1])


def require_known_channels(curve: Curve, names: tuple[str, ...] | None, count: int) -> None:
    """Refuse a curve of which it cannot be told that any channel is one of its sensor's."""
    if curve.names == names and len(curve.values) == count:
        return
    if not (curve.names or names) or set(curve.keys).isdisjoint(keys_of((names, count))):
        given = curve.names or f"{len(curve.values)} unnamed"
        raise CurveError(
            f"the curve's channels are {given}, but earlier curves had "
            f"{names or f'{count} unnamed'}; reset the detector to change them"
        )


def seems_transposed(rows: int, columns: int) -> bool:
    """Whether an array of this shape has a sample a row, and not a channel."""
    return rows > columns > 0 and (columns <= _NARROW or rows > min(2 * columns, MAX_CHANNELS))


def _refuse_if_transposed(rows: int, columns: int, grid: Any) -> None:
    is_stated = grid is not None and as_floats(grid, "the grid").shape == (columns,)
    if seems_transposed(rows, columns) and not is_stated:
        pairs = "; for [position, value] pairs, give the positions as the grid" * (columns == 2)
        raise CurveError(
            f"the curve has {rows} channels of {columns} samples, and so seems to have a sample a "
            f"row: transpose it to (channels, samples), or give its channels by name{pairs}"
        )


def _from_named(curve: Any, grid: Any) -> tuple[Any, tuple[str, ...] | None, Any]:
    if not isinstance(curve, Mapping):
        if not frames.is_frame(curve):
            return frames.series(curve), None, grid
        curve, grid = frames.cycle(curve, grid)
    return _from_mapping(curve, grid) if isinstance(curve, Mapping) else (curve, None, grid)


def _from_mapping(curve: Mapping[Any, Any], grid: Any) -> tuple[Any, tuple[str, ...] | None, Any]:
    if all(isinstance(value, Real) or is_gap(value) for value in curve.values()):
        if all(isinstance(key, Real) for key in curve):
            keys = sorted(curve)
            return [curve[key] for key in keys], None, keys if grid is None else grid
        samples = list(curve.values())
        order = sample_names.by_number(tuple(map(str, curve)))
        return [samples[place] for place in order], None, grid
    keys = sorted(curve, key=str)
    channels = [as_floats(curve[key], f"channel {key!r}") for key in keys]
    filled = [place for place, row in enumerate(channels) if row.size] or range(len(keys))
    keys, channels = [keys[i] for i in filled], [channels[i] for i in filled]
    for key, row in zip(keys, channels, strict=True):
        if row.ndim != 1:
            raise CurveError(f"channel {key!r} must be a flat sequence of numbers")
        if len(row) != len(channels[0]):
            raise CurveError(
                f"channel {key!r} has {len(row)} samples, but {keys[0]!r} has {len(channels[0])}"
            )
    return channels, tuple(map(str, keys)), grid


@kernel
def _within_range(values: Floats) -> bool:
    within = True
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            within &= bool(abs(values[c, t]) <= MAX_VALUE)
    return within


def _checked_grid(grid: Any, samples: int) -> Floats:
    checked = as_floats(grid, "the grid")
    if checked.shape != (samples,):
        raise CurveError(f"the grid has shape {checked.shape}, but there are {samples} samples")
    if not _within_range(checked[None]):
        raise CurveError(f"the grid must hold finite numbers within ±{MAX_VALUE:g}")
    rising = np.diff(checked) > 1 / MAX_VALUE
    if not rising.all():
        raise CurveError(f"the grid must rise, but does not at position {rising.argmin() + 1}")
    return checked
