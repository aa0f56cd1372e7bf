"""Ordinary faults to put on good curves, for `evaluate` and for the benchmarks."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ehystream_connectors.messages.records import Array

BUMP_WIDTH = 0.03  # of the length, as a standard deviation
PLACES = 0.15, 0.85  # of the length: a bump or a step lies between these
_COMMON_POINTS = 128  # to which curves of varying length are stretched, to measure their noise
_MAD = 1.4826


class Scales(NamedTuple):
    """How much one channel of good curves varies, each as a robust standard deviation.

    Attributes:
        noise: Its value at a point, from one curve to the next.
        level: The curves' means.
        log_spread: The logarithms of their standard deviations.
    """

    noise: float
    level: float
    log_spread: float

    @classmethod
    def of(cls, rows: Sequence[Array]) -> "Scales":
        """From that channel of each curve, in their order. NaN is a missing sample."""
        lengths = {len(row) for row in rows}
        common = np.linspace(0, 1, lengths.pop() if len(lengths) == 1 else _COMMON_POINTS)
        known = [row[~np.isnan(row)] for row in rows]
        table = np.array([np.interp(common, np.linspace(0, 1, len(row)), row) for row in known])
        noise = np.median(np.abs(np.diff(table, axis=0)), axis=0).mean() * _MAD / np.sqrt(2)
        spreads = [spread for row in known if (spread := row.std()) > 0] or [1.0]
        return cls(float(noise), _deviation([r.mean() for r in known]), _deviation(np.log(spreads)))


class Kind(NamedTuple):
    """One kind of fault.

    Attributes:
        what: What it does to a channel, in words that end before its size.
        measured_in: Whether its size is in the channel's units, or a share of something.
        spoil: Gives a faulty copy of a channel, for a size. It draws the sign and the place.
        usual_size: The size at which the benchmarks try it.
    """

    what: str
    measured_in: Literal["units", "share"]
    spoil: Callable[[Array, float, np.random.Generator], Array]
    usual_size: Callable[[Scales], float]


def _offset(row: Array, size: float, rng: np.random.Generator) -> Array:
    return row + _sign(rng) * size


def _gain(row: Array, size: float, rng: np.random.Generator) -> Array:
    mean = float(np.nanmean(row))
    return mean + (row - mean) * float((1 + size) ** _sign(rng))


def _peak(row: Array, size: float, rng: np.random.Generator) -> Array:
    middle = float(np.nanmax(row) + np.nanmin(row)) / 2
    return row - min(size, 1.0) * np.maximum(row - middle, 0.0)


def _bump(row: Array, size: float, rng: np.random.Generator) -> Array:
    away = (np.linspace(0, 1, len(row)) - rng.uniform(*PLACES)) / BUMP_WIDTH
    return row + _sign(rng) * size * np.exp(-(away**2) / 2)


def _step(row: Array, size: float, rng: np.random.Generator) -> Array:
    return row + _sign(rng) * size * (np.linspace(0, 1, len(row)) >= rng.uniform(*PLACES))


def _noise(row: Array, size: float, rng: np.random.Generator) -> Array:
    return row + rng.normal(0, size, len(row))


def _hold(row: Array, size: float, rng: np.random.Generator) -> Array:
    count = min(max(round(size * len(row)), 1), len(row))
    start, held = int(rng.integers(len(row) - count + 1)), row.copy()
    held[start : start + count] = row[start]
    return held


KINDS = {
    "offset": Kind("an offset of", "units", _offset, lambda s: max(5 * s.level, 1.5 * s.noise)),
    "gain": Kind(
        "a change of gain by", "share", _gain, lambda s: max(float(np.expm1(5 * s.log_spread)), 0.1)
    ),
    "peak": Kind("the upper half of the range squeezed by", "share", _peak, lambda _: 0.5),
    "bump": Kind("a narrow bump with a height of", "units", _bump, lambda s: 5 * s.noise),
    "step": Kind("a step that stays to the end, of", "units", _step, lambda s: 3 * s.noise),
    "noise": Kind("white noise with a spread of", "units", _noise, lambda s: 0.7 * s.noise),
    "hold": Kind("a value that sticks for a share of the cycle of", "share", _hold, lambda _: 0.25),
}


def _sign(rng: np.random.Generator) -> float:
    return 1.0 if rng.random() < 0.5 else -1.0


def _deviation(values: Sequence[float] | Array) -> float:
    return _MAD * float(np.median(np.abs(np.subtract(values, np.median(values)))))
