"""Turns a detector's live state into its stored form, and back."""

from typing import Any

import msgspec
import numpy as np

from ehystream.curves.parsing import MIN_SAMPLES, Curve
from ehystream.methods import METHODS
from ehystream.methods.interface import Reference
from ehystream.storage import arrays, format_1, schema, windows
from ehystream.storage.schema import ENVELOPE
from ehystream.stream import settings
from ehystream.stream.repeats import LastCurve
from ehystream.stream.runs import Run
from ehystream.stream.state import State
from ehystream.verdict import Verdict


def dump(parameters: dict[str, Any], state: State) -> bytes:
    """Write a snapshot of a detector with these settings and this state."""
    run, last = state.run, state.last
    stored = schema.Snapshot(
        schema.Settings(**parameters),
        _stored_reference(state.reference) if state.reference else None,
        _stored_curves(state.warmup),
        schema.Run(_stored_curves(run.curves), run.balance, run.recent, run.announced, run.scores),
        list(map(_stored_reference, state.setups)),
        schema.LastCurve(
            last.fingerprint, msgspec.to_builtins(last.verdict), last.copies, last.can_recur
        )
        if last
        else None,
        state.frozen,
        state.seen,
        state.refreshes,
    )
    return ENVELOPE.wrap(msgspec.msgpack.encode(stored, enc_hook=arrays.encode))


def load(data: bytes) -> tuple[dict[str, Any], State]:
    """Read a snapshot of any released format, or raise SnapshotError."""
    version, body = ENVELOPE.unwrap(data)
    if version == 1:
        stored = format_1.migrate(body)
    else:
        stored = ENVELOPE.decode(body, schema.Snapshot, arrays.decode)
    parameters = msgspec.structs.asdict(stored.settings)
    for name, value in parameters.items():
        try:
            settings.check(name, value)
        except ValueError as error:
            raise ENVELOPE.newer(str(error)[:200]) from None
    run = stored.run
    state = State(
        _live_reference(stored.reference) if stored.reference else None,
        list(map(_live_curve, stored.warmup)),
        Run(list(map(_live_curve, run.curves)), run.balance, run.recent, run.announced, run.scores),
        list(map(_live_reference, stored.setups)),
        _live_last(stored.last) if stored.last else None,
        stored.frozen,
        stored.seen,
        stored.refreshes,
    )
    channels = {curve.channels for curve in state.warmup + state.run.curves}
    if (channels | {setup.window.channels for setup in state.setups}) - {state.channels}:
        raise ENVELOPE.damaged("its curves differ in their channels")
    return parameters, state


def _stored_curves(curves: list[Curve]) -> list[schema.Curve]:
    return [schema.Curve(c.values, c.names, c.grid, c.duration, c.known) for c in curves]


def _live_curve(stored: schema.Curve) -> Curve:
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
    return Curve(values, stored.names, grid, stored.duration, bool(gaps.any()), stored.known)


def _live_last(stored: schema.LastCurve) -> LastCurve:
    try:
        return LastCurve(
            stored.fingerprint,
            msgspec.convert(stored.verdict, Verdict),
            stored.copies,
            stored.can_recur,
        )
    except msgspec.ValidationError as error:
        raise ENVELOPE.damaged(f"its last verdict cannot be read: {error}") from None


def _stored_reference(reference: Reference) -> schema.Reference:
    cache = schema.Cache(reference.VERSION, dict(reference.cache()))
    return schema.Reference(
        reference.NAME, windows.plain(reference.window), reference.until_refresh, cache
    )


def _live_reference(stored: schema.Reference) -> Reference:
    if stored.method not in METHODS:
        raise ENVELOPE.newer(f"it uses the method {stored.method!r:.80}")
    method, window = METHODS[stored.method], windows.live(stored.window)
    if not 1 <= stored.until_refresh <= window.capacity:
        raise ENVELOPE.damaged(f"its next refresh is {stored.until_refresh} curves away")
    if stored.cache is None or stored.cache.version != method.VERSION:
        return method.restore(window, stored.until_refresh, None)
    arrays.check(stored.cache.arrays, method.cache_shapes(window))
    return method.restore(window, stored.until_refresh, stored.cache.arrays)
