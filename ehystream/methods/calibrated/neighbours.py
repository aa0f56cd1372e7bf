"""Compares one channel of a curve with the members most like it."""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.compilation import FINITE, part, routine

NEIGHBOURS = 8  # more than the faults that slip into a window, fewer than a recipe's curves
_ROWS = 3  # points for each pass over the members; more would spill x86's registers


@routine("void(f4[::1], f8[::1], i8, f4[:, ::1])", FINITE)
def envelope(values: Samples, base: Floats, reach: int, band: Samples) -> None:
    """Fill `band` with the least and the greatest that a curve gets within `reach` points.

    The curve is `base + values`, and the band is given less the base, as `values` is.
    """
    count = len(values)
    for t in range(count):
        band[0, t] = band[1, t] = values[t]
    for lag in range(1, min(reach + 1, count)):
        for t in range(count - lag):
            later = np.float32(values[t + lag] + (base[t + lag] - base[t]))
            band[0, t], band[1, t] = min(band[0, t], later), max(band[1, t], later)
        for t in range(count - lag):
            earlier = np.float32(values[t] - (base[t + lag] - base[t]))
            band[0, t + lag] = min(band[0, t + lag], earlier)
            band[1, t + lag] = max(band[1, t + lag], earlier)


@routine("void(f4[:, ::1], i8, f4[::1], f4[:, ::1], f4[::1], f4[::1])", FINITE)
def areas_outside(
    ring: Samples, size: int, offsets: Samples, bands: Samples, levels: Samples, slopes: Samples
) -> None:
    """Fill in each member's area above and below a curve's two envelopes.

    That is ABEI + ABHI with a tolerance in time. `bands` holds the envelope of the curve, which
    members are compared with less their `offsets`, and that of its first differences.
    """
    zero, steps = np.float32(0), len(ring) - 1
    for j in range(size):
        value = ring[0, j] - offsets[j]
        levels[j], slopes[j] = max(max(bands[0, 0] - value, value - bands[1, 0]), zero), zero
    t = 0
    while t + _ROWS <= steps:
        rows, x = ring[t:], bands[:, t:]
        low, high = (x[0, 1], x[0, 2], x[0, 3]), (x[1, 1], x[1, 2], x[1, 3])
        least, most = (x[2, 0], x[2, 1], x[2, 2]), (x[3, 0], x[3, 1], x[3, 2])
        for j in range(size):
            level, slope = levels[j], slopes[j]
            for k in range(_ROWS):
                value, rise = rows[k + 1, j] - offsets[j], rows[k + 1, j] - rows[k, j]
                level += max(max(low[k] - value, value - high[k]), zero)
                slope += max(max(least[k] - rise, rise - most[k]), zero)
            levels[j], slopes[j] = level, slope
        t += _ROWS
    for u in range(t, steps):
        a, b, c, d = bands[0, u + 1], bands[1, u + 1], bands[2, u], bands[3, u]
        for j in range(size):
            value, rise = ring[u + 1, j] - offsets[j], ring[u + 1, j] - ring[u, j]
            levels[j] += max(max(a - value, value - b), zero)
            slopes[j] += max(max(c - rise, rise - d), zero)


@part(FINITE)
def nearest(distances: Samples, size: int, spare: Samples, slots: Samples) -> float:
    """The mean of the least `NEIGHBOURS` distances. `spare` and `slots` are room to work in.

    The greatest of a few groups' least is a bound that only some twenty distances are within.
    """
    groups = size // 2
    for j in range(groups):
        spare[j] = min(distances[j], distances[np.uint64(groups + j)])
    while groups >= 2 * NEIGHBOURS:
        groups //= 2
        for j in range(groups):
            spare[j] = min(spare[j], spare[np.uint64(groups + j)])
    bound = spare[0] if groups >= NEIGHBOURS else np.float32(3e38)
    for j in range(min(groups, NEIGHBOURS)):
        bound = max(bound, spare[j])
    count = 0
    for j in range(size):
        slots[np.uint64(count)] = j
        count += distances[j] <= bound

    least = np.float32(3e38)
    a = b = c = d = e = f = g = h = least
    for i in range(count):  # an insertion sort without branches
        x = distances[slots[i]]
        h, g, f, e = min(h, max(g, x)), min(g, max(f, x)), min(f, max(e, x)), min(e, max(d, x))
        d, c, b, a = min(d, max(c, x)), min(c, max(b, x)), min(b, max(a, x)), min(a, x)
    return float(a + b + c + d + e + f + g + h) / NEIGHBOURS
