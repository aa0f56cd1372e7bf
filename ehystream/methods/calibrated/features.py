"""The numbers that describe a curve against a window. `terms` turns them into a score."""

from typing import NamedTuple

import numpy as np

from ehystream.curves.window import CACHE_LINE, Ring, Samples
from ehystream.kernels.addresses import (
    Block32,
    Matrix32,
    Matrix64,
    Table,
    Vector32,
    Vector64,
    reader,
)
from ehystream.kernels.compilation import FINITE, part, routine
from ehystream.kernels.reductions import quadratic_form, total
from ehystream.kernels.sweeps import compare
from ehystream.methods.calibrated.neighbours import (
    areas_outside,
    envelope,
    nearest,
)
from ehystream.methods.calibrated.scales import FLICKER, RESOLUTION, STEP_WEIGHT, USUAL_RISE, Scales
from ehystream.methods.calibrated.summaries import Filters, summarise

# A channel's row of features. The first eight are logarithms, of which the first four are those of
# distances to the nearest members. Its measures follow, and last the four log areas from which the
# comedian distance is taken.
NEAR, SHAPE, SLOPE, SPECTRUM, OUTLINE, STEP, DURATION, COMEDIAN = range(8)
PEAK, MINIMUM, MEAN, END, ROUGHNESS, SWING, AREAS = range(8, 15)
DISTANCES, MEASURES = OUTLINE, PEAK
SLOPE_AREA, FEATURES = AREAS + 2, AREAS + 4

# Offsets keep a logarithm finite where curves coincide. They are in spreads.
DISTANCE_OFFSET = 0.1
SIDE_OFFSET = 0.1  # ABEI or ABHI is 0 for the outermost curve
AREA_OFFSET = 0.02
OUTLINE_OFFSET = 0.01  # of a squared distance
# A member that scored high counts as this much farther away, in spreads. It may be a fault, which
# would hide the next. Were it left out altogether, a rare but normal kind of curve would stay rare.
SUSPECT_DISTANCE = 0.3


class Members(NamedTuple):
    """What is known of the curve in each of a window's slots.

    Attributes:
        summaries: (channels, summary, slots).
        features: (slots, channels, FEATURES).
        suspects: (slots,). 1 for a member that scored high, and otherwise 0.
    """

    summaries: Block32
    features: Block32
    suspects: Vector32


class Description(NamedTuple):
    """One curve: its samples as the ring stores them, and all that `describe` finds.

    By channel, `indices` has the six area indices in units, `measures` is as a window keeps them,
    and `scores` has the channel's own score.
    """

    samples: Matrix32
    summaries: Matrix32
    features: Matrix32
    indices: Matrix64
    measures: Matrix32
    scores: Vector32


class Measured(NamedTuple):
    """The window's arrays of these names."""

    durations: Vector64
    measures: Block32
    resolution: Vector64


ring_in = reader(Ring)
filters_in = reader(Filters, after=Ring)
members_in = reader(Members, after=Filters)
scales_in = reader(Scales, after=Members)
curve_in = reader(Description, after=Scales)
measured_in = reader(Measured, after=Description)


@part(FINITE)
def summarise_channels(curve: Description, ring: Ring, by: Filters) -> None:
    """Fill in a curve's summaries."""
    channels, points = curve.samples.shape
    rises = np.empty(points - 1)
    for c in range(channels):
        for t in range(points - 1):
            rises[t] = (ring.origin[c, t + 1] - ring.origin[c, t]) / ring.unit[c]
        summarise(curve.samples[c], rises, by.waves, by.edges, by.cells, curve.summaries[c])


@routine("void(i8[:, ::1], i8, i8, i8)", FINITE)
def describe(table: Table, size: int, reach: int, skip: int) -> None:
    """Fill in a summarised curve's features and indices, as far as they rest on other curves.

    `skip` is the curve's own slot if it is a member, and otherwise -1.
    """
    ring, members = ring_in(table), members_in(table)
    scales, curve = scales_in(table), curve_in(table)
    channels, points = curve.samples.shape
    cells = scales.outlines.shape[1]
    bands = curve.summaries.shape[1] - cells - 1
    # Whole vector registers are quicker than a remainder, so the sweeps take in some empty slots.
    swept = min(size + -size % (CACHE_LINE // 4), len(members.suspects))
    work, slots = _aligned_zeros(DISTANCES + 5, swept), np.empty(size + 1, np.uint32)
    distances, apart = work[:DISTANCES], work[-5:-2]
    offsets, spare = work[-2], work[-1]
    own, bases = np.empty((5, points), np.float32), np.empty((2, points))
    rises, envelopes = own[4, :-1], own[:4]
    for c in range(channels):
        samples, values, row = ring.samples[c], curve.samples[c], curve.features[c]
        summary, theirs, views = curve.summaries[c], members.summaries[c], scales.views[c]
        for t in range(points):
            bases[0, t] = (ring.origin[c, t] - ring.origin[c, 0]) / ring.unit[c]
        for t in range(points - 1):
            rises[t], bases[1, t] = values[t + 1] - values[t], bases[0, t + 1] - bases[0, t]
        for j in range(size):
            offsets[j], distances[SPECTRUM, j] = theirs[-1, j] - summary[-1], 0

        compare(samples, swept, values, apart)
        _area_indices(samples, size, values, apart, offsets, size - (skip >= 0), curve.indices[c])
        for k in range(4):
            view = max(k - 1, 0)
            area = curve.indices[c, k] if k < 2 else total(curve.indices[c, 2 * view :], 2)
            area = max(area / points, views[FLICKER] * 2**view) / views[view]
            row[AREAS + k] = np.log(area + (SIDE_OFFSET if k < 2 else AREA_OFFSET))

        envelope(values, bases[0], reach, envelopes[:2])
        envelope(rises, bases[1], reach, envelopes[2:])
        areas_outside(samples, swept, offsets, envelopes, distances[SHAPE], distances[SLOPE])
        for k in range(bands):
            amplitude, weight = summary[k], scales.summaries[c, 1, k]
            for j in range(swept):
                distances[SPECTRUM, j] += abs(theirs[k, j] - amplitude) * weight
        for j in range(size):
            distances[NEAR, j] = apart[0, j]
        for k in range(DISTANCES):
            scale = np.float32(1 if k == SPECTRUM else 1 / (points * views[int(k == SLOPE)]))
            for j in range(size):
                distances[k, j] *= scale
            row[k] = _log_nearest(distances[k, :size], members.suspects, skip, spare, slots)

        step = 0.0
        for t in range(points - 1):
            jump = max(abs(rises[t] - scales.points[c, USUAL_RISE, t]), 2 * views[RESOLUTION])
            step = max(step, jump * scales.points[c, STEP_WEIGHT, t])
        row[STEP] = np.log(step + AREA_OFFSET)
        for i in range(cells):
            bases[1, i] = summary[bands + i] - scales.summaries[c, 0, bands + i]
        squared = quadratic_form(scales.outlines[c], bases[1])
        if skip >= 0 and not members.suspects[skip]:  # as if the scales had been made without it
            trusted = size - total(members.suspects, size)
            squared /= max(1 - (squared + 1) / trusted, 0.02)
        row[OUTLINE] = np.log(max(squared, 0.0) + OUTLINE_OFFSET) / 2


@part(FINITE)
def _aligned_zeros(rows: int, columns: int) -> Samples:
    """A table that starts on a cache line, so that no vector register straddles two."""
    spare = np.zeros(rows * columns + CACHE_LINE // 4, np.float32)
    start = -np.int64(spare.ctypes.data) % CACHE_LINE // 4
    return spare[start : start + rows * columns].reshape(rows, columns)


@routine("f8(f4[::1], f4[::1], i8, f4[::1], u4[::1])", FINITE)
def _log_nearest(
    distances: Samples, suspects: Samples, skip: int, spare: Samples, slots: Samples
) -> float:
    for j in range(len(distances)):
        distances[j] += np.float32(SUSPECT_DISTANCE) * suspects[j]
    if skip >= 0:
        distances[skip] = 1e37
    return float(np.log(nearest(distances, len(distances), spare, slots) + DISTANCE_OFFSET))


@routine("void(f4[:, ::1], i8, f4[::1], f4[:, ::1], f4[::1], i8, f8[::1])", FINITE)
def _area_indices(
    ring: Samples,
    size: int,
    curve: Samples,
    apart: Samples,
    offsets: Samples,
    others: int,
    indices: Samples,
) -> None:
    """With e = member - curve, ABEI + ABHI is Σ|e| and ABEI - ABHI is Σe, which telescopes."""
    last = len(curve) - 1
    first_gap = total(ring[0], size) - size * np.float64(curve[0])
    second_gap = total(ring[1], size) - size * np.float64(curve[1])
    late_gap = total(ring[last - 1], size) - size * np.float64(curve[last - 1])
    last_gap = total(ring[last], size) - size * np.float64(curve[last])
    signed = (
        total(offsets, size) * len(curve),
        last_gap - first_gap,
        (last_gap - late_gap) - (second_gap - first_gap),
    )
    for view in range(3):
        area = total(apart[view], size)
        indices[2 * view] = max(area + signed[view], 0.0) / (2 * others)
        indices[2 * view + 1] = max(area - signed[view], 0.0) / (2 * others)
