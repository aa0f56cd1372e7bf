"""Classical monitors to compare shifts with. Each marks the curves at which it would call."""

import numpy as np
from river import drift
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from benchmarks.peers import NEIGHBOURS, WINDOW, vectors
from benchmarks.real_streams import Stream

WARMUP = 50  # as the detector's
REFIT = 64
EXPLAINED, MAX_COMPONENTS = 0.9, 10
SMOOTHING = 0.1  # the usual choice for a change of about one standard deviation
RATE = 1e-5  # as the detector's false_shift_rate


def mewma(curves: list[np.ndarray]) -> np.ndarray:
    """A multivariate EWMA chart on the principal components of the last 256 curves."""
    rows, calls = _rows(curves), np.zeros(len(curves), bool)
    moving = np.zeros(rows.shape[1])
    for start in range(WARMUP, len(rows), REFIT):
        past = rows[max(start - WINDOW, 0) : start]
        centre = past.mean(axis=0)
        _, sizes, axes = np.linalg.svd(past - centre, full_matrices=False)
        count = min(
            1 + np.searchsorted(np.cumsum(sizes**2), EXPLAINED * sizes @ sizes), MAX_COMPONENTS
        )
        whiten = axes[:count] / sizes[:count, None] * np.sqrt(len(past) - 1)
        # The centre is an estimate too.
        limit = chi2.isf(RATE, count) * (SMOOTHING / (2 - SMOOTHING) + 1 / len(past))
        for i in range(start, min(start + REFIT, len(rows))):
            moving += SMOOTHING * (rows[i] - centre - moving)
            calls[i] = np.sum((whiten @ moving) ** 2) > limit
            moving *= not calls[i]
    return calls


def adwin(curves: list[np.ndarray]) -> np.ndarray:
    """river's ADWIN, asked at every curve, on the distance to the fifth nearest of the last 256."""
    rows, calls, detector = _rows(curves), np.zeros(len(curves), bool), drift.ADWIN(clock=1)
    unit = None
    for i in range(WARMUP, len(rows)):
        apart = np.sort(cdist(rows[i : i + 1], rows[max(i - WINDOW, 0) : i], "cityblock")[0])
        unit = unit or apart[NEIGHBOURS - 1] / 10  # its bound has a part that is not scale-free
        detector.update(apart[NEIGHBOURS - 1] / unit)
        calls[i] = detector.drift_detected
    return calls


def _rows(curves: list[np.ndarray]) -> np.ndarray:
    return vectors(Stream([np.atleast_2d(curve) for curve in curves], np.zeros(len(curves), bool)))
