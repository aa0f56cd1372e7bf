"""The logarithmic areas that describe a curve to the calibrated method, as compiled kernels."""

from typing import NamedTuple

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.kernels.compilation import kernel, summing_kernel

# The columns of a channel's features. The first four go into the comedian estimate.
ABOVE, BELOW, SLOPE_AREA, BEND_AREA, NEAR, OUTLINE, STEP, DURATION = range(8)
FEATURES = 8

NEIGHBOURS = 8  # more than the faults that slip into a window, fewer than a recipe's curves
OUTLINE_CELLS = 16  # coarse enough to average noise away, fine enough to keep a cycle's phases
SIDE_OFFSET = 0.1  # in spreads: ABEI or ABHI is 0 for the outermost curve, and has no logarithm
AREA_OFFSET = 0.02  # in spreads: keeps duplicated curves from dominating the logarithms


class Members(NamedTuple):
    """A window's curves, and their outlines, features and textures, slot by slot."""

    samples: Samples
    outlines: Samples
    table: Floats
    textures: Floats


class Scales(NamedTuple):
    """What the features need to know of the window, per channel.

    Attributes:
        weights: (channels, 4, points). One over the spread of the level, the first and second
            difference and the outline; each row is padded with zeros to the same length.
        slopes: (channels, points). The mean first difference.
        floors: (channels, 5). In spreads, the least area in each view, and the least step.
    """

    weights: Samples
    slopes: Samples
    floors: Floats

    @classmethod
    def of(cls, window: Window, outlines: Samples) -> "Scales":
        """Measure the window's members, and their (channels, cells, slots) outlines."""
        channels, points, _ = window.ring.samples.shape
        scales = cls(
            np.zeros((channels, 4, points), np.float32),
            np.zeros((channels, points), np.float32),
            np.zeros((channels, 5)),
        )
        for c in range(channels):
            _measure_scales(
                window.ring.samples[c],
                outlines[c],
                window.size,
                window.resolution[c],
                window.flicker[c],
                scales,
                c,
            )
        return scales


@summing_kernel
def _measure_scales(
    ring: Samples,
    outlines: Samples,
    size: int,
    resolution: float,
    flicker: float,
    scales: Scales,
    c: int,
) -> None:
    weights, slopes, floors = scales.weights[c], scales.slopes[c], scales.floors[c]
    row = np.empty(size, np.float32)
    for view in range(4):
        source, first = (outlines, 0) if view == 3 else (ring, view)
        a = np.float32(-view if view < 3 else 0)  # the coefficients of the view's difference
        b = np.float32(view == 2)
        mean_spread = 0.0
        for t in range(first, len(source)):
            now, last, before = source[t], source[max(t - 1, 0)], source[max(t - 2, 0)]
            total = spread = np.float32(0)
            for j in range(size):
                row[j] = now[j] + a * last[j] + b * before[j]
                total += row[j]
            mean = np.float32(total / size)
            for j in range(size):
                spread += abs(row[j] - mean)
            if view == 1:
                slopes[t] = mean
            weights[view, t] = spread / size
            mean_spread += float(spread) / size / (len(source) - first)
        # Half a point's own spread and half the mean: quiet stretches count, but not without end.
        least = max(flicker, 1e-5)  # float32 resolves no less of a unit
        for t in range(first, len(source)):
            weights[view, t] = 1 / max((weights[view, t] + mean_spread) / 2, least)
            floors[view] = max(floors[view], flicker * (1 + abs(a) + b) * weights[view, t])
            if view == 1:  # one step up and then one below
                floors[4] = max(floors[4], 2 * resolution * weights[view, t])


@kernel
def outline_of(stored: Samples) -> Samples:
    """Each channel's coarse shape: the means of a few cells, less their own mean."""
    channels, points = stored.shape
    cells = min(OUTLINE_CELLS, points)
    outline = np.empty((channels, cells), np.float32)
    for c in range(channels):
        level = 0.0
        for cell in range(cells):
            start, stop = cell * points // cells, (cell + 1) * points // cells
            total = 0.0
            for t in range(start, stop):
                total += stored[c, t]
            outline[c, cell] = total / (stop - start)
            level += outline[c, cell] / cells
        for cell in range(cells):
            outline[c, cell] -= level
    return outline


@kernel
def _nearest_mean(distances: Samples, skip: int) -> float:
    nearest = np.full(NEIGHBOURS, np.inf)
    for j in range(len(distances)):
        if distances[j] < nearest[NEIGHBOURS - 1] and j != skip:
            k = NEIGHBOURS - 1
            while k > 0 and nearest[k - 1] > distances[j]:
                nearest[k] = nearest[k - 1]
                k -= 1
            nearest[k] = distances[j]
    return float(nearest.sum() / NEIGHBOURS)


@kernel
def describe(
    members: Members,
    size: int,
    scales: Scales,
    curve_and_outline: tuple[Samples, Samples],
    duration: float,
    skip: int,
    features: Floats,
    indices: Floats,
) -> None:
    """Fill in a curve's (channels, FEATURES) features and (channels, 6) indices, in window units.

    `skip` is the curve's own slot if it is a member, and otherwise -1.
    """
    ring, outlines, (stored, outline) = members.samples, members.outlines, curve_and_outline
    weights, slopes, floors = scales
    channels, points = stored.shape
    cells = outline.shape[1]
    others = size - (skip >= 0)
    distances, sums = np.empty(size, np.float32), np.empty((4, points), np.float32)
    for c in range(channels):
        curve, weight, row = stored[c], weights[c], features[c]
        _sweep(ring[c], size, curve, weight[0], distances, sums)
        _area_indices(sums, 1 / others, indices[c])
        level = slope = bend = signed = step = 0.0
        for t in range(points):
            level += sums[0, t] * weight[0, t]
            slope += sums[1, t] * weight[1, t]
            bend += sums[2, t] * weight[2, t]
            signed += sums[3, t] * weight[0, t]
            step = max(step, abs(curve[t] - curve[max(t - 1, 0)] - slopes[c, t]) * weight[1, t])
        count = others * points
        flicker = floors[c, 0]
        row[ABOVE] = max((level + signed) / 2 / count, flicker) + SIDE_OFFSET
        row[BELOW] = max((level - signed) / 2 / count, flicker) + SIDE_OFFSET
        row[SLOPE_AREA] = max(slope / count, floors[c, 1]) + AREA_OFFSET
        row[BEND_AREA] = max(bend / count, floors[c, 2]) + AREA_OFFSET
        row[NEAR] = max(_nearest_mean(distances, skip) / points, flicker) + AREA_OFFSET
        row[STEP] = max(step, floors[c, 4]) + AREA_OFFSET

        distances[:] = 0
        for cell in range(cells):
            theirs, own, cell_weight = outlines[c, cell], outline[c, cell], weight[3, cell]
            for j in range(size):
                distances[j] += abs(theirs[j] - own) * cell_weight
        nearest = _nearest_mean(distances, skip) / cells
        row[OUTLINE] = max(nearest, floors[c, 3]) + AREA_OFFSET
        row[DURATION] = duration
        for k in range(FEATURES):
            row[k] = np.log(row[k])


@summing_kernel
def _sweep(
    ring: Samples, size: int, curve: Samples, weights: Samples, distances: Samples, sums: Samples
) -> None:
    """Compare one channel of a curve with the first `size` members of its (points, slots) ring.

    With e = member - curve, the rows of `sums` get, at each point, the sum over members of |e|,
    of |first difference of e|, of |second difference of e| and of e. A difference is stored at
    its last point. `distances` gets each member's L1 distance under `weights`.
    """
    distances[:] = 0
    sums[:] = 0
    for t in range(len(curve)):
        u, v = max(t - 1, 0), max(t - 2, 0)
        now, last, before = ring[t], ring[u], ring[v]
        x, x_last, x_before, weight = curve[t], curve[u], curve[v], weights[t]
        level = slope = bend = signed = sums[0, t]
        for j in range(size):
            e, e_last = now[j] - x, last[j] - x_last
            distances[j] += abs(e) * weight
            level += abs(e)
            slope += abs(e - e_last)
            bend += abs((e - e_last) - (e_last - (before[j] - x_before)))
            signed += e
        sums[0, t], sums[1, t], sums[2, t], sums[3, t] = level, slope, bend, signed
    sums[2, 1] = 0


@kernel
def _area_indices(sums: Samples, factor: float, indices: Floats) -> None:
    """Fill in the six indices from a sweep: ABEI + ABHI is Σ|e|, and ABEI - ABHI is Σe."""
    last = sums.shape[1] - 1
    signed = sums[3]
    for view in range(3):
        total = linear = 0.0
        for t in range(last + 1):
            total += sums[view, t]
            linear += signed[t]
        if view == 1:  # sums of differences telescope
            linear = signed[last] - signed[0]
        elif view == 2:
            linear = (signed[last] - signed[last - 1]) - (signed[1] - signed[0])
        indices[2 * view] = max(total + linear, 0.0) * factor / 2
        indices[2 * view + 1] = max(total - linear, 0.0) * factor / 2
