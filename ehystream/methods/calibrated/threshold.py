"""Turns scores into p-values, from the sensor's own past scores."""

import math
from bisect import bisect_left

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.compilation import kernel
from ehystream.kernels.reductions import total

HISTORY = 4096  # scores kept: four lie beyond the threshold even at a rate of 0.001
MIN_SCORE = 1.0  # a curve within one spread in every respect is never an outlier
TAIL_SHARE = 0.25  # the upper share of the normal scores to which the tail is fitted
# Scores are in robust standard deviations, so a steeper tail than this is a fit that stalled.
MIN_TAIL_SCALE = 0.6
TAIL_MARGIN = 1.5  # widens the fitted tail, since real tails are heavier than exponential
SMALL_SAMPLE_MARGIN = 2.0  # widens it by this over the root of the count: one standard error
CLEAN_SHARE = 0.75  # the search for the normal scores starts from this lowest share
DEFAULT_RATE = 0.005  # of false alarms: about one in a window of curves
FAULT_RATE = 0.01  # scores that the fitted tail makes rarer than this are left out of it


class Calibration(Struct):
    """A ring of past scores, and what was estimated from them at the last refresh.

    A score's p-value is the smaller of two. Its rank among past scores holds the rate on clean
    data, but can flag no more than that share, and nothing until there are enough scores. An
    exponential tail, fitted without the separated upper group, flags the rest.
    """

    history: Samples
    ordered: Samples
    added: int = 0
    tail_start: float = 0.0
    tail_scale: float = 1.0

    @classmethod
    def of(cls, scores: Floats) -> "Calibration":
        """Start from the first curves' scores."""
        calibration = cls(np.zeros(HISTORY, np.float32), np.zeros(0, np.float32))
        for score in scores:
            calibration.add(score)
        calibration.refresh()
        return calibration

    def add(self, score: float) -> None:
        """Note a score. It counts from the next refresh."""
        self.history[self.added % len(self.history)] = score
        self.added += 1

    def refresh(self) -> None:
        """Estimate anew from all the scores noted."""
        self.ordered = np.sort(self.history[: self.added])
        self.tail_start, scale = _fit_tail(self.ordered)
        self.tail_scale = TAIL_MARGIN * scale

    def threshold(self, rate: float) -> float:
        """The score above which the p-value is at most `rate`."""
        threshold = self.tail_start + self.tail_scale * math.log(TAIL_SHARE / rate)
        if beyond := int(rate * (len(self.ordered) + 1)):
            threshold = min(threshold, self.ordered.item(-beyond))
        return max(threshold, MIN_SCORE)

    def p_value(self, score: float) -> float:
        """The estimated share of normal curves that score at least this high."""
        count = len(self.ordered)
        rank = (count + 1 - bisect_left(self.ordered.data, score)) / (count + 1)
        excess = (score - self.tail_start) / self.tail_scale
        return min(rank, TAIL_SHARE * math.exp(-excess)) if excess > 0 else rank


@kernel
def _fit_tail(ordered: Samples) -> tuple[float, float]:
    """Fit the tail to the lowest scores, and take in more until no more fit it."""
    kept, reach = 0, math.ceil(CLEAN_SHARE * len(ordered))
    while reach > kept:
        kept = reach
        first = int((1 - TAIL_SHARE) * kept)
        start = float(ordered[first])
        excess = total(ordered[first:], kept - first) / (kept - first) - start
        scale = max(excess * (1 + SMALL_SAMPLE_MARGIN / math.sqrt(kept)), MIN_TAIL_SCALE)
        bound = start + scale * math.log(TAIL_SHARE / FAULT_RATE)
        while reach < len(ordered) and ordered[reach] <= bound:
            reach += 1
    return start, scale
