"""A line with many channels, of which one misbehaves harmlessly."""

import numpy as np

from tests.support.curves import waves

POINTS = 40


def line(count, channels, seed):
    return np.stack([waves(count, 100 * seed + c, POINTS) for c in range(channels)], axis=1)


def with_second_level(curves, seed, share=0.05):
    """The first channel lies far higher in some cycles."""
    curves[np.random.default_rng(seed).random(len(curves)) < share, 0] += 2
    return curves


def with_digital(curves, seed, share, jitter):
    """The first channel is a valve that opens in some cycles, at times that jitter by samples."""
    rng, t = np.random.default_rng(seed), np.arange(POINTS)
    start, end = (at + rng.integers(-jitter, jitter + 1, (len(curves), 1)) for at in (10, 25))
    curves[:, 0] = (rng.random((len(curves), 1)) < share) & (t >= start) & (t < end)
    return curves


def with_bumps(curves, seed):
    """Every fortieth cycle has a fault in one of the other channels. Also gives which do."""
    rng, is_fault = np.random.default_rng(seed), np.arange(len(curves)) % 40 == 39
    for i in np.flatnonzero(is_fault):
        curves[i, rng.integers(1, curves.shape[1]), 15:20] += 0.4
    return curves, is_fault
