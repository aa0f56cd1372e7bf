"""Tells slow wear, which a reference follows, from a step, which is a shift."""

import numpy as np

from ehystream.curves.parsing import Floats

SLOW = 0.012  # standard deviations a curve: a change by one then takes over 80 curves
# Twice the log likelihood ratio by which a step must fit better than any slow ramp. More would let
# fewer ramps pass for steps, and delay the smallest shifts.
MARGIN = 5.0
WILD = 5.0  # standard deviations from the median, beyond which a value counts no further
_FEWEST = 40  # values: fewer show no ramp


def is_wear(values: Floats, longest: int) -> bool:
    """Whether a slow ramp explains a series about as well as a step within its `longest` last."""
    count = len(values)
    if count < _FEWEST or not (
        noise := np.abs(np.diff(values[: max(count - longest, _FEWEST)])).mean()
        * np.sqrt(np.pi)
        / 2
    ):
        return False
    z = ((values - np.median(values)) / noise).clip(-WILD, WILD)[::-1]
    sums, lengths = (z - z.mean()).cumsum()[:-1], np.arange(1.0, count)
    step = (sums**2 / (lengths * (1 - lengths / count)))[:longest].max()
    # A ramp over the last n values is the sum of the steps within them.
    products, totals = sums.cumsum(), lengths.cumsum()
    squares = (lengths**2).cumsum() - totals**2 / count
    slopes = (products / squares).clip(-SLOW, SLOW)
    return bool(step < (2 * slopes * products - slopes**2 * squares).max() + MARGIN)
