"""Generic detectors to compare with. Each scores a stream from its `start` on, using the past."""

from collections.abc import Callable

import numpy as np
from river import anomaly, compose, preprocessing
from scipy.spatial.distance import cdist
from sklearn.ensemble import IsolationForest

from benchmarks.real_streams import Stream

WINDOW = 256  # the detector's default
TREES_WINDOW = 250  # river's default
FOREST_REFIT = 64  # curves between fits
COMMON_LENGTH = 128  # for curves of varying length
NEIGHBOURS = 5


def half_space_trees(window: int = TREES_WINDOW) -> compose.Pipeline:
    return preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(window_size=window, seed=0)


def score_and_learn(model: compose.Pipeline, features: dict[int, float]) -> float:
    score = model.score_one(features)
    model.learn_one(features)
    return score


def vectors(stream: Stream) -> np.ndarray:
    """One row a curve: its channels, of one length and standardised over the stream, end to end."""
    curves = stream.curves
    if len({curve.shape for curve in curves}) > 1:
        grid = np.linspace(0, 1, COMMON_LENGTH)
        curves = [
            [np.interp(grid, np.linspace(0, 1, len(channel)), channel) for channel in curve]
            for curve in curves
        ]
    table = np.array(curves, dtype=float)
    table -= table.mean(axis=(0, 2), keepdims=True)
    spread = table.std(axis=(0, 2), keepdims=True)
    return (table / np.where(spread > 0, spread, 1)).reshape(len(table), -1)


def _trees(stream: Stream) -> np.ndarray:
    model = half_space_trees(min(TREES_WINDOW, stream.start))  # silent until one window is full
    scores = [score_and_learn(model, dict(enumerate(row))) for row in vectors(stream).tolist()]
    return np.array(scores[stream.start :])


def refitted(
    stream: Stream, score: Callable[[np.ndarray, np.ndarray], np.ndarray], every: int
) -> np.ndarray:
    rows = vectors(stream)
    return np.concatenate(
        [
            score(rows[max(0, i - WINDOW) : i], rows[i : i + every])
            for i in range(stream.start, len(rows), every)
        ]
    )


def _forest(past: np.ndarray, new: np.ndarray) -> np.ndarray:
    return -IsolationForest(random_state=0).fit(past).score_samples(new)


def _neighbours(past: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.sort(cdist(new, past, "cityblock"))[:, NEIGHBOURS - 1]


PEERS: dict[str, Callable[[Stream], np.ndarray]] = {
    "river HalfSpaceTrees": _trees,
    "IsolationForest": lambda stream: refitted(stream, _forest, FOREST_REFIT),
    "5-NN, L1": lambda stream: refitted(stream, _neighbours, 1),
}
