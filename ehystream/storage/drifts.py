"""Turns what is known of a window's drift into its stored form, and back."""

import numpy as np
from msgspec.structs import astuple, replace

from ehystream.curves.window import Window
from ehystream.explain.changes import Average, Baseline
from ehystream.explain.drift import Drift
from ehystream.methods.interface import Shapes
from ehystream.storage import arrays, schema


def plain(drift: Drift, window: Window) -> schema.Drift:
    """A drift as it is stored."""

    def baseline(live: Baseline) -> schema.Baseline:
        parts = map(np.asarray, (*astuple(live.average), *astuple(live)[1:]))
        return schema.Baseline(dict(zip(_shapes(window), parts, strict=True)))

    last = None if drift.last is drift.start else baseline(drift.last)
    return schema.Drift(baseline(drift.start), last, drift.ratio)


def live(stored: schema.Reference, window: Window) -> Drift:
    """The drift that was stored, or a SnapshotError. Earlier formats kept only a mean curve."""

    def baseline(plain: schema.Baseline) -> Baseline:
        arrays.check(plain.arrays, _shapes(window))
        curve, peak, roughness, duration, band, scatter, spreads, spread = (
            plain.arrays[name] for name in _shapes(window)
        )
        average = Average(curve, peak, roughness, float(duration))
        return Baseline(average, band, scatter, spreads, float(spread))

    if drift := stored.drift:
        start = baseline(drift.start)
        return Drift(start, baseline(drift.last) if drift.last else start, drift.ratio)
    start = Baseline.of(window)
    if (anchor := stored.window.anchor) is not None:
        curve, now = window.ring.origin + anchor[0] * window.ring.unit[:, None], start.average
        peak = now.peak + curve.max(axis=1) - now.curve.max(axis=1)
        band = start.band + curve - now.curve
        start = replace(start, average=replace(now, curve=curve, peak=peak), band=band)
    return Drift.of(window, start)


def _shapes(window: Window) -> Shapes:
    channels, points = window.ring.origin.shape
    return {
        "curve": ("f8", (channels, points)),
        "peak": ("f8", (channels,)),
        "roughness": ("f8", (channels,)),
        "duration": ("f8", ()),
        "band": ("f8", (2, channels, points)),
        "scatter": ("f8", (channels, points)),
        "spreads": ("f8", (channels, 3)),
        "duration spread": ("f8", ()),
    }
