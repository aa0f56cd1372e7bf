"""Shortens curves for drawing."""

import numpy as np
from numpy.typing import NDArray

from ehystream_connectors.messages.records import Array

POINTS = 128  # as many as a verdict's evidence has


def extremes(values: Array) -> NDArray[np.intp]:
    """At most `POINTS` positions: both ends, and the low and high of each stretch between."""
    if len(values) <= POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), POINTS // 2 - 1)
    picked = [at[pick(values[at])] for at in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *picked, len(values) - 1])
