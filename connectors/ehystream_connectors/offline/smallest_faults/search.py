"""Finds by bisection the smallest size at which a kind of fault is caught nine times in ten."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ehystream_connectors.messages.records import Array
from ehystream_connectors.offline.catalogue import KINDS
from ehystream_connectors.offline.smallest_faults.trials import TRIALS, Spoil, Trial, samples

# Sizes fall from the largest in steps of 9%, to a ten-millionth of it.
_STEPS_A_HALVING, _STEPS = 8, 190
_LARGEST_RANGES = 4  # a fault in the channel's units is tried up to so many times its range
_LARGEST_SHARES = {"gain": 4.0}  # the other shares end at the whole
# A lasting fault keeps its sign and its place from curve to curve, but noise is never the same.
_DRAWN_ANEW = {"noise"}


class Sizes(NamedTuple):
    """The smallest that are caught, or None if not even the largest is."""

    single: float | None
    lasting: float | None
    largest: float


def trials_for(channel: str, calm: Sequence[Trial]) -> list[Trial]:
    """Trials that begin with a curve that has the channel, spread evenly."""
    usable = [trial for trial in calm if samples(trial.curves[0], channel) is not None]
    picked = np.linspace(0, len(usable) - 1, min(len(usable), TRIALS)).round()
    return [usable[int(number)] for number in picked]


def fault(kind: str, size: float, seed: int) -> Spoil:
    """One fault, to put on a curve or on several in a row."""
    rng = np.random.default_rng(seed)
    start = rng.bit_generator.state

    def spoil(row: Array) -> Array:
        if kind not in _DRAWN_ANEW:
            rng.bit_generator.state = start
        return KINDS[kind].spoil(row, size, rng)

    return spoil


def smallest(trials: Sequence[Trial], channel: str, kind: str) -> Sizes:
    """For a single fault and for a lasting one. Each trial has a sign and a place of its own."""
    largest = _rounded(_largest(trials, channel, kind))

    def search(is_caught: Callable[[Trial, str, Spoil], bool]) -> float | None:
        return _bisect(
            lambda n, size: is_caught(trials[n], channel, fault(kind, size, n)),
            len(trials),
            largest,
        )

    return Sizes(search(Trial.is_flagged), search(Trial.calls_someone), largest)


def _largest(trials: Sequence[Trial], channel: str, kind: str) -> float:
    if KINDS[kind].measured_in == "share":
        return _LARGEST_SHARES.get(kind, 1.0)
    rows = (samples(trial.curves[0], channel) for trial in trials)
    values = np.concatenate([row for row in rows if row is not None])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return _LARGEST_RANGES * (high - low or abs(high) or 1.0)


def _bisect(is_caught: Callable[[int, float], bool], trials: int, largest: float) -> float | None:
    order = list(range(trials))

    def passes(size: float) -> bool:
        missed = 0
        for number in order.copy():
            if not is_caught(number, size):
                order.insert(0, order.pop(order.index(number)))  # hard ones end the next try sooner
                if (missed := missed + 1) > trials // 10:
                    return False
        return True

    found, caught, missed = None, -1, _STEPS
    while missed - caught > 1:
        step = (caught + missed) // 2
        size = _rounded(largest / 2 ** (step / _STEPS_A_HALVING))
        if passes(size):
            found, caught = size, step
        else:
            missed = step
    return found


def _rounded(size: float) -> float:
    """So that the size that is printed is the one that was tried."""
    return float(f"{size:.2g}")
