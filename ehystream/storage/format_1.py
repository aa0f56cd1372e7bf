"""Computes what a snapshot from an earlier release lacks, from the window that it holds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ehystream.curves.window import Window
from ehystream.methods.calibrated.features import Scales
from ehystream.methods.calibrated.texture import member_textures
from ehystream.methods.interface import PaperReference
from ehystream.methods.paper.member_areas import Ledger

Fields = dict[str, Any]


def complete(reference: Fields, build: Callable[[Any, Any], Any]) -> None:
    """Add to a stored reference's fields. `build(fields, type)` makes an object of some."""
    if reference["type"] == "paper" and "ledger" not in reference:
        stored = reference["window"]
        exact = build(stored["ring"], np.ndarray)
        window = reference["window"] = build(stored, Window)
        window.recentre(exact)
        period = window.capacity // PaperReference.REFRESHES
        reference["ledger"] = Ledger.of(window, period, reference["until_refresh"])[0]
    elif reference["type"] == "calibrated" and "textures" not in reference["scorer"]:
        scorer, window = reference["scorer"], build(reference["window"], Window)
        scorer["textures"] = member_textures(window, build(scorer["scales"], Scales))
        # Endless spreads keep the term out of the score until the next refresh.
        scorer["textured"] = np.outer([np.inf, 0, np.inf], np.ones(len(window.unit)))
