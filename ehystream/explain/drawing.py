"""Draws any curve from its own samples, over the band of a window."""

import numpy as np

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window
from ehystream.explain.reasons import EVIDENCE_POINTS, telling_points
from ehystream.verdict import Evidence

BAND = 0.025, 0.5, 0.975


class Bands:
    """The band of each of a window's channels. Where there is none, a curve is its own band."""

    def __init__(self, window: Window | None) -> None:
        self._window = window
        self._bands: dict[str, Floats] = {}

    def draw(self, curve: Curve, channel: int) -> Evidence:
        """One channel, with its extremes kept."""
        known = ~np.isnan(curve.values[channel])
        places, values = curve.places()[known], curve.values[channel, known]
        window, key, band = self._window, curve.keys[channel], np.array([values] * len(BAND))
        if window and key in window.keys:
            if key not in self._bands:
                members = window.table()[:, window.keys.index(key)]
                self._bands[key] = np.quantile(members, BAND, axis=0)
            grid = curve.locate(window.layout.positions)
            band = np.array([np.interp(places, grid, row) for row in self._bands[key]])
        if len(values) > EVIDENCE_POINTS:
            shown = telling_points(values - values.mean())
            places, values, band = places[shown], values[shown], band[:, shown]
        return Evidence(places.tolist(), values.tolist(), *band.tolist())
