"""Finds the outliers in a fixed set of curves.

The published method is EHyOut: Pulido, Franco-Pereira, Lillo and Scheipl, "Area-based epigraph and
hypograph indices for functional outlier detection".
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehystream.areas import areas, as_table
from ehystream.comedian import comedian
from ehystream.curves.frames import rows
from ehystream.curves.parsing import parse_all
from ehystream.errors import CurveError
from ehystream.methods.calibrated.batch import judge_together
from ehystream.methods.calibrated.threshold import DEFAULT_RATE
from ehystream.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_CURVES = 8  # with fewer, a covariance of six indices puts every curve at the same distance
MIN_POINTS = 3  # a second difference takes three samples
# Derivatives that differ by less than this share of the samples differ by rounding alone.
ROUNDING = 64 * np.finfo(np.float64).eps

_Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True, eq=False)
class BatchResult:
    """What `ehyout` found, a row a curve.

    `indices` has the columns abei, abhi, abei_d1, abhi_d1, abei_d2, abhi_d2. `distances` are their
    robust squared Mahalanobis distances, and `outliers` is true where these exceed `cutoff`.

    With the calibrated method, `distances` are its scores and `cutoff` is its threshold, and
    `verdicts` holds each curve's p-value and each outlier's reasons.
    """

    indices: _Array
    distances: _Array
    cutoff: float
    outliers: NDArray[np.bool_]
    verdicts: tuple[Verdict, ...] = field(default=(), repr=False)

    def plot(self, curves: ArrayLike | None = None) -> "Figure":
        """Draw ABEI against ABHI, the distances and, if given, the curves. Needs matplotlib."""
        from ehystream.plotting import plot_batch

        return plot_batch(self, curves)


def ehyout(
    curves: Any,
    *,
    derivatives: Literal["differences", "spline"] = "differences",
    method: Literal["paper", "calibrated"] = "paper",
    false_alarm_rate: float = DEFAULT_RATE,
) -> BatchResult:
    """Find the outliers among (n, points) curves that share an evenly spaced grid.

    The paper's results come from `"differences"`; its text describes `"spline"`, the derivatives
    of an interpolating cubic spline. Curves that cannot be scored raise a `CurveError`.

    `method="calibrated"` scores as a `Detector` does. It takes the same forms of curve, flags about
    `false_alarm_rate` of the normal ones, and gives reasons.

    >>> from ehystream.simulate import stream
    >>> curves, is_fault = stream(2, n=200, fault_share=0.05)
    >>> bool(ehyout(curves).outliers[is_fault].all())
    True
    >>> result = ehyout(curves, method="calibrated")
    >>> {verdict.kind for verdict in result.verdicts if verdict.is_outlier}
    {'spike'}
    """
    if method not in ("paper", "calibrated"):
        raise ValueError(f"method must be 'paper' or 'calibrated', not {method!r}")
    if derivatives not in ("differences", "spline"):
        raise ValueError(f"derivatives must be 'differences' or 'spline', not {derivatives!r}")
    if method == "paper":
        return _published(as_table(rows(curves)), derivatives)
    if derivatives == "spline":
        raise ValueError("derivatives='spline' goes with method='paper' only")
    verdicts = judge_together(parse_all(curves, None), false_alarm_rate)
    return BatchResult(
        np.array([verdict.indices for verdict in verdicts]),
        np.array([verdict.score for verdict in verdicts]),
        verdicts[0].threshold or 0.0,
        np.array([verdict.is_outlier for verdict in verdicts]),
        tuple(verdicts),
    )


def _published(table: _Array, derivatives: str) -> BatchResult:
    n, points = table.shape
    if n < MIN_CURVES:
        raise CurveError(f"need at least {MIN_CURVES} curves, got {n}")
    if points < MIN_POINTS:
        raise CurveError(f"curves need at least {MIN_POINTS} points, got {points}")

    indices = np.column_stack(
        [index for view in _views(table, derivatives) for index in areas(view, view)]
    )
    indices[:, indices.max(axis=0) < ROUNDING * points * np.abs(table).mean()] = 0
    estimate = comedian(indices)
    outliers = estimate.distances > estimate.cutoff
    return BatchResult(indices, estimate.distances, estimate.cutoff, outliers)


def _views(table: _Array, derivatives: str) -> Iterator[_Array]:
    yield table
    if derivatives == "spline":
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        grid = np.arange(table.shape[1])
        spline = CubicSpline(grid, table, axis=1)
        yield from (spline(grid, order) for order in (1, 2))
    else:
        yield from (np.diff(table, order) for order in (1, 2))
