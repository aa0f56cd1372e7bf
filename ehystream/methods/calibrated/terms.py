"""Puts a curve's features on one scale, as terms, and joins those into a score."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ehystream import comedian
from ehystream.comedian import eigh
from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.kernels.addresses import Block64, Matrix64, Vector64, reader
from ehystream.kernels.compilation import kernel, part, routine
from ehystream.methods.calibrated.features import (
    AREAS,
    COMEDIAN,
    DISTANCE_OFFSET,
    DISTANCES,
    DURATION,
    MEASURES,
    NEAR,
    OUTLINE,
    ROUGHNESS,
    SHAPE,
    SLOPE,
    SPECTRUM,
    Measured,
)
from ehystream.methods.interface import MIN_CURVES


class Term(NamedTuple):
    """How one feature counts. Its z-score, less the allowance, is multiplied by the weight.

    A feature that normal curves often stand out in gets an allowance, so only clear cases count.
    `min_spread` is of its logarithm: a smaller change is never remarkable.
    """

    weight: float
    allowance: float = 0.0
    min_spread: float = 0.03
    low_weight: float = 0.0  # these two are for values below the usual one
    low_allowance: float = 0.0


# In the order of the features. The weights and allowances here and in the next paragraph are the
# numbers that were fitted. The manual says on what, and what each term is.
TERMS = {
    "near": Term(2.0, 1.5),
    "shape": Term(1.25),
    "slope": Term(2.0),
    "spectrum": Term(2.0),
    "outline": Term(1.0, low_weight=4.5, low_allowance=2.5),
    "step": Term(2.0, 1.5, 0.07),
    "duration": Term(2.5, 0.5, 0.015, low_weight=12.0, low_allowance=1.5),
    "comedian": Term(0.75, 0.0, 0.07),
    "peak": Term(1.0),
    "minimum": Term(1.0),
    "mean": Term(1.15),
    "end": Term(0.6),
    "roughness": Term(0.9, 0.0, 0.01),
    "swing": Term(0.9),
}
# The measures count on both sides, and only the worst of them. Its term rises from 0 at this
# allowance towards this most, since some measures are so tight that any change is far out.
MEASURE_ALLOWANCE, MEASURE_MOST = 2.7, 24.0
DIFFUSE = 0.3  # the mean of several channels' scores counts this much more for each e-fold of them

# A distance that changes by less than this share of the members' spread is never remarkable. It
# matters where curves vary in one way only, such as in gain, and neighbours are very close. So it
# is divided by the usual distance to them, raised to the second number.
DISTANCE_FLOOR, ENVELOPE_FLOOR = (0.09, 0.5), (0.03, 1.5)
# A term's spread reaches from its median to the quantile with this share beyond it. Unlike a mad,
# that sees a second recipe. The first curves were never judged and may hold more faults, so the
# share starts higher and falls as the window grows from the first size to the second.
TAIL_SHARES, TAIL_SIZES = (0.2, 0.1), (50, 100)
# A measure's spreads reach further, and are twice as wide while they rest on so few curves.
MEASURE_SHARE, FEW_MEASURES = 0.05, 35
# A tail is heavy if that spread exceeds the one that this share gives. It is then widened by their
# ratio again, up to the most.
INNER_SHARE, HEAVY_MOST = 0.25, 3.0
GAP_MEMBERS = 3  # a gap between two recipes may hold fewer than this, which are faults
UNKNOWN_SPREAD = 1e9  # of a measure that too few members have, as after an upgrade
# Where many cycles share one duration, those quantiles can fall among them and miss all others.
# More than this share are too many to be faults, be they long or short. So on each side, the
# quantile of a measure's spread is then only so many spreads out, which its allowance covers.
IRREGULAR_SHARE, IRREGULAR_SPREADS = 0.2, 1.4
LOW_OUTLINE_SHARE = 0.25  # for the lower spread: too calm curves crowd together, and would widen it
# An outline unusually close to the mean counts only if the curve has no close neighbours either.
MIN_LOG_NEAR = np.log(0.35)
# A curve that coincides with all its neighbours is usual, however little the others vary.
SAME_LOG_NEAR = np.log(DISTANCE_OFFSET + 1e-4)
COARSE_SPECTRUM = 0.5  # the least spread of the spectrum where the resolution is the window's unit
MIN_JOINT_SPREAD = 0.01  # of the log areas, in every direction of their comedian estimate
# Each term has a trend, which follows the latest members. It moves by this share of a deviation of
# at most so many spreads, and is discounted as far as it exceeds its own noise, also in spreads.
TREND_RATE, TREND_STEP, TREND_NOISE = 0.2, 1.5, 0.55

# The rows of `Estimates.terms`, and the columns of `Estimates.weights`.
LOW_SPREAD, MEDIAN, SPREAD, TREND, BELOW, BELOW_SPREAD, ABOVE, ABOVE_SPREAD, ROWS = range(9)
WEIGHT, ALLOWANCE, MIN_SPREAD, LOW_WEIGHT, LOW_ALLOWANCE = range(5)

_MEASURE_Z, _INNER_Z = ndtri([1 - MEASURE_SHARE, 1 - INNER_SHARE]).tolist()


class Estimates(NamedTuple):
    """What turns features into a score.

    Attributes:
        areas: (channels, 5, 4). The comedian estimate of the log areas: its precision matrix, and
            then its centre.
        terms: (ROWS, channels, terms). Each term's lower spread, median, upper spread and trend.
            Then, for a measure, the medians and spreads on both sides of its widest gap.
        damping: For each channel, the share of its score that does not count, as it is erratic.
        weights: (terms, 5). The table `TERMS`.
    """

    areas: Block64
    terms: Block64
    damping: Vector64
    weights: Matrix64

    def renew(self, features: Samples, resolution: Floats) -> None:
        """Estimate what the members' features give, renewing their comedian term."""
        size, (areas, terms, _, weights) = len(features), self
        for c in range(len(areas)):
            fit = comedian.fit(np.array(features[:, c, AREAS:].T, np.float64, order="C"))
            _widen(fit.precision, areas[c])
            areas[c, 4] = fit.center
        _complete_all(features, areas)
        ordered = features[:, :, :MEASURES].transpose(1, 2, 0).copy()
        ordered.sort()
        share = float(np.interp(size, TAIL_SIZES, TAIL_SHARES))
        _read_spreads(
            ordered,
            weights,
            (share, ndtri(1 - share)),
            (LOW_OUTLINE_SHARE, ndtri(1 - LOW_OUTLINE_SHARE)),
            terms,
        )
        terms[SPREAD, :, SPECTRUM] += COARSE_SPECTRUM * resolution**2
        _allow_irregular(ordered[0, DURATION], terms[:, :, DURATION])

    def renew_measures(self, window: Window, flagged: Samples) -> None:
        """Estimate the measures' medians and spreads from the members' and some flagged curves'.

        Without those, a tail that the first curves lacked would be flagged for ever.
        """
        ordered = np.sort(np.concatenate([window.measures[:, :, : window.size], flagged], axis=2))
        _read_measures(ordered, window.resolution, self.weights, self.terms)


estimates_in = reader(Estimates, after=Measured)


@kernel
def _read_measures(ordered: Samples, resolution: Floats, weights: Floats, terms: Floats) -> None:
    """`ordered` is (channels, measures, members), with those that are unknown last."""
    for c in range(len(ordered)):
        for k in range(MEASURES, AREAS):
            values, known = ordered[c, k - MEASURES], ordered.shape[2]
            while known and not np.isfinite(values[known - 1]):
                known -= 1
            least = weights[k, MIN_SPREAD] + resolution[c] / 2 * (k != ROUGHNESS)
            if known < MIN_CURVES // 2:
                for row in range(ROWS):
                    terms[row, c, k] = (
                        0.0 if row in (MEDIAN, TREND, BELOW, ABOVE) else UNKNOWN_SPREAD
                    )
                continue
            low, median, high = _spreads(values[:known], least)
            terms[LOW_SPREAD, c, k], terms[MEDIAN, c, k], terms[SPREAD, c, k] = low, median, high
            split, widest, edge = known // 2, -1.0, max(int(IRREGULAR_SHARE * known), GAP_MEMBERS)
            for j in range(edge, known - edge):
                width = values[j + GAP_MEMBERS // 2] - values[j - GAP_MEMBERS + GAP_MEMBERS // 2]
                if width > widest:
                    split, widest = j, width
            low, terms[BELOW, c, k], high = _spreads(values[:split], least)
            terms[BELOW_SPREAD, c, k] = (low + high) / 2
            low, terms[ABOVE, c, k], high = _spreads(values[split:known], least)
            terms[ABOVE_SPREAD, c, k] = (low + high) / 2
            # After an upgrade they count ever more, so that the threshold can keep up.
            for row in LOW_SPREAD, SPREAD, BELOW_SPREAD, ABOVE_SPREAD:
                terms[row, c, k] *= (len(values) / known) ** 2


@routine("UniTuple(f8, 3)(f4[::1], f8)")
def _spreads(ordered: Samples, least: float) -> tuple[float, float, float]:
    """The lower spread, the median and the upper spread of a measure."""
    count = len(ordered)
    median, beyond = ordered[count // 2], int(MEASURE_SHARE * count + 0.5)
    low, high = (
        (median - ordered[beyond]) / _MEASURE_Z,
        (ordered[-1 - beyond] - median) / _MEASURE_Z,
    )
    inner = int(INNER_SHARE * count + 0.5)
    low *= _heaviness(low, (median - ordered[inner]) / _INNER_Z + least)
    high *= _heaviness(high, (ordered[-1 - inner] - median) / _INNER_Z + least)
    margin = 1 + FEW_MEASURES / count
    return (low + least) * margin, float(median), (high + least) * margin


@part()
def _heaviness(outer: float, inner: float) -> float:
    return min(max(outer / inner, 1.0), HEAVY_MOST)


def _allow_irregular(ordered: Samples, estimates: Floats) -> None:
    """Widen the duration's two spreads, given the members' log durations in order."""
    size, median = len(ordered), estimates[MEDIAN, 0]
    if ordered[0] == ordered[-1]:
        return
    distance = np.sort(np.abs(ordered - median))[-1 - int(IRREGULAR_SHARE * size + 0.5)]
    widest = distance / ndtri(1 - IRREGULAR_SHARE / 2)
    rank = int(MEASURE_SHARE * size + 0.5)
    for side, far in (LOW_SPREAD, ordered[rank]), (SPREAD, ordered[-1 - rank]):
        spread = abs(far - median) / IRREGULAR_SPREADS
        estimates[side] = np.maximum(estimates[side], min(spread, widest))


def table(points: int) -> Floats:
    """The table `TERMS` as an array, for curves of this many points."""
    weights = np.array(list(TERMS.values()))
    # A cycle that starts between two samples may gain one.
    weights[[DURATION, ROUGHNESS], MIN_SPREAD] += 1 / points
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
            least = weights[k, MIN_SPREAD]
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
    """Fill in a curve's comedian distances."""
    for c in range(len(areas)):
        squared = 0.0
        for j in range(4):
            along = 0.0
            for k in range(4):
                along += (features[c, AREAS + k] - areas[c, 4, k]) * areas[c, j, k]
            squared += along * (features[c, AREAS + j] - areas[c, 4, j])
        features[c, COMEDIAN] = np.log(np.float32(1 + max(squared, 0.0))) / 2


@routine("Tuple((f8, i8, i8))(f4[:, ::1], f8[:, :, ::1], f8[::1], f8[:, ::1], b1, f4[::1])")
def score(
    features: Samples,
    terms: Floats,
    damping: Floats,
    weights: Floats,
    is_plain: bool,
    by_channel: Samples,
) -> tuple[float, int, int]:
    """A curve's score, its strangest channel, and the term that counts most in that channel.

    The plain score excuses no trend. `by_channel` gets each channel's own score. The terms that
    count are the first, as many as `weights` has rows. Without the measures, on which damping
    may rest, an erratic channel is left out.
    """
    channels, highest, mean_square, channel, cause = len(features), 0.0, 0.0, 0, 0
    for c in range(channels):
        squares, greatest, leading, worst, measure = 0.0, 0.0, 0, 0.0, 0
        for k in range(len(weights)):
            low, spread, own = terms[LOW_SPREAD, c, k], terms[SPREAD, c, k], weights[k]
            gap = features[c, k] - terms[MEDIAN, c, k]
            trend = 0.0 if is_plain else terms[TREND, c, k] - terms[MEDIAN, c, k]
            # A trend excuses its own side only: the other's spread may be far narrower.
            above = (gap - _beyond_noise(trend, spread)) / spread
            below = (-gap - _beyond_noise(-trend, low)) / low
            if k >= MEASURES:
                between = min(
                    (features[c, k] - terms[BELOW, c, k]) / terms[BELOW_SPREAD, c, k],
                    (terms[ABOVE, c, k] - features[c, k]) / terms[ABOVE_SPREAD, c, k],
                )
                if own[WEIGHT] * max(above, below, between) > worst:
                    worst, measure = own[WEIGHT] * max(above, below, between), k
                continue
            if features[c, NEAR] < SAME_LOG_NEAR and k != DURATION:
                above = min(above, 0.0)
            # The 1 lets terms that are all a little high add up, and those that are low make up.
            term = max(1 + own[WEIGHT] * (above - own[ALLOWANCE]), 0.0) * (own[WEIGHT] > 0)
            if own[LOW_WEIGHT] > 0 and (k != OUTLINE or features[c, NEAR] > MIN_LOG_NEAR):
                term = max(term, 1 + own[LOW_WEIGHT] * (below - own[LOW_ALLOWANCE]))
            squares += term * term
            if term > greatest:
                greatest, leading = term, k
        if worst > MEASURE_ALLOWANCE and features[c, NEAR] >= SAME_LOG_NEAR:
            term = MEASURE_MOST * (1 - MEASURE_ALLOWANCE / worst)
            squares, leading = squares + term * term, measure if term > greatest else leading
        by_channel[c] = np.sqrt(squares)
        squares *= 0.0 if damping[c] and len(weights) < AREAS else (1 - damping[c]) ** 2
        mean_square += squares / channels
        if squares > highest:
            highest, channel, cause = squares, c, leading
    if channels > 1:
        highest = max(highest, mean_square * (1 + DIFFUSE * np.log(channels)) ** 2)
    return np.sqrt(highest), channel, cause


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
