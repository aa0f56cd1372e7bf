"""EHyOut straight from its formulas, in plain numpy: the baseline for `ehyout`'s speed."""

import numpy as np
from scipy.stats import chi2

MAD_TO_SD = 1.4826


def outliers(curves: np.ndarray) -> np.ndarray:
    indices = []
    for order in range(3):
        view = np.diff(curves, order)
        pair_areas = np.maximum(view[None] - view[:, None], 0).sum(axis=2)
        indices += [pair_areas.mean(axis=1), pair_areas.mean(axis=0)]
    distances = _comedian_distances(np.column_stack(indices))
    return distances > _cutoff(distances, 0.975)


def _comedian_distances(table: np.ndarray) -> np.ndarray:
    mads = _mad(table)
    scaled = (table - np.median(table, axis=0)) / mads**2
    scatter = MAD_TO_SD**2 * np.median(scaled[:, :, None] * scaled[:, None], axis=0)
    for _ in range(3):
        axes = np.linalg.svd(scatter)[0]
        rotated, back = table / mads @ axes, mads[:, None] * axes
        scatter = back * _mad(rotated) ** 2 @ back.T
    raw = _mahalanobis(table, back @ np.median(rotated, axis=0), scatter)
    kept = table[raw < _cutoff(raw, 0.95)]
    return _mahalanobis(table, kept.mean(axis=0), np.cov(kept.T))


def _mad(table: np.ndarray) -> np.ndarray:
    return MAD_TO_SD * np.median(np.abs(table - np.median(table, axis=0)), axis=0)


def _mahalanobis(table: np.ndarray, center: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    gaps = table - center
    return (gaps @ np.linalg.inv(scatter) * gaps).sum(axis=1)


def _cutoff(distances: np.ndarray, quantile: float) -> float:
    return MAD_TO_SD * chi2.ppf(quantile, 6) / chi2.ppf(0.5, 6) * np.median(distances)
