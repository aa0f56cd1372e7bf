"""Classical control charts to compare with. The first two mark calls, and the others score."""

import numpy as np
from river import drift
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from benchmarks.peers import NEIGHBOURS, WINDOW, refitted, vectors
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
        centre, axes, spreads = _components(past)
        whiten = axes / spreads[:, None]
        # The centre is an estimate too.
        limit = chi2.isf(RATE, len(axes)) * (SMOOTHING / (2 - SMOOTHING) + 1 / len(past))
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


def limits_chart(stream: Stream) -> np.ndarray:
    """The worst of each channel's peak, minimum, mean and spread, against the last 256 curves.

    Each is measured from its median, in units of the way to its 6% or its 94% point.
    """
    rows = np.array(
        [[f(curve, axis=1) for f in (np.max, np.min, np.mean, np.std)] for curve in stream.curves],
        float,
    )
    scores = []
    for i in range(stream.start, len(rows)):
        low, median, high = np.quantile(rows[max(i - WINDOW, 0) : i], (0.06, 0.5, 0.94), axis=0)
        way = np.where(rows[i] > median, high - median, median - low)
        scores.append((np.abs(rows[i] - median) / (way + 1e-9 * np.abs(median) + 1e-30)).max())
    return np.array(scores)


def principal_components(stream: Stream) -> np.ndarray:
    """The greater of Hotelling's T² and the residual, each over its 95% point in the past."""

    def score(past: np.ndarray, new: np.ndarray) -> np.ndarray:
        centre, axes, spreads = _components(past)
        gaps = np.vstack([past, new]) - centre
        along = gaps @ axes.T
        both = np.array([((along / spreads) ** 2).sum(1), ((gaps - along @ axes) ** 2).sum(1)])
        return (both[:, len(past) :].T / np.quantile(both[:, : len(past)], 0.95, axis=1)).max(1)

    return refitted(stream, score, REFIT)


def _components(past: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    centre = past.mean(axis=0)
    _, sizes, axes = np.linalg.svd(past - centre, full_matrices=False)
    count = min(1 + np.searchsorted(np.cumsum(sizes**2), EXPLAINED * sizes @ sizes), MAX_COMPONENTS)
    return centre, axes[:count], sizes[:count] / np.sqrt(len(past) - 1)
