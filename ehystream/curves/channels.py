"""Brings curves that lack a channel, or have one more, to common channels."""

from collections import Counter

import numpy as np
from msgspec.structs import replace

from ehystream.curves.parsing import MAX_CHANNELS, Channels, Curve, keys_of

MIN_SHARE = 0.25  # of a window's first curves: a rarer channel has too few to be judged by


def common(curves: list[Curve]) -> Channels:
    """The channels that enough of these curves have."""
    if len({curve.channels for curve in curves}) == 1:
        return curves[0].channels
    counts = Counter(key for curve in curves for key in curve.keys).most_common(MAX_CHANNELS)
    least = min(MIN_SHARE * len(curves), counts[0][1])
    names = tuple(sorted(key for key, count in counts if count >= least))
    whole = (curve for curve in curves if tuple(sorted(curve.keys)) == names)
    return next((curve.channels for curve in whole if curve.names is None), (names, len(names)))


def conform(curve: Curve, channels: Channels) -> Curve:
    """A curve with just these channels. One that it lacks is all gaps, and has a `known` of 0."""
    if curve.names == channels[0] and len(curve.values) == channels[1]:
        return curve
    own = {key: row for row, key in enumerate(curve.keys)}
    rows = np.array([own.get(key, -1) for key in keys_of(channels)])
    values = np.where(rows[:, None] < 0, np.nan, curve.values[rows])
    known = (rows >= 0) * (1.0 if curve.known is None else curve.known[rows])
    return replace(
        curve,
        values=values,
        names=channels[0],
        has_gaps=bool(np.isnan(values).any()),
        measures=None
        if curve.measures is None
        else np.where(rows[:, None] < 0, np.nan, curve.measures[rows]),
        known=None if known.min() == 1 else known,
    )
