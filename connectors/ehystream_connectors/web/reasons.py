"""Describes the outliers of a batch, for which the method itself gives only a distance."""

import numpy as np

from ehystream.batch import BatchResult
from ehystream.verdict import Evidence, Indices, Verdict
from ehystream_connectors.messages import Array
from ehystream_connectors.web.thinning import extremes

_BAND = (0.025, 0.5, 0.975)  # the usual range holds 95% of the unflagged curves at each point
_ASPECTS = ("level", "slope", "curvature")  # of a curve, its first and its second difference


class Reasons:
    """Turns the rows of one channel's batch result into verdicts."""

    def __init__(self, table: Array, result: BatchResult, channel: str | None) -> None:
        self._table, self._result, self._channel = table, result, channel
        usual = slice(None) if result.outliers.all() else ~result.outliers
        self._bands = [np.quantile(np.diff(table[usual], n), _BAND, axis=0) for n in range(3)]
        # A curve's ABEI and ABHI add up to the mean area between it and the others.
        apart = result.indices.reshape(-1, 3, 2).sum(axis=2)
        excess = apart - np.median(apart[usual], axis=0)
        spread = np.abs(excess[usual]).mean(axis=0)
        relative = np.divide(excess, spread, out=np.zeros_like(excess), where=spread > 0)
        self._orders = relative.argmax(axis=1)

    def verdict(self, row: int, grid: Array) -> Verdict:
        """An outlier's verdict names the aspect whose indices are the most unusual."""
        result, curve, order = self._result, self._table[row], self._orders[row]
        verdict = Verdict(
            "outlier" if result.outliers[row] else "normal",
            score=float(result.distances[row]),
            threshold=float(result.cutoff),
            indices=Indices(*result.indices[row].tolist()),
        )
        if verdict.is_outlier:
            verdict.channel = self._channel
            _describe(verdict, curve, grid, order, self._bands[order])
            band = self._bands[0]
            at = extremes(curve - band[1])
            verdict.evidence = Evidence(*(line[at].tolist() for line in (grid, curve, *band)))
        return verdict


def _describe(verdict: Verdict, curve: Array, grid: Array, order: int, band: Array) -> None:
    view = np.diff(curve, order)
    outside = view - np.clip(view, band[0], band[2])
    verdict.kind = _ASPECTS[order]
    subject = f"The {verdict.kind}" + (f" of {verdict.channel!r}" if verdict.channel else "")
    if not outside.any():
        verdict.summary = f"{subject} is unusual as a whole, though at no single point."
        return
    # The stretch outside the band that has the largest area.
    edges = np.flatnonzero(np.diff(outside != 0, prepend=False, append=False)).reshape(-1, 2)
    start, stop = max(edges, key=lambda edge: np.abs(outside[edge[0] : edge[1]]).sum())
    worst = outside[start:stop]
    side = "above" if worst.min() > 0 else "below" if worst.max() < 0 else "outside"
    first, last = verdict.region = float(grid[start]), float(grid[stop - 1 + order])
    place = f"at {first:g}" if first == last else f"from {first:g} to {last:g}"
    extent = " throughout" if stop - start == len(view) else f", most of all {place}"
    verdict.summary = f"{subject} is {side} its usual range{extent}."
