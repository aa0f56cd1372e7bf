"""Turns scores into p-values, from the sensor's own past scores."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.compilation import kernel, part

Tail = tuple[Samples, float, float]

DEFAULT_RATE = 0.005  # of false alarms: about one in a window of curves
HISTORY = 4096  # scores kept: four lie beyond the threshold even at a rate of 0.001
MIN_SCORE = 2.5  # a curve with the usual value in every term scores 2.2, so no tail starts lower
CLEAN_SHARE = 0.75  # the search for the normal scores starts from this lowest share
TAIL_SHARE = 0.15  # the upper share of the normal scores to which the tail is fitted
FAULT_RATE = 0.005  # scores that the fitted tail makes rarer than this are left out of it
TAIL_MARGIN = 1.25  # widens the fitted tail, since real tails are heavier than exponential
SMALL_SAMPLE_MARGIN = (
    4.0  # widens it by this over the root of the count: nearly two standard errors
)
MIN_TAIL_SCALE = 0.6  # simulated noise gives this; a steeper tail is one of equal scores
_GROWTH = 128  # places by which the ring grows


class Calibration:
    """A ring of past scores, and what was estimated from them at the last refresh.

    A score's p-value is the smaller of two. Its rank among past scores holds the rate on clean
    data, but can flag no more than that share, and nothing until there are enough scores. An
    exponential tail, fitted without the separated upper group, flags the rest. Neither may be
    steeper than the least tail, or a signal whose scores are all alike would raise flags.

    Attributes:
        history: The ring, which grows to `HISTORY` places as it fills.
        added: How many scores it has been given.
        tail: The scores in order, and where the fitted tail starts and its scale.
    """

    __slots__ = ("_rate", "_threshold", "added", "history", "tail")

    def __init__(self, history: Samples, added: int, tail: Tail) -> None:
        self.history = history[: _room(added)].copy()
        self.added = added
        self.tail = tail
        self._rate = self._threshold = 0.0  # the last that were asked for

    @classmethod
    def of(cls, scores: Sequence[float]) -> "Calibration":
        """Start from the first curves' scores."""
        calibration = cls(np.zeros(0, np.float32), 0, (np.zeros(0, np.float32), 0.0, 1.0))
        calibration.add(scores)
        calibration.refresh()
        return calibration

    def add(self, scores: Sequence[float] | Floats) -> None:
        """Note scores. They count from the next refresh."""
        first, count = self.added % HISTORY, len(scores)
        self.added += count
        if first + count > len(self.history) and len(self.history) < HISTORY:
            self.history = self.padded(_room(self.added))
        if count == 1:
            self.history[first] = scores[0]
        elif first + count <= HISTORY:
            self.history[first : first + count] = scores
        else:
            self.history[(first + np.arange(count)) % HISTORY] = scores

    def padded(self, length: int) -> Samples:
        """A copy of the ring with so many places."""
        history = np.zeros(length, np.float32)
        history[: len(self.history)] = self.history
        return history

    def add_term(self, values: Floats) -> None:
        """Raise the noted scores as a new term would have, given a sample of its values.

        Scores and values are paired by rank, since a term is high where others are.
        """
        history = self.history[: self.added]
        order = history.argsort(kind="stable")
        ranks = np.arange(len(order)) * len(values) // len(order)
        history[order] = np.hypot(history[order], np.sort(values)[ranks])

    def match(self, scores: Floats) -> None:
        """Take a term away again: make the noted scores' upper half as wide as that of these."""
        history = self.history[: self.added]
        (median, high), (wanted, end) = (np.quantile(s, (0.5, 0.96)) for s in (history, scores))
        if high - median > end - wanted:
            history -= np.maximum(history - median, 0) * (1 - (end - wanted) / (high - median))

    def remove(self, score: float, within: float) -> None:
        """Forget the noted score that is nearest to this one, if it is within so much of it."""
        history = self.history[: self.added]
        nearest = np.abs(history - np.float32(score)).argmin()
        if abs(history[nearest] - np.float32(score)) <= within:
            history[nearest] = self.tail[0][len(self.tail[0]) // 2]

    def drop_latest(self, count: int) -> None:
        """Forget the scores that were noted last."""
        noted = np.roll(self.history[: self.added], -(self.added % HISTORY))[:-count]
        self.history[: len(noted)], self.added = noted, len(noted)
        self.history[len(noted) :] = 0

    def refresh(self, margin: float = 1.0) -> None:
        """Fit the tail to the lowest scores, and take in more until no more fit it.

        `margin` widens it further.
        """
        ordered = np.sort(self.history[: self.added])
        count, values = len(ordered), ordered.data
        kept, reach = 0, math.ceil(CLEAN_SHARE * count)
        while reach > kept:
            kept = reach
            first = int((1 - TAIL_SHARE) * kept)
            start = values[first]
            excess = float(np.add.reduce(ordered[first:kept])) / (kept - first) - start
            scale = max(excess, MIN_TAIL_SCALE) * (1 + SMALL_SAMPLE_MARGIN / math.sqrt(count))
            reach = bisect_left(values, start + scale * math.log(TAIL_SHARE / FAULT_RATE))
        self.tail, self._rate = (ordered, start, margin * TAIL_MARGIN * scale), 0.0

    def threshold(self, rate: float) -> float:
        """The score above which the p-value is at most `rate`."""
        if rate != self._rate:
            ordered, start, scale = self.tail
            reach = max(math.log(TAIL_SHARE / rate), 0)
            threshold = start + scale * reach
            if beyond := int(rate * (len(ordered) + 1)):
                threshold = min(threshold, ordered.item(-beyond))
            self._rate, self._threshold = rate, max(threshold, MIN_SCORE + MIN_TAIL_SCALE * reach)
        return self._threshold


def _room(scores: int) -> int:
    return min(-(-scores // _GROWTH) * _GROWTH, HISTORY)


@kernel
def p_value(score: float, tail: Tail) -> float:
    """The estimated share of normal curves that score at least this high."""
    return share_above(score, tail)


@part()
def share_above(score: float, tail: Tail) -> float:
    """`p_value`, for a kernel."""
    ordered, start, scale = tail
    below, span = 0, len(ordered) + 1
    while span > 1:
        half = span // 2
        below += half * (ordered[below + half - 1] < score)
        span -= half
    rank = (len(ordered) + 1 - below) / (len(ordered) + 1)
    if score <= start and rank >= TAIL_SHARE:
        return rank
    fitted = TAIL_SHARE * np.exp(min((start - score) / scale, 0.0))
    least = TAIL_SHARE * np.exp(min((MIN_SCORE - score) / MIN_TAIL_SCALE, 0.0))
    return float(max(min(rank, fitted), least))
