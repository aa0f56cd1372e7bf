"""Believable curves for the detector's tests."""

import numpy as np

from ehystream import Detector

NOISE = 0.05


def form(t):
    return np.sin(2 * np.pi * t) + 2 * t


def waves(n, seed=0, points=100):
    """Curves that differ in level, in gain and by noise."""
    rng = np.random.default_rng(seed)
    gains, levels = rng.normal(1, 0.02, (n, 1)), rng.normal(0, 0.05, (n, 1))
    return gains * form(np.linspace(0, 1, points)) + levels + rng.normal(0, NOISE, (n, points))


def flags(verdicts):
    return np.array([verdict.is_outlier for verdict in verdicts])


def events(verdicts):
    return [(i, event.type) for i, verdict in enumerate(verdicts) for event in verdict.events]


def kinds(verdicts):
    return [kind for _, kind in events(verdicts)]


def trained(curves=None, **settings):
    detector = Detector(**settings)
    detector.update_many(waves(400) if curves is None else curves)
    return detector


def brute_force(curve, reference):
    gaps = [np.diff(np.array(reference), k) - np.diff(curve, k) for k in range(3)]
    return [np.maximum(side * gap, 0).sum(axis=1).mean() for gap in gaps for side in (1, -1)]
