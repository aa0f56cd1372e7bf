"""Matplotlib pictures. They take plain numbers, so that the results can call them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

try:
    from matplotlib import pyplot
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'plotting needs matplotlib: in a clone of ehystream, run pip install ".[plot]"'
    ) from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NORMAL, _OUTLIER, _REGION = "#2563b0", "#cc2f36", "#f0b84a"


def plot_outlier(
    evidence: Mapping[str, list[float]],
    region: tuple[float, float] | None,
    title: str,
    channel: str,
    ax: Axes | None,
    limits: Iterable[float | None] = (),
) -> Axes:
    """Draw an outlier over its reference band."""
    if ax is None:
        _, ax = pyplot.subplots(figsize=(9, 4), layout="constrained")
    grid, lower, upper = evidence["grid"], evidence["lower"], evidence["upper"]
    ax.fill_between(grid, lower, upper, color=_NORMAL, alpha=0.17, label="usual range")
    ax.plot(grid, evidence["median"], color=_NORMAL, linewidth=1, label="typical curve")
    ax.plot(grid, evidence["curve"], color=_OUTLIER, label="this curve")
    if heights := [limit for limit in limits if limit is not None]:
        ax.hlines(heights, *(region or (grid[0], grid[-1])), "black", "dashed", label="limit")
    if region:
        ax.axvspan(*region, color=_REGION, alpha=0.25, zorder=0, label="where it differs")
    # Channel names are the user's text, which a pair of dollar signs must not turn into a formula.
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.set_ylabel(channel, parse_math=False)
    ax.legend(frameon=False)
    return ax


def plot_batch(
    indices: NDArray[np.float64],
    scores: NDArray[np.float64],
    cutoff: float,
    outliers: NDArray[np.bool_],
    table: NDArray[np.float64] | None,
) -> Figure:
    """Draw ABEI against ABHI and the distances, after the curves if their table is given."""
    panels = 2 if table is None else 3
    figure, axes = pyplot.subplots(1, panels, figsize=(4.5 * panels, 4), layout="constrained")
    plane, distances = axes[-2:]
    groups = ((~outliers, "normal", _NORMAL, 0.3), (outliers, "outlier", _OUTLIER, 1))
    for rows, label, color, alpha in groups:
        style = {"color": color, "alpha": alpha}
        if table is not None:
            axes[0].plot(table[rows].T, linewidth=0.8, **style)
            axes[0].set(title="Curves", xlabel="sample")
        plane.scatter(*indices[rows, :2].T, s=12, label=label, **style)
        distances.scatter(np.flatnonzero(rows), scores[rows], s=12, **style)
    plane.set(title="Area indices", xlabel="ABEI", ylabel="ABHI")
    plane.legend(frameon=False)
    distances.axhline(cutoff, color="black", linestyle="--", linewidth=1)
    distances.set(title="Distance and cutoff", xlabel="curve", yscale="symlog")
    distances.set_ylim(0, 2 * max(scores.max(), cutoff))
    return figure
