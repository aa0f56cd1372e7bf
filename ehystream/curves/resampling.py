"""Brings a sensor's curves, of any length and grid, onto one set of positions."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ehystream.curves import gaps, measures
from ehystream.curves.parsing import Curve, Floats
from ehystream.kernels.compilation import kernel, part

MIN_POINTS = 4  # second differences need three
# Curves of varying length get this many points per sample. Near 1, noise would be smoothed more
# at some lengths than at others, which reads as a change of roughness.
THINNING = 2 / 3
# A sample that stands out of its cell by this many mean deviations of all such overshoots is a
# spike, not noise.
SPIKE_DEVIATIONS = 8.0
COMPACT = 4  # times a window's points: cell means of cell means this fine lose next to nothing


class Layout(Struct):
    """The positions, from 0 to 1, at which a sensor's curves are compared.

    Where all the first curves share a short grid, the positions are that grid and samples are
    `verbatim`. Otherwise they are even, and each takes the mean of its cell. `span` is the first
    and last position of their grids, if they share those.
    """

    positions: Floats
    verbatim: bool
    even: bool
    span: gaps.Span | None

    @classmethod
    def choose(cls, curves: list[Curve], max_points: int) -> "Layout":
        """The layout that suits these curves."""
        if placed := next((curve for curve in curves if curve.resampled), None):
            points = placed.values.shape[1]  # to resample it again would make it smoother
            return cls(np.linspace(0, 1, points), False, True, gaps.usual_span(curves))
        span, lengths = gaps.usual_span(curves), [curve.values.shape[1] for curve in curves]
        usual = curves[int(np.argsort(lengths)[len(curves) // 2])].positions()
        if all(curve.grid is None for curve in curves):
            shared = min(lengths) == max(lengths)
        else:  # where the grids share their span, a few curves may lack samples
            alike = sum(_same(usual, curve.positions()) for curve in curves)
            shared = alike == len(curves) or (span is not None and alike > len(curves) / 2)
        if shared and MIN_POINTS <= len(usual) <= max_points:
            return cls(usual, True, _same(usual, np.linspace(0, 1, len(usual))), span)
        points = min(max(round(THINNING * float(np.median(lengths))), MIN_POINTS), max_points)
        return cls(np.linspace(0, 1, points), False, True, span)

    def holds(self, curve: Curve) -> bool:
        """Whether a curve is whole and at these positions as it comes."""
        is_plain = self.verbatim and self.even and curve.grid is None and not curve.has_gaps
        return is_plain and curve.values.shape[1] == len(self.positions)

    def place(self, curve: Curve, typical: Floats | None = None) -> Floats:
        """The curve at these positions. Gaps follow the `typical` curve, where there is one."""
        values, points = curve.values, len(self.positions)
        if self.holds(curve):
            return values
        own = curve.positions()
        if curve.has_gaps:
            values = gaps.fill(values, own, self._guide(typical, own))
        if curve.resampled and values.shape[1] == points:
            return values
        if not self.verbatim or THINNING * len(own) > points:
            return _cell_means(values, own, self.positions)
        if _same(own, self.positions):
            return values
        # Interpolating would smooth the noise, so take each deviation from the nearest sample.
        nearest = np.interp(self.positions, own, np.arange(len(own))).round().astype(np.intp)
        deviations = (values - self._guide(typical, own))[:, nearest]
        return np.ascontiguousarray(deviations + self._guide(typical, self.positions))

    def _guide(self, typical: Floats | None, positions: Floats) -> Floats:
        if typical is None:
            return np.zeros((1, len(positions)))
        return np.array([np.interp(positions, self.positions, row) for row in typical])


def compact_copy(curve: Curve, max_points: int) -> Curve:
    """A copy of bounded size, to which a reference can be fitted later."""
    values, grid = curve.values.copy(), None if curve.grid is None else curve.grid.copy()
    points = COMPACT * max_points
    if values.shape[1] <= points:
        return replace(curve, values=values, grid=grid)
    if curve.has_gaps:
        values = gaps.fill(values, curve.positions(), np.zeros((1, values.shape[1])))
    own = measures.of_one(replace(curve, values=values, has_gaps=False))
    values = _cell_means(values, curve.positions(), np.linspace(0, 1, points))
    grid = None if grid is None else np.linspace(grid[0], grid[-1], points)
    return Curve(values, curve.names, grid, curve.duration, False, curve.known, measures=own)


def _same(one: Floats, other: Floats) -> bool:
    """Whether two grids agree to a hundredth of a step."""
    return len(one) == len(other) and bool(np.abs(one - other).max() * len(one) < 0.01)


@kernel
def _cell_means(values: Floats, own: Floats, positions: Floats) -> Floats:
    """The mean of the line through the samples, over the cell around each position."""
    points = len(positions)
    means = np.empty((len(values), points))
    lows, highs = np.empty(points), np.empty(points)
    for channel in range(len(values)):
        row = values[channel]
        i, left, level = 0, 0.0, row[0]
        for cell in range(points):
            right = (positions[cell] + positions[cell + 1]) / 2 if cell + 1 < points else 1.0
            start, base = left, level  # areas are taken from `base`, so a constant stays exact
            area, low, high = 0.0, level, level
            while i + 2 < len(own) and own[i + 1] <= right:
                i += 1
                area += (own[i] - left) * ((level - base) + (row[i] - base)) / 2
                left, level = own[i], row[i]
                low, high = min(low, level), max(high, level)
            share = (right - own[i]) / max(own[i + 1] - own[i], 1e-300)
            edge = row[i] + (row[i + 1] - row[i]) * share
            area += (right - left) * ((level - base) + (edge - base)) / 2
            left, level = right, edge
            means[channel, cell] = base + area / max(right - start, 1e-300)
            lows[cell], highs[cell] = min(low, edge), max(high, edge)
        if len(own) > 8 * points:  # a mean over fewer samples leaves enough of a spike
            _restore_spikes(means[channel], lows, highs)
    return means


@part()
def _restore_spikes(means: Floats, lows: Floats, highs: Floats) -> None:
    """Add to each mean the part of its cell's overshoot that noise does not explain."""
    points = len(means)
    overshoots = np.empty(points)
    usual = spread = 0.0
    for cell in range(points):
        before, after = means[max(cell - 1, 0)], means[min(cell + 1, points - 1)]
        up = max(highs[cell] - max(before, means[cell], after), 0.0)
        down = max(min(before, means[cell], after) - lows[cell], 0.0)
        overshoots[cell] = up if up > down else -down
        usual += max(up, down) / points
    for cell in range(points):
        spread += abs(abs(overshoots[cell]) - usual) / points
    for cell in range(points):
        excess = abs(overshoots[cell]) - usual - SPIKE_DEVIATIONS * spread
        if excess > 0:
            means[cell] += excess if overshoots[cell] > 0 else -excess
