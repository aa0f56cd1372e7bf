"""The comedian estimate of location and scatter, and the outlier cutoff that goes with it.

Sajesh and Srinivasan (2012), with the scaling and the reweighting behind EHyOut's published
results.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtri

MAD_TO_SD = 1.4826  # makes the median absolute deviation of a normal sample estimate its sd
ROTATIONS = 3  # as published
KEEP_QUANTILE = 0.95  # as published: rows beyond it take no part in the final estimate
CUTOFF_QUANTILE = 0.975  # as published
# In units of the columns' spreads. Far below any measured variance and far above rounding noise,
# so a row that leaves a singular table's subspace is distant and a row within it is not.
MIN_VARIANCE = 1e-12
# A spread below this share of a column's median is the rounding of its values.
MIN_RELATIVE_SPREAD = 1e-9
# Ratios are held within this factor, so that their squares and products stay finite.
MAX_RATIO = 1e120
# Where most rows coincide the median distance is 0, yet a row within one sd is no outlier.
MIN_CUTOFF = 1.0

_Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True, eq=False)
class ComedianEstimate:
    """A robust fit. The distance of a row x is (x - center) @ precision @ (x - center)."""

    center: _Array
    precision: _Array
    distances: _Array
    cutoff: float


def comedian(table: ArrayLike) -> ComedianEstimate:
    """Fit an (n, p) table. Rows whose squared distance exceeds `cutoff` are outliers.

    Constant and dependent columns are allowed: the result stays finite.

    >>> table = np.random.default_rng(0).normal(size=(100, 2))
    >>> table[7] = 9
    >>> estimate = comedian(table)
    >>> int(estimate.distances.argmax()), bool(estimate.distances[7] > estimate.cutoff)
    (7, True)
    """
    rows = np.asarray(table, dtype=np.float64)
    if rows.ndim != 2 or rows.shape[0] < 2 or rows.shape[1] < 1:
        raise ValueError(f"need an (n, p) table of at least 2 rows, not shape {rows.shape}")
    if not np.abs(rows).max() <= MAX_RATIO:
        raise ValueError(f"the table must hold finite numbers within ±{MAX_RATIO:g}")
    p = rows.shape[1]
    columns = np.array(rows.T, order="C")
    medians, spreads = _standardise(columns)

    raw = _raw_distances(columns, np.maximum(spreads / spreads.max(), 1 / MAX_RATIO))
    kept = columns[:, raw < _cutoff(raw, p, KEEP_QUANTILE)]
    mean = kept.mean(axis=1, keepdims=True)
    kept -= mean
    variances, axes = np.linalg.eigh(kept @ kept.T / max(kept.shape[1] - 1, 1))
    whitening = (axes / np.sqrt(np.maximum(variances, MIN_VARIANCE))).T

    distances = np.square(whitening @ (columns - mean)).sum(axis=0)
    whitening /= spreads
    return ComedianEstimate(
        center=medians + spreads * mean[:, 0],
        precision=whitening.T @ whitening,
        distances=distances,
        cutoff=_cutoff(distances, p, CUTOFF_QUANTILE),
    )


def _raw_distances(columns: _Array, spreads: _Array) -> _Array:
    """Squared distances of standardised (p, n) columns under the rotated comedian matrix."""
    scatter = _comedians(columns) / spreads / spreads[:, None]
    for _ in range(ROTATIONS):
        axes = np.linalg.eigh(scatter)[1]
        rotated = axes.T @ columns
        centers, mads = _medians_and_mads(rotated)
        mads = np.maximum(mads, MIN_VARIANCE**0.5)
        root = spreads[:, None] * axes * mads
        scatter = root @ root.T
    distances: _Array = np.square((rotated - centers[:, None]) / mads[:, None]).sum(axis=0)
    return distances


def _cutoff(distances: _Array, p: int, quantile: float) -> float:
    return max(_cutoff_factor(p, quantile) * float(median(distances)), MIN_CUTOFF)


@cache
def _cutoff_factor(p: int, quantile: float) -> float:
    return float(MAD_TO_SD * chdtri(p, 1 - quantile) / chdtri(p, 0.5))


@njit(cache=True)
def median(values: _Array) -> float:
    """The median of a non-empty 1-D array without NaN, which is left as it is."""
    return _select_median(values.copy())


@njit(cache=True)
def _select_median(values: _Array) -> float:
    """Quickselect, reordering `values`. The partitions do not branch on the data."""
    n = len(values)
    middle = n // 2
    low, high = 0, n
    while high - low > 1:
        span = high - low
        a, b, c = values[low + span // 4], values[low + span // 2], values[high - 1 - span // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        split = low
        for i in range(low, high):
            value = values[np.uint64(i)]
            values[np.uint64(i)] = values[np.uint64(split)]
            values[np.uint64(split)] = value
            split += value < pivot
        if middle < split:
            high = split
        elif split > low:
            low = split
        else:  # the pivot is the least value: set its copies aside
            for i in range(low, high):
                if not values[i] > pivot:
                    values[i], values[low] = values[low], values[i]
                    low += 1
            if middle < low:
                break
    upper = float(values[middle])
    if n % 2:
        return upper
    lower = values[0]
    for i in range(1, middle):
        lower = max(lower, values[i])
    return float(0.5 * (lower + upper))


@njit(cache=True)
def _medians_and_mads(columns: _Array) -> tuple[_Array, _Array]:
    p, n = columns.shape
    medians, mads = np.empty(p), np.empty(p)
    for j in range(p):
        scratch = columns[j].copy()
        center = _select_median(scratch)
        for i in range(n):
            scratch[i] = abs(scratch[i] - center)
        medians[j], mads[j] = center, MAD_TO_SD * _select_median(scratch)
    return medians, mads


@njit(cache=True)
def _standardise(columns: _Array) -> tuple[_Array, _Array]:
    """Centre and scale in place. Where the mad is 0, the mean deviation stands in for it."""
    medians, spreads = _medians_and_mads(columns)
    p, n = columns.shape
    for j in range(p):
        floor = max(MIN_RELATIVE_SPREAD * abs(medians[j]), 1 / MAX_RATIO)
        if spreads[j] < floor:
            total = 0.0
            for i in range(n):
                total += abs(columns[j, i] - medians[j])
            spreads[j] = max(total / n, floor)
        for i in range(n):
            score = (columns[j, i] - medians[j]) / spreads[j]
            columns[j, i] = min(max(score, -MAX_RATIO), MAX_RATIO)
    return medians, spreads


@njit(cache=True)
def _comedians(columns: _Array) -> _Array:
    p, n = columns.shape
    matrix, products = np.empty((p, p)), np.empty(n)
    for j in range(p):
        for k in range(j + 1):
            for i in range(n):
                products[i] = columns[j, i] * columns[k, i]
            matrix[j, k] = matrix[k, j] = MAD_TO_SD**2 * _select_median(products)
    return matrix
