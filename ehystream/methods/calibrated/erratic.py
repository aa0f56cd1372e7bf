"""Finds the channels that stand out so often, and so alone, that they would take all the flags."""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples

KEPT_SCORES = 256  # of each channel, flagged or not
MIN_CHANNELS = 4  # with fewer, a fault that keeps coming would often be in one channel alone
DIGITAL = 0.5  # of the window's unit: a channel with so coarse a resolution needs only one other
FEWEST = 30  # scores
FIRST_SCORES = 350  # a channel that begins to stand out only after these has a fault
MIN_SHARE, MIN_COUNT = 0.03, 5  # of the curves: a channel that stands out less often is faulty
STILL_COUNT = 3  # it stays erratic while it stands out so often, or chance would undo that
# Its scores fall and rise as the window gains and loses such curves. So the damping only fades, by
# this factor at each refresh, until it is too little to matter.
FADING, LEAST = 0.95, 0.15
# A score stands out if it is this many times the score that the others' highest stays below in
# nine curves of ten. That is a little under the usual threshold.
OUT = 1.4


def renew(damping: Floats, scores: Samples, resolution: Floats, seen: int) -> None:
    """Fill in the share of each channel's score to leave out, from their (channels, n) latest.

    The reference has `seen` so many in all.
    """
    count = scores.shape[1]
    may_be = (resolution >= DIGITAL) | (len(scores) >= MIN_CHANNELS)
    if count < FEWEST or not (may_be.any() or damping.any()):
        return
    second, first = np.partition(scores, -2, axis=0)[-2:]
    others = np.where(scores == first, second, first)
    bars = OUT * np.partition(others, int(0.9 * count), axis=1)[:, int(0.9 * count), None]
    is_alone = (scores > bars) & (others <= bars)
    singly = (is_alone[:, 1:] & ~is_alone[:, :-1]).sum(axis=1)  # a burst counts once
    from_start = is_alone[:, : count // 2].any(axis=1) & (seen <= FIRST_SCORES)
    is_new = may_be & from_start & (singly >= max(MIN_COUNT, MIN_SHARE * count))
    is_erratic = np.where(damping > 0, singly >= STILL_COUNT, is_new)
    damping *= FADING * (damping > LEAST)
    for c in np.flatnonzero(is_erratic):
        damping[c] = max(damping[c], 1 - bars[c, 0] / np.sort(scores[c, is_alone[c]])[-2])
