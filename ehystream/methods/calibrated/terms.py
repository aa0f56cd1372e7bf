"""Puts a curve's features on one scale, as terms, and joins those into a score."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ehystream import comedian
from ehystream.comedian import eigh
from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.addresses import (
    Block64,
    Matrix64,
    reader,
)
from ehystream.kernels.compilation import kernel, part, routine
from ehystream.methods.calibrated.features import (
    AREAS,
    COMEDIAN,
    DISTANCE_OFFSET,
    DISTANCES,
    DURATION,
    NEAR,
    OUTLINE,
    SHAPE,
    SLOPE,
    Durations,
)


class Term(NamedTuple):
    """How one feature counts. Its z-score, less the allowance, is multiplied by the weight.

    A feature that normal curves often stand out in gets an allowance, so only clear cases count.
    `min_spread` is of its logarithm: a smaller change is never remarkable.
    """

    weight: float
    allowance: float
    low_weight: float  # these two are for values below the usual one
    low_allowance: float
    min_spread: float


# In the order of the features. The manual says what each is, and how they were chosen.
TERMS = {
    "near": Term(2.0, 1.5, 0.0, 0.0, 0.03),
    "shape": Term(1.0, 0.0, 0.0, 0.0, 0.03),
    "slope": Term(2.0, 0.0, 0.0, 0.0, 0.03),
    "spectrum": Term(2.0, 0.0, 0.0, 0.0, 0.03),
    "outline": Term(1.2, 0.0, 5.0, 2.5, 0.03),
    "local": Term(2.0, 2.8, 0.0, 0.0, 0.07),
    "step": Term(2.0, 3.0, 0.0, 0.0, 0.07),
    "duration": Term(3.0, 0.5, 12.0, 1.5, 0.015),
    "comedian": Term(0.75, 0.0, 0.0, 0.0, 0.07),
}
# A distance that changes by less than this share of the members' spread is never remarkable. It
# matters where curves vary in one way only, such as in gain, and neighbours are very close. So it
# is divided by the usual distance to them, raised to the second number.
DISTANCE_FLOOR, ENVELOPE_FLOOR = (0.09, 0.5), (0.03, 1.5)
# A term's spread reaches from its median to the quantile with this share beyond it. Unlike a mad,
# that sees a second recipe. The first curves were never judged and may hold more faults, so the
# share starts higher and falls as the window grows from the first size to the second.
TAIL_SHARES, TAIL_SIZES = (0.2, 0.1), (50, 100)
# Where many cycles share one duration, those quantiles can fall among them and miss all others.
# More than the first share are too many to be faults, be they long or short. So each side's spread
# reaches to the second share, but no further than the first gives for both sides together.
IRREGULAR_SHARE, FAR_SHARE = 0.2, 0.05
LOW_OUTLINE_SHARE = 0.25  # curves that wander too little crowd together, and would widen a tenth
# An outline unusually close to the mean counts only if the curve has no close neighbours either.
MIN_LOG_NEAR = np.log(0.35)
# A curve that coincides with all its neighbours is usual, however little the others vary.
SAME_LOG_NEAR = np.log(DISTANCE_OFFSET + 1e-4)
MIN_JOINT_SPREAD = 0.01  # of the log areas, in every direction of their comedian estimate
# Of several channels, the strangest counts for this share of its score, less this much for each
# e-fold of channels: some channel or other is always a little strange.
CHANNEL_SHARE, CHANNEL_ALLOWANCE = 0.7, 0.7
# Each term has a trend, which follows the latest members. It moves by this share of a deviation of
# at most so many spreads, and is discounted as far as it exceeds its own noise, also in spreads.
TREND_RATE, TREND_STEP, TREND_NOISE = 0.2, 1.5, 0.55

# The rows of `Estimates.terms`.
LOW_SPREAD, MEDIAN, SPREAD, TREND = range(4)


class Estimates(NamedTuple):
    """What turns features into a score.

    Attributes:
        areas: (channels, 5, 4). The comedian estimate of the log areas: its precision matrix, and
            then its centre.
        terms: (4, rows, terms). Each term's lower spread, median, upper spread and trend.
        weights: (terms, 5). The table `TERMS`.
    """

    areas: Block64
    terms: Block64
    weights: Matrix64

    def renew(self, features: Samples) -> None:
        """Estimate all but the trends from the members' features, renewing their comedian term."""
        size, (areas, terms, weights) = len(features), self
        for c in range(len(areas)):
            fit = comedian.fit(np.array(features[:, c, AREAS:].T, np.float64, order="C"))
            _widen(fit.precision, areas[c])
            areas[c, 4] = fit.center
        _complete_all(features, areas)
        ordered = features[:, :, :AREAS].transpose(1, 2, 0).copy()
        ordered.sort()
        share = float(np.interp(size, TAIL_SIZES, TAIL_SHARES))
        _read_spreads(
            ordered,
            weights,
            (share, ndtri(1 - share)),
            (LOW_OUTLINE_SHARE, ndtri(1 - LOW_OUTLINE_SHARE)),
            terms,
        )
        _allow_irregular(ordered[0, DURATION], terms[:, :, DURATION])


estimates_in = reader(Estimates, after=Durations)


def _allow_irregular(ordered: Samples, estimates: Floats) -> None:
    """Widen the duration's two spreads, given the members' log durations in order."""
    size, median = len(ordered), estimates[MEDIAN, 0]
    if ordered[0] == ordered[-1]:
        return
    distance = np.sort(np.abs(ordered - median))[-1 - int(IRREGULAR_SHARE * size + 0.5)]
    widest = distance / ndtri(1 - IRREGULAR_SHARE / 2)
    rank = int(FAR_SHARE * size + 0.5)
    for side, far in (LOW_SPREAD, ordered[rank]), (SPREAD, ordered[-1 - rank]):
        spread = abs(far - median) / ndtri(1 - FAR_SHARE)
        estimates[side] = np.maximum(estimates[side], min(spread, widest))


def table(points: int) -> Floats:
    """The table `TERMS` as an array, for curves of this many points."""
    weights = np.array(list(TERMS.values()))
    weights[DURATION, 4] += 1 / points  # a cycle that starts between two samples may gain one
    return weights


@kernel
def _widen(precision: Floats, widened: Floats) -> None:
    """Fill `widened` with the precision after MIN_JOINT_SPREAD is added in every direction."""
    precisions, axes = eigh(precision)
    for j in range(len(axes)):
        for k in range(len(axes)):
            widened[j, k] = 0
            for axis, along in enumerate(precisions):
                share = axes[j, axis] * axes[k, axis]
                widened[j, k] += share * along / (1 + MIN_JOINT_SPREAD**2 * abs(along))


@kernel
def _read_spreads(
    ordered: Samples,
    weights: Floats,
    tail: tuple[float, float],
    low_outline: tuple[float, float],
    terms: Floats,
) -> None:
    """The two tuples hold a share beyond a quantile, and the normal deviations that reach it."""
    rows, count, size = ordered.shape
    for r in range(rows):
        for k in range(count):
            values, low = ordered[r, k], low_outline if k == OUTLINE else tail
            median = terms[MEDIAN, r, k] = values[size // 2]
            least = weights[k, 4]
            if k < DISTANCES:
                change, power = ENVELOPE_FLOOR if k in (SHAPE, SLOPE) else DISTANCE_FLOOR
                least += change * np.exp(-median / 2 - power * ordered[r, NEAR, size // 2])
            terms[LOW_SPREAD, r, k] = (median - values[int(low[0] * size + 0.5)]) / low[1] + least
            terms[SPREAD, r, k] = (values[-1 - int(tail[0] * size + 0.5)] - median) / tail[
                1
            ] + least


@kernel
def _complete_all(features: Samples, areas: Floats) -> None:
    for slot in range(len(features)):
        complete(features[slot], areas)


@routine("void(f4[:, ::1], f8[:, :, ::1])")
def complete(features: Samples, areas: Floats) -> None:
    """Fill in a curve's comedian distances, and the rest of the row for all channels together."""
    channels = len(areas)
    for c in range(channels):
        squared = 0.0
        for j in range(4):
            along = 0.0
            for k in range(4):
                along += (features[c, AREAS + k] - areas[c, 4, k]) * areas[c, j, k]
            squared += along * (features[c, AREAS + j] - areas[c, 4, j])
        features[c, COMEDIAN] = np.log(np.float32(1 + max(squared, 0.0))) / 2
    if channels > 1:
        for k in range(DISTANCES, AREAS):
            mean = 0.0
            for c in range(channels):
                mean += features[c, k] / channels
            features[channels, k] = mean


@routine("Tuple((f8, i8, i8))(f4[:, ::1], f8[:, :, ::1], f8[:, ::1], f8)")
def score(
    features: Samples, terms: Floats, weights: Floats, discount: float
) -> tuple[float, int, int]:
    """A curve's score, its strangest channel, and the term that counts most in that channel.

    `discount` is the share of each term's trend that is not held against the curve.
    """
    rows = len(features)
    own = highest = 0.0
    channel = cause = 0
    for r in range(rows):
        squares, greatest, leading = 0.0, 0.0, 0
        for k in range(len(weights)):
            low, spread = terms[LOW_SPREAD, r, k], terms[SPREAD, r, k]
            gap = features[r, k] - terms[MEDIAN, r, k]
            trend = terms[TREND, r, k] - terms[MEDIAN, r, k]
            # A trend excuses its own side only: the other's spread may be far narrower.
            above = gap - discount * _beyond_noise(trend, spread)
            below = -gap - discount * _beyond_noise(-trend, low)
            if features[r, NEAR] < SAME_LOG_NEAR and k != DURATION:
                above = min(above, 0.0)
            # The 1 lets terms that are all a little high add up, and those that are low make up.
            term = max(1 + weights[k, 0] * (above / spread - weights[k, 1]), 0.0) * (
                weights[k, 0] > 0
            )
            if weights[k, 2] > 0 and (k != OUTLINE or features[r, NEAR] > MIN_LOG_NEAR):
                term = max(term, 1 + weights[k, 2] * (below / low - weights[k, 3]))
            squares += term * term
            if term > greatest:
                greatest, leading = term, k
        own = np.sqrt(squares)
        if own > highest and (r < rows - 1 or rows == 1):
            highest, channel, cause = own, r, leading
    if rows > 1:
        own = max(own, CHANNEL_SHARE * highest - CHANNEL_ALLOWANCE * np.log(rows - 1))
    return own, channel, cause


@part()
def _beyond_noise(trend: float, spread: float) -> float:
    """Nothing of a trend that may be chance, and all of one that is twice that."""
    return max(min(trend, 2 * (trend - TREND_NOISE * spread)), 0.0)


@part()
def follow_trend(features: Samples, terms: Floats) -> None:
    """Move each term's trend towards a new member's features."""
    for r in range(terms.shape[1]):
        for k in range(terms.shape[2]):
            limit = TREND_STEP * terms[SPREAD, r, k]
            step = min(max(features[r, k] - terms[TREND, r, k], -limit), limit)
            terms[TREND, r, k] += TREND_RATE * step
