"""Tells when a reference has followed its sensor far from where it was."""

import numpy as np

from ehystream.curves.window import Window
from ehystream.verdict import Event

DRIFT_SPREADS = 1.5  # the window's mean wanders a tenth of this by chance


def check(window: Window) -> tuple[Event, ...]:
    """An event if the window's mean has moved far since the last such event, or its fit."""
    moves = np.abs(window.mean() - window.anchor[0])
    spreads = (moves * window.anchor[1]).sum(axis=1) / moves.shape[1]
    c, names = int(spreads.argmax()), window.names
    if spreads[c] < DRIFT_SPREADS:
        return ()
    window.set_anchor()
    name = repr(names[c]) if names else c
    subject = f"channel {name}" if names or len(spreads) > 1 else "the curve"
    summary = (
        f"The reference for {subject} has drifted by {moves[c].mean() * window.ring.unit[c]:.3g}"
        f" on average, {spreads[c]:.1f} times its usual spread."
    )
    return (Event("drift", summary),)
