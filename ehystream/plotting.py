"""Matplotlib pictures of verdicts and batch results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ehystream.areas import as_table

try:
    from matplotlib import pyplot
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'plotting needs matplotlib: in a clone of ehystream, run pip install ".[plot]"'
    ) from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ehystream.batch import BatchResult
    from ehystream.verdict import Verdict

_NORMAL, _OUTLIER, _REGION = "#2563b0", "#cc2f36", "#f0b84a"


def plot_verdict(verdict: Verdict, ax: Axes | None) -> Axes:
    """Draw an outlier over its reference band."""
    evidence = verdict.evidence
    if evidence is None:
        raise ValueError(f"only an outlier carries a curve to plot; this one is {verdict.status}")
    if ax is None:
        _, ax = pyplot.subplots(figsize=(9, 4), layout="constrained")
    grid = evidence.grid
    ax.fill_between(
        grid, evidence.lower, evidence.upper, color=_NORMAL, alpha=0.17, label="usual range"
    )
    ax.plot(grid, evidence.median, color=_NORMAL, linewidth=1, label="typical curve")
    ax.plot(grid, evidence.curve, color=_OUTLIER, label="this curve")
    if verdict.region:
        ax.axvspan(*verdict.region, color=_REGION, alpha=0.25, zorder=0, label="where it differs")
    # Channel names are the user's text, which a pair of dollar signs must not turn into a formula.
    title = f"{verdict.summary}\nscore {verdict.score:.3g}, threshold {verdict.threshold:.3g}"
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.set_ylabel(verdict.channel or "", parse_math=False)
    ax.legend(frameon=False)
    return ax


def plot_batch(result: BatchResult, curves: ArrayLike | None) -> Figure:
    """Draw ABEI against ABHI and the distances, after the curves if they are given."""
    table = None if curves is None else as_table(curves)
    if table is not None and len(table) != len(result.outliers):
        raise ValueError(f"the result is of {len(result.outliers)} curves, not {len(table)}")
    panels = 2 if table is None else 3
    figure, axes = pyplot.subplots(1, panels, figsize=(4.5 * panels, 4), layout="constrained")
    plane, distances = axes[-2:]
    groups = ((~result.outliers, "normal", _NORMAL, 0.3), (result.outliers, "outlier", _OUTLIER, 1))
    for rows, label, color, alpha in groups:
        style = {"color": color, "alpha": alpha}
        if table is not None:
            axes[0].plot(table[rows].T, linewidth=0.8, **style)
            axes[0].set(title="Curves", xlabel="sample")
        plane.scatter(*result.indices[rows, :2].T, s=12, label=label, **style)
        distances.scatter(np.flatnonzero(rows), result.distances[rows], s=12, **style)
    plane.set(title="Area indices", xlabel="ABEI", ylabel="ABHI")
    plane.legend(frameon=False)
    distances.axhline(result.cutoff, color="black", linestyle="--", linewidth=1)
    distances.set(title="Distance and cutoff", xlabel="curve", yscale="symlog")
    distances.set_ylim(0, 2 * max(result.distances.max(), result.cutoff))
    return figure
