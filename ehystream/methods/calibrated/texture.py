"""A curve's texture: how much its deviation from the mean curve jitters, over how much it wanders.

Areas to other curves hardly shrink when a curve wanders too little, since the others still do.
"""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.kernels.compilation import kernel, summing_kernel
from ehystream.methods.calibrated.features import AREA_OFFSET, OUTLINE_CELLS, Scales


@summing_kernel
def log_texture(curve: Samples, weights: Samples, slopes: Samples, floors: Floats) -> float:
    """Of one channel as the window stores it, under that channel's `Scales`."""
    points = len(curve)
    cells = min(OUTLINE_CELLS, points)
    jitter = wander = usual = previous = 0.0
    for t in range(points - 2):
        bend = (curve[t + 2] - curve[t + 1]) - (curve[t + 1] - curve[t])
        jitter += abs(bend - (slopes[t + 2] - slopes[t + 1])) * weights[2, t + 2]
    for cell in range(cells):
        start, stop = cell * points // cells, (cell + 1) * points // cells
        deviation = 0.0
        for t in range(start, stop):
            usual += slopes[t]
            deviation += curve[t] - usual
        deviation /= stop - start
        wander += abs(deviation - previous) * weights[3, cell] * (cell > 0)
        previous = deviation
    jitter = max(jitter / (points - 2), floors[2]) + AREA_OFFSET
    wander = max(wander / (cells - 1), floors[3]) + AREA_OFFSET
    return float(np.log(jitter / wander))


def member_textures(window: Window, scales: Scales) -> Floats:
    """(slots, channels)."""
    return _member_textures(window.ring.samples, window.size, scales)


@kernel
def _member_textures(ring: Samples, size: int, scales: Scales) -> Floats:
    weights, slopes, floors = scales
    channels, points, capacity = ring.shape
    textures, curve = np.zeros((capacity, channels)), np.empty(points, np.float32)
    for slot in range(size):
        for c in range(channels):
            for t in range(points):
                curve[t] = ring[c, t, slot]
            textures[slot, c] = log_texture(curve, weights[c], slopes[c], floors[c])
    return textures
