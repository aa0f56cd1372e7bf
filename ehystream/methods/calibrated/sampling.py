"""What sampling alone does to a curve: an edge comes a sample off, or the last digit flickers."""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Window

STEP_RATIO = 8.0  # a change between points is a step if it is this many times the median change
LANDED = 0.25  # of a step: a sample this close to its other side has crossed it


def without_artefacts(curve: Floats, usual: Floats, window: Window) -> Floats | None:
    """A (channels, points) curve less what sampling explains of its gap to the `usual` curve.

    None if sampling explains nothing.
    """
    gaps = curve - usual
    explained = _moved_steps(gaps, np.diff(usual), resampled=not window.layout.verbatim)
    if window.flicker.any():
        left = np.abs(gaps - explained) / window.ring.unit[:, None]
        flickers = (left.max(axis=1) < 1.5 * window.resolution) & (
            left.mean(axis=1) < window.flicker
        )
        explained[flickers] = gaps[flickers]
    return curve - explained if explained.any() else None


def _moved_steps(gaps: Floats, changes: Floats, *, resampled: bool) -> Floats:
    """What a step that moves by a point, or by part of one if resampled, adds to the gaps."""
    sizes, moves = np.abs(changes), np.zeros(gaps.shape)
    middle = sizes.shape[1] // 2
    is_step = sizes > STEP_RATIO * np.partition(sizes, middle)[:, middle, None]
    if not is_step.any():
        return moves
    for at, step in (np.s_[:, :-1], changes), (np.s_[:, 1:], -changes):  # early, then late
        share = np.divide(gaps[at], step, out=np.zeros(step.shape), where=is_step)
        move = step * (share.clip(0, 1) if resampled else np.abs(share - 1) < LANDED)
        np.copyto(moves[at], move, where=np.abs(move) > np.abs(moves[at]))
    return moves
