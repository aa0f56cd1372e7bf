"""Turns a curve's features into terms on one scale, and those into a score."""

import numpy as np
from scipy.special import ndtri

from ehystream import comedian
from ehystream.curves.parsing import Floats
from ehystream.kernels.compilation import kernel
from ehystream.methods.calibrated.features import FEATURES, NEAR

TERMS = ("comedian", "near", "outline", "step", "duration", "texture")
STEP, DURATION, TEXTURE = map(TERMS.index, ("step", "duration", "texture"))
AREAS = NEAR  # the features before this one go into the comedian estimate
# Duration is a single number with a light tail. Step and texture make up for their allowance.
TERM_WEIGHTS = np.array([1.0, 1.0, 1.0, 1.25, 3.0, 2.0])
ALLOWANCE = 1.5  # in spreads: normal curves vary in steps and texture too, so only clear ones count
# A term's spread reaches from its median to the quantile with this share beyond it. Unlike a mad,
# that sees a second recipe. The first curves were never judged and may hold more faults, so
# the share starts higher and falls as the window grows from the first size to the second.
TAIL_SHARES, TAIL_SIZES = (0.2, 0.1), (50, 100)
MIN_SPREAD = 0.02  # of a logarithm: a change of 2% in an area or a duration is never remarkable
# The same for the comedian estimate. It is lower because areas move together, and a small change
# in their ratio is the only sign of some faults.
MIN_JOINT_SPREAD = 0.005


def estimate(table: Floats, centers: Floats, precisions: Floats) -> None:
    """Fill in each channel's comedian estimate, from (members, channels, FEATURES) features."""
    for c in range(table.shape[1]):
        fit = comedian.fit(table[:, c, :AREAS].T.copy())
        centers[c] = fit.center
        _floor(fit.precision, precisions[c])


def spreads(terms: Floats) -> Floats:
    """The lower spread, median and upper spread of (members, channels, terms) raw terms."""
    share = float(np.interp(len(terms), TAIL_SIZES, TAIL_SHARES))
    ordered = terms.transpose(1, 2, 0).copy()
    ordered.sort()
    return _read_spreads(ordered, round(share * len(terms)), ndtri(1 - share))


@kernel
def _floor(precision: Floats, floored: Floats) -> None:
    """Fill `floored` with the precision after MIN_JOINT_SPREAD is added in every direction."""
    precisions, axes = comedian.eigh(precision)
    for j in range(AREAS):
        for k in range(AREAS):
            floored[j, k] = 0
            for axis, along in enumerate(precisions):
                share = axes[j, axis] * axes[k, axis]
                floored[j, k] += share * along / (1 + MIN_JOINT_SPREAD**2 * abs(along))


@kernel
def _read_spreads(ordered: Floats, tail: int, deviations: float) -> Floats:
    channels, terms, size = ordered.shape
    quantiles = np.empty((3, channels, terms))
    for c in range(channels):
        for k in range(terms):
            median = quantiles[1, c, k] = ordered[c, k, size // 2]
            quantiles[0, c, k] = (median - ordered[c, k, tail]) / deviations + MIN_SPREAD
            quantiles[2, c, k] = (ordered[c, k, -1 - tail] - median) / deviations + MIN_SPREAD
        quantiles[1, c, STEP] += ALLOWANCE * quantiles[2, c, STEP]
    return quantiles


@kernel
def raw_terms(table: Floats, textures: Floats, centers: Floats, precisions: Floats) -> Floats:
    """The (curves, channels, terms) of (curves, channels, FEATURES) features."""
    curves, channels, _ = table.shape
    terms = np.empty((curves, channels, len(TERMS)))
    for i in range(curves):
        for c in range(channels):
            distance = 0.0
            for j in range(AREAS):
                for k in range(AREAS):
                    product = (table[i, c, j] - centers[c, j]) * (table[i, c, k] - centers[c, k])
                    distance += product * precisions[c, j, k]
            terms[i, c, 0] = np.sqrt(1 + max(distance, 0.0))
            for k in range(AREAS, FEATURES):
                terms[i, c, 1 + k - AREAS] = table[i, c, k]
            terms[i, c, TEXTURE] = textures[i, c]
    return terms


@kernel
def fuse(terms: Floats, quantiles: Floats, textured: Floats, weights: Floats) -> tuple[float, int]:
    """Turn a curve's raw terms into robust z-scores, in place. Give their norm and worst channel.

    The `spreads` of texture are in `textured`, and the others' in `quantiles`. Duration and texture
    are strange in both directions. High powers let one clear sign outweigh many faint ones.
    """
    total, highest, worst = 0.0, 0.0, 0
    for c in range(len(terms)):
        for k in range(TEXTURE):
            excess = terms[c, k] - quantiles[1, c, k]
            shortfall = -excess / quantiles[0, c, k] if k == DURATION else 0.0
            terms[c, k] = max(excess / quantiles[2, c, k], shortfall)
        excess = terms[c, TEXTURE] - textured[1, c]
        z = max(excess / textured[2, c], -excess / textured[0, c]) - ALLOWANCE
        # With several recipes the mean curve means little, so the areas must bear texture out.
        terms[c, TEXTURE] = min(max(z, 0.0), terms[c, 0])
        own = 0.0
        for k in range(len(TERMS)):
            terms[c, k] *= weights[k]
            own += terms[c, k] ** 3
        total += own ** (4 / 3)
        if own > highest:
            highest, worst = own, c
    return total**0.25, worst
