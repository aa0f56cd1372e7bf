"""What the settings add to a sensor's drawings: the names of the axes, and the limits."""

import math
from collections.abc import Iterable
from typing import Any

from ehystream.curves import limits
from ehystream_connectors.config.settings import Settings


def titles(settings: Settings, channels: Iterable[str]) -> dict[str, Any]:
    """The names under one sensor's settings. In `y`, "" is a lone channel."""
    y = settings.y_label
    if isinstance(y, str):
        y = dict.fromkeys(["", *channels], y) if y else {}
    return {"x": settings.x_label, "y": y}


def limits_of(settings: Settings, channel: str, measure: str) -> dict[str, float | None]:
    """The tightest limits on a measure of the whole curve."""
    own = [
        bound
        for bound in limits.parse(settings.limits)
        if bound.measure == measure and bound.channel in (None, channel) and not bound.stretch
    ]
    sides = {
        "lower": max((bound.lower for bound in own), default=-math.inf),
        "upper": min((bound.upper for bound in own), default=math.inf),
    }
    return {name: side if math.isfinite(side) else None for name, side in sides.items()}
