"""Shortens curves for drawing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehystream_connectors.messages.records import Array, Reading

POINTS = 128  # as many as a verdict's evidence has


def channels(reading: Reading) -> dict[str, Array]:
    """A curve's channels, under the names that verdicts give them. A lone one has the name ""."""
    values = reading.values
    if isinstance(values, dict):
        return values
    return {str(n): row for n, row in enumerate(values)} if values.ndim > 1 else {"": values}


def trace(channel: str, curve: Array, grid: Array | None) -> dict[str, Any]:
    """One channel as a page draws it: thinned, and without its gaps."""
    present = np.flatnonzero(np.isfinite(curve))
    at = present[extremes(curve[present])]
    places = at if grid is None else grid[at]
    return {"channel": channel, "grid": places.tolist(), "curve": curve[at].tolist()}


def extremes(values: Array) -> NDArray[np.intp]:
    """At most `POINTS` positions: both ends, and the low and high of each stretch between."""
    if len(values) <= POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), POINTS // 2 - 1)
    picked = [at[pick(values[at])] for at in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *picked, len(values) - 1])
