"""Says in what way a curve is odd, so that flags can be compared with each other and with examples.

A signature is a row of deviations from the window, in its spreads. So it still holds after a drift.
"""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.kernels.addresses import Table
from ehystream.kernels.compilation import kernel
from ehystream.methods.calibrated.features import (
    AREAS,
    DURATION,
    MEASURES,
    ROUGHNESS,
    curve_in,
    scales_in,
)
from ehystream.methods.calibrated.scales import STEP_WEIGHT, USUAL_RISE
from ehystream.methods.calibrated.summaries import filters
from ehystream.methods.calibrated.terms import LOW_SPREAD, MEDIAN, SPREAD, estimates_in

MEAN_DEVIATION = 0.8  # of a normal distribution, in standard deviations
NOISE = 1.5  # spreads: a deviation counts in a direction beyond so many
BAND_WEIGHT = 0.5  # many faults raise all the upper bands, which then say one thing many times
USUAL_JUMP = 1.0  # in spreads: the greatest of a cell's steps is about this far out anyway
DURATION_WEIGHT = 3.0  # it is one number among some sixty, and all that some faults change
# A curve is as one that was answered good if it differs from it nowhere by more than so many
# spreads, and this share of that one's deviation. The terms, which sum up much, get the second.
MARGIN, TERM_MARGIN, SHARE = 4.5, 3.0, 0.04


def length(window: Window) -> int:
    """How many numbers a channel has: its terms, its bands, and three for each cell."""
    by = filters(len(window.layout.positions))
    return AREAS + by.bands + 3 * (len(by.cells) - 1)


@kernel
def fill(table: Table, signature: Samples) -> None:
    """Fill in the (channels, length) signature of the curve that was measured last."""
    curve, scales, terms = curve_in(table), scales_in(table), estimates_in(table).terms
    points, cells = curve.samples.shape[1], scales.outlines.shape[1]
    bands = curve.summaries.shape[1] - cells - 1
    for c in range(len(signature)):
        row, own, usual = signature[c], curve.summaries[c], scales.summaries[c]
        for k in range(AREAS):
            gap = curve.features[c, k] - terms[MEDIAN, c, k]
            row[k] = gap / terms[SPREAD if gap > 0 or k < DURATION else LOW_SPREAD, c, k]
        for k in range(bands + cells):
            weight = MEAN_DEVIATION * usual[1, k] * (bands if k < bands else 1)
            row[AREAS + k] = (own[k] - usual[0, k]) * weight
        for k in range(bands):
            row[AREAS + k] *= BAND_WEIGHT
        given, steps = row[AREAS + bands + cells :], row[AREAS + bands + 2 * cells :]
        for i in range(cells):  # against what the other cells predict, as one recipe of two would
            total = 0.0
            for k in range(cells):
                total += scales.outlines[c, i, k] * (own[bands + k] - usual[0, bands + k])
            given[i], steps[i] = total / np.sqrt(scales.outlines[c, i, i]), 0.0
        for t in range(points - 1):
            rise = curve.samples[c, t + 1] - curve.samples[c, t] - scales.points[c, USUAL_RISE, t]
            jump = MEAN_DEVIATION * abs(rise) * scales.points[c, STEP_WEIGHT, t]
            place = (t + 0.5) / (points - 1) * (cells - 1)
            for i in range(int(place), int(place) + 2):
                steps[i] = max(steps[i], jump * min(2 - 2 * abs(place - i), 1.0) - USUAL_JUMP)


def direction(signatures: Samples) -> tuple[Floats, Floats]:
    """For (n, channels, length) signatures: unit vectors of where they deviate, and how far."""
    signed = signatures[:, :, DURATION:].astype(np.float64)
    signed[:, :, 1 : MEASURES - DURATION] = 0  # the other terms are high in every flag
    beyond = np.maximum(np.abs(signed) - NOISE, 0)
    roots = np.copysign(np.sqrt(beyond), signed)
    roots[:, :, 0] *= DURATION_WEIGHT / np.sqrt(signatures.shape[1])
    flat = roots.reshape(len(roots), -1)
    norms = np.sqrt(np.einsum("ij,ij->i", flat, flat)) + 1e-9
    return flat / norms[:, None], np.sqrt(np.einsum("ijk,ijk->i", beyond, beyond)) + NOISE


def is_among(own: Samples, good: Samples, roughness_spread: Floats) -> bool:
    """Whether a signature lies within the range of some good examples', with a margin.

    A rough kind of curve also varies more, by the ratio of its roughness to the usual one.
    """
    low, high = good.min(axis=0), good.max(axis=0)
    rougher = np.exp(np.clip(high[:, ROUGHNESS] * roughness_spread, 0, 2))[:, None]
    margin = MARGIN * rougher + SHARE * np.maximum(-low, high) + (high - low) / len(good) * 2
    margin[:, :DURATION] = TERM_MARGIN + (high - low)[:, :DURATION] / len(good) * 2
    return bool(((own >= low - margin) & (own <= high + margin)).all())
