"""The calibrated method's score: five measures of strangeness, on one scale, fused."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from numba import njit
from scipy.special import ndtri

from ehystream.comedian import comedian
from ehystream.curves import Floats
from ehystream.features import DURATION, FEATURES, NEAR, Scales, describe, outline_of
from ehystream.window import Samples, Window, normalise

TERMS = ("comedian", "near", "outline", "step", "duration")
# Duration is a single number with a light tail. The step's weight makes up for its allowance.
TERM_WEIGHTS = np.array([1.0, 1.0, 1.0, 1.25, 3.0])
STEP_ALLOWANCE = 1.5  # in spreads: normal curves have sharp edges too, so only clear steps count
# A term's spread reaches from its median to the quantile with this share beyond it. Unlike a mad,
# that sees a second recipe. The founding curves were never judged and may hold more faults, so
# the share starts higher and falls as the window grows from the first size to the second.
TAIL_SHARES, TAIL_SIZES = (0.2, 0.1), (50, 100)
MIN_SPREAD = 0.02  # of a logarithm: a change of 2% in an area or a duration is never remarkable
# The same for the comedian estimate. It is lower because areas move together, and a small change
# in their ratio is the only sign of some faults.
MIN_JOINT_SPREAD = 0.005
_AREAS = NEAR  # the features before this one go into the comedian estimate


class Measure(Struct):
    """A curve's score, with what is needed to explain it and to learn it."""

    score: float
    channel: int
    indices: Floats
    terms: Floats
    features: Floats
    outline: Samples
    stored: Samples


class CalibratedScorer(Struct):
    """The members' outlines and features, slot by slot, and the estimates made from them."""

    MAX_POINTS: ClassVar[int] = 128  # more points cost time and found no more faults

    outlines: Samples
    table: Floats
    scales: Scales
    centers: Floats
    precisions: Floats
    quantiles: Floats

    @classmethod
    def fit(cls, window: Window, durations: Floats) -> "CalibratedScorer":
        """Describe every member against the others, and estimate from that."""
        channels, _, capacity = window.ring.shape
        members = np.ascontiguousarray(window.members.transpose(2, 0, 1))
        own = [outline_of(member) for member in members]
        outlines = np.zeros((*own[0].shape, capacity), np.float32)
        outlines[:, :, : len(own)] = np.stack(own, axis=2)
        scorer = cls(
            outlines,
            np.zeros((capacity, channels, FEATURES)),
            Scales.of(window, outlines),
            np.zeros((channels, _AREAS)),
            np.zeros((channels, _AREAS, _AREAS)),
            np.zeros((3, channels, len(TERMS))),
        )
        scales = scorer.scales
        against = window.ring, outlines, window.size, scales.weights, scales.slopes, scales.floors
        for slot, member in enumerate(members):
            scorer.table[slot] = describe(*against, member, own[slot], durations[slot], slot)[0]
        scorer._estimate(window.size)
        return scorer

    def refreshed(self, window: Window) -> "CalibratedScorer":
        """Estimate anew. In a full window, members keep the features that they had on arrival.

        Those are comparable with a newcomer's, even under drift, and cost no second pass.
        """
        if window.added <= len(self.table):
            return self.fit(window, np.exp(self.table[:, 0, DURATION]))
        self.scales = Scales.of(window, self.outlines)
        self._estimate(window.size)
        return self

    def measure(self, window: Window, placed: Floats, duration: float) -> Measure:
        """Score a curve that is on the window's positions."""
        scales = self.scales
        return Measure(
            *_measure(
                placed,
                duration,
                window.ring,
                window.size,
                window.origin,
                window.unit,
                self.outlines,
                scales.weights,
                scales.slopes,
                scales.floors,
                self.centers,
                self.precisions,
                self.quantiles,
                TERM_WEIGHTS,
            )
        )

    def remember(self, window: Window, measure: Measure) -> None:
        """Put a measured curve in the window."""
        slot = window.add(measure.stored)
        self.outlines[:, :, slot] = measure.outline
        self.table[slot] = measure.features

    def member_scores(self, size: int) -> Floats:
        """The scores of the window's own members."""
        terms = _member_terms(self.table[:size], self.centers, self.precisions)
        return np.array([_fuse(row, self.quantiles, TERM_WEIGHTS)[0] for row in terms])

    def usual_duration(self) -> float:
        """The members' median duration."""
        return float(np.exp(self.quantiles[1, 0, -1]))

    def _estimate(self, size: int) -> None:
        table = self.table[:size]
        for c in range(table.shape[1]):
            estimate = comedian(table[:, c, :_AREAS])
            precisions, axes = np.linalg.eigh(estimate.precision)
            floored = precisions / (1 + MIN_JOINT_SPREAD**2 * np.abs(precisions))
            self.centers[c], self.precisions[c] = estimate.center, (axes * floored) @ axes.T
        terms = np.sort(_member_terms(table, self.centers, self.precisions), axis=0)
        share = float(np.interp(size, TAIL_SIZES, TAIL_SHARES))
        tail = round(share * size)
        low, median, high = terms[[tail, size // 2, size - 1 - tail]]
        deviations = ndtri(1 - share)
        self.quantiles[:] = (median - low) / deviations, median, (high - median) / deviations
        self.quantiles[::2] += MIN_SPREAD
        step = TERMS.index("step")
        self.quantiles[1, :, step] += STEP_ALLOWANCE * self.quantiles[2, :, step]


@njit(cache=True)
def _measure(
    placed: Floats,
    duration: float,
    ring: Samples,
    size: int,
    origin: Floats,
    unit: Floats,
    outlines: Samples,
    weights: Samples,
    slopes: Samples,
    floors: Floats,
    centers: Floats,
    precisions: Floats,
    quantiles: Floats,
    term_weights: Floats,
) -> tuple[float, int, Floats, Floats, Floats, Samples, Samples]:
    """The fields of a `Measure` in one call, since entering a kernel costs microseconds."""
    stored = np.empty(placed.shape, np.float32)
    normalise(placed, origin, unit, stored)
    outline = outline_of(stored)
    features, indices = describe(
        ring, outlines, size, weights, slopes, floors, stored, outline, duration, -1
    )
    terms = _raw_terms(features, centers, precisions)
    score, c = _fuse(terms, quantiles, term_weights)
    for k in range(6):
        indices[c, k] *= unit[c]
    return score, c, indices[c], terms, features, outline, stored


@njit(cache=True)
def _raw_terms(features: Floats, centers: Floats, precisions: Floats) -> Floats:
    terms = np.empty((len(features), 1 + FEATURES - _AREAS))
    for c in range(len(features)):
        distance = 0.0
        for j in range(_AREAS):
            for k in range(_AREAS):
                product = (features[c, j] - centers[c, j]) * (features[c, k] - centers[c, k])
                distance += product * precisions[c, j, k]
        terms[c, 0] = np.sqrt(1 + max(distance, 0.0))
        for k in range(_AREAS, FEATURES):
            terms[c, 1 + k - _AREAS] = features[c, k]
    return terms


@njit(cache=True)
def _member_terms(table: Floats, centers: Floats, precisions: Floats) -> Floats:
    terms = np.empty((len(table), table.shape[1], 1 + FEATURES - _AREAS))
    for slot in range(len(table)):
        own = _raw_terms(table[slot], centers, precisions)
        for c in range(own.shape[0]):
            for k in range(own.shape[1]):
                terms[slot, c, k] = own[c, k]
    return terms


@njit(cache=True)
def _fuse(terms: Floats, quantiles: Floats, weights: Floats) -> tuple[float, int]:
    """Turn raw terms into robust z-scores, in place. Return their norm and the worst channel.

    `quantiles` holds the lower spread, the median and the upper spread. Only duration is strange
    in both directions. High powers let one clear sign outweigh many faint ones.
    """
    total, highest, worst = 0.0, 0.0, 0
    last = terms.shape[1] - 1
    for c in range(len(terms)):
        own = 0.0
        for k in range(last + 1):
            excess = terms[c, k] - quantiles[1, c, k]
            z = excess / quantiles[2, c, k]
            if excess < 0:
                z = -excess / quantiles[0, c, k] if k == last else 0.0
            terms[c, k] = weights[k] * z
            own += terms[c, k] ** 3
        total += own ** (4 / 3)
        if own > highest:
            highest, worst = own, c
    return total**0.25, worst
