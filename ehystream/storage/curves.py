"""Turns single curves, and the recent ones, into their stored form and back."""

import numpy as np
from msgspec.structs import astuple

from ehystream.curves import measures
from ehystream.curves.parsing import MIN_SAMPLES, Curve
from ehystream.storage import arrays, schema, windows
from ehystream.storage.schema import ENVELOPE
from ehystream.stream.history import Entry, History
from ehystream.stream.shift import PastShift


def plain(curve: Curve) -> schema.Curve:
    """A curve as it is stored."""
    return schema.Curve(
        curve.values,
        curve.names,
        curve.grid,
        curve.duration,
        curve.known,
        curve.resampled,
        curve.measures,
    )


def live(stored: schema.Curve) -> Curve:
    """The curve that was stored, or a SnapshotError."""
    values, grid = stored.values, stored.grid
    gaps = np.isnan(values)
    arrays.check({"values": np.where(gaps, 0, values)}, {"values": ("f8", (-1, -1))})
    if stored.known is not None:
        arrays.check({"known": stored.known}, {"known": ("f8", values.shape[:1])})
    windows.check_channels(stored.names, len(values))
    if (~gaps).sum(axis=1).min() < MIN_SAMPLES or not stored.duration > 0:
        raise ENVELOPE.damaged("a curve has no duration")
    if grid is not None:
        arrays.check({"grid": grid}, {"grid": ("f8", values.shape[1:])})
    if (own := stored.measures) is not None:
        arrays.check(
            {"measures": np.nan_to_num(own)}, {"measures": ("f8", (len(values), measures.COUNT))}
        )
    return Curve(
        values,
        stored.names,
        grid,
        stored.duration,
        bool(gaps.any()),
        stored.known,
        stored.resampled,
        measures=own,
    )


def plain_history(history: History) -> schema.History:
    """A history as it is stored."""

    def entry(e: Entry) -> schema.Entry:
        curve = e.curve if isinstance(e.curve, int) else plain(e.curve)
        return schema.Entry(e.id, e.fingerprint, curve, e.score, e.episode, e.is_breach, e.pattern)

    curves, flags = list(map(entry, history.curves)), list(map(entry, history.flags))
    shifts = [schema.PastShift(*astuple(shift)) for shift in history.shifts]
    return schema.History(
        curves,
        flags,
        history.episode,
        history.pause,
        history.adopted,
        shifts,
        history.current,
        history.position,
    )


def live_history(stored: schema.History, added: int) -> History:
    """The stored history of a window that has taken so many curves, or a SnapshotError."""

    def entry(e: schema.Entry) -> Entry:
        if isinstance(e.curve, int) and e.curve >= added:
            raise ENVELOPE.damaged("a recent curve is not in its window")
        curve = e.curve if isinstance(e.curve, int) else live(e.curve)
        return Entry(e.id, e.fingerprint, curve, e.score, e.episode, e.is_breach, e.pattern)

    curves, flags = list(map(entry, stored.curves)), list(map(entry, stored.flags))
    shifts = [PastShift(*astuple(shift)) for shift in stored.shifts]
    current = stored.episode if stored.current is None else stored.current
    return History(
        curves,
        flags,
        stored.episode,
        stored.pause,
        stored.adopted,
        shifts,
        current,
        stored.position,
    )
