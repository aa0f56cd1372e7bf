"""The published method for a fixed set of curves."""

from collections.abc import Iterator

import numpy as np

from ehystream.areas import areas
from ehystream.comedian import ComedianEstimate, comedian
from ehystream.curves import gaps
from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Ring
from ehystream.errors import CurveError
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain
from ehystream.verdict import Indices, Verdict

MIN_CURVES = 8  # with fewer, a covariance of six indices puts every curve at the same distance
MIN_POINTS = 3  # a second difference takes three samples
# Derivatives that differ by less than this share of the samples differ by rounding alone.
ROUNDING = 64 * np.finfo(np.float64).eps
MAX_PEERS = 512  # normal curves that an outlier is compared with, for its reasons


def score_table(table: Floats, derivatives: str = "differences") -> tuple[Floats, ComedianEstimate]:
    """The six indices of (n, points) curves, and the comedian estimate of those."""
    n, points = table.shape
    if n < MIN_CURVES:
        raise CurveError(f"need at least {MIN_CURVES} curves, got {n}")
    if points < MIN_POINTS:
        raise CurveError(f"curves need at least {MIN_POINTS} points, got {points}")

    indices = np.column_stack(
        [index for view in _views(table, derivatives) for index in areas(view, view)]
    )
    indices[:, indices.max(axis=0) < ROUNDING * points * np.abs(table).mean()] = 0
    return indices, comedian(indices)


def _views(table: Floats, derivatives: str) -> Iterator[Floats]:
    yield table
    if derivatives == "spline":
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        grid = np.arange(table.shape[1])
        spline = CubicSpline(grid, table, axis=1)
        yield from (spline(grid, order) for order in (1, 2))
    else:
        yield from (np.diff(table, order) for order in (1, 2))


def judge_together(curves: list[Curve], *, with_reasons: bool) -> list[Verdict]:
    """Judge curves as files hold them: uneven, and in channels.

    Each channel is scored alone, and a curve's verdict is that of its strangest.
    """
    points = int(np.median([curve.values.shape[1] for curve in curves]))
    even = np.linspace(0, 1, points)
    span = gaps.usual_span(curves)
    curves = [gaps.with_ends(curve, span) for curve in curves]
    table = np.array([_evenly(curve, even, np.zeros((1, points))) for curve in curves])
    if any(curve.has_gaps for curve in curves):
        typical = np.median(table, axis=0)
        table = np.array([_evenly(curve, even, typical) for curve in curves])
    results = [score_table(table[:, channel]) for channel in range(table.shape[1])]
    flags = np.array([estimate.distances > estimate.cutoff for _, estimate in results])
    names = curves[0].names or (tuple(map(str, range(len(results)))) if results[1:] else (None,))
    if with_reasons:
        counts = flags.sum(axis=0)
        usual = np.argsort(counts, kind="stable")[: max((counts == 0).sum(), len(curves) // 2)]
        peers = table[np.random.default_rng(0).permutation(usual)[:MAX_PEERS]]
        ring = Ring.of(peers, len(peers))[0]
    verdicts = []
    for row, curve in enumerate(curves):
        worst = max(
            range(len(results)), key=lambda c: (flags[c, row], results[c][1].distances[row])
        )
        indices, estimate = results[worst]
        verdict = Verdict(
            "outlier" if flags[worst, row] else "normal",
            float(estimate.distances[row]),
            estimate.cutoff,
            indices=Indices(*indices[row].tolist()),
            channel=names[worst],
        )
        if with_reasons and verdict.is_outlier:
            cause = diagnose(ring, len(peers), table[row], worst, -1)
            explain(verdict, curve, table[row], even, worst, cause)
        verdicts.append(verdict)
    return verdicts


def _evenly(curve: Curve, even: Floats, typical: Floats) -> Floats:
    """A curve on an even grid, its gaps following `typical`. One that is so already stays exact."""
    positions, values = curve.positions(), curve.values
    if curve.has_gaps:
        guide = np.array([np.interp(positions, even, row) for row in typical])
        values = gaps.fill(values, positions, guide)
    if len(positions) == len(even) and np.allclose(positions, even):
        return values
    return np.array([np.interp(even, positions, row) for row in values])
