"""Turns a window into its stored form, and back."""

import numpy as np

from ehystream.curves import measures
from ehystream.curves.parsing import MAX_CHANNELS
from ehystream.curves.resampling import MIN_POINTS, Layout
from ehystream.curves.window import Ring, Window
from ehystream.methods.interface import MIN_CURVES
from ehystream.storage import arrays, schema
from ehystream.storage.schema import ENVELOPE


def plain(window: Window) -> schema.Window:
    """A window as it is stored."""
    layout, ring = window.layout, window.ring
    return schema.Window(
        names=window.names,
        positions=layout.positions,
        verbatim=layout.verbatim,
        even=layout.even,
        span=layout.span,
        samples=ring.samples,
        durations=window.durations,
        origin=ring.origin,
        unit=ring.unit,
        resolution=window.resolution,
        flicker=window.flicker,
        added=window.added,
        known=window.known,
        measures=window.measures,
    )


def live(stored: schema.Window) -> Window:
    """The window that was stored, or a SnapshotError."""
    arrays.check({"samples": stored.samples}, {"samples": ("f4", (-1, -1, -1))})
    channels, points, capacity = stored.samples.shape
    shapes = {
        "positions": ("f8", (points,)),
        "durations": ("f8", (capacity,)),
        **({} if stored.anchor is None else {"anchor": ("f8", (2, channels, points))}),
        **({} if stored.known is None else {"known": ("f8", (channels,))}),
        "origin": ("f8", (channels, points)),
        **dict.fromkeys(("unit", "resolution", "flicker"), ("f8", (channels,))),
    }
    arrays.check({name: getattr(stored, name) for name in shapes}, shapes)
    check_channels(stored.names, channels)
    # Fitting may leave out up to a fifth of its curves, as faults.
    if points < MIN_POINTS or capacity < MIN_CURVES or stored.added < MIN_CURVES // 2:
        raise ENVELOPE.damaged("its window is too small")
    if not (np.all(stored.unit > 0) and np.all(stored.durations > 0)):
        raise ENVELOPE.damaged("its window has a unit or a duration that is not positive")
    shape = channels, measures.AREA, capacity
    own = np.full(shape, np.nan, np.float32) if stored.measures is None else stored.measures
    arrays.check({"measures": np.nan_to_num(own)}, {"measures": ("f4", shape)})
    window = Window(
        stored.names,
        Layout(stored.positions, stored.verbatim, stored.even, stored.span),
        Ring.aligned(stored.samples, stored.origin, stored.unit),
        stored.durations,
        stored.resolution,
        stored.flicker,
        stored.added,
        stored.known,
        own,
    )
    if stored.measures is None:  # as in earlier formats; resampled members' remain unknown
        members = map(window.curve, range(window.size))
        window.note_measures(np.array([window.measure(curve, curve.values) for curve in members]))
    return window


def check_channels(names: tuple[str, ...] | None, count: int) -> None:
    """Raise SnapshotError unless there is a name for each channel, or none at all."""
    if not 1 <= count <= MAX_CHANNELS or (names is not None and len(names) != count):
        raise ENVELOPE.damaged(f"it has {count} channels, and names for {len(names or ())}")
