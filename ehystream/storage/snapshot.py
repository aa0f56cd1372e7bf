"""Turns a detector's live state into its stored form, and back."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from ehystream.curves import limits, measures
from ehystream.curves.resampling import COMPACT
from ehystream.methods import METHODS
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.interface import Example, Reference
from ehystream.storage import arrays, curves, drifts, format_1, patterns, schema, windows
from ehystream.storage.schema import ENVELOPE
from ehystream.stream import settings
from ehystream.stream.repeats import LastCurve
from ehystream.stream.runs import Run
from ehystream.stream.shift import Shift
from ehystream.stream.state import State
from ehystream.verdict import Verdict


def dump(parameters: dict[str, Any], state: State) -> bytes:
    """Write a snapshot of a detector with these settings and this state."""
    run, last = state.run, state.last
    parameters = {k: dict(v) if isinstance(v, Mapping) else v for k, v in parameters.items()}
    parameters["limits"] = parameters["limits"] and limits.plain(parameters["limits"])
    stored = schema.Snapshot(
        schema.Settings(**parameters),
        _stored_reference(state.reference) if state.reference else None,
        list(map(curves.plain, state.warmup)),
        schema.Run(list(map(curves.plain, run.curves)), *astuple(run)[1:]),
        list(map(_stored_reference, state.setups)),
        schema.LastCurve(
            last.fingerprint, msgspec.to_builtins(last.verdict), last.copies, last.can_recur
        )
        if last
        else None,
        curves.plain_history(state.history),
        [schema.Example(curves.plain(e.curve), *e[1:]) for e in state.examples],
        state.frozen,
        state.seen,
        state.refreshes,
        schema.Shift(*astuple(state.shift)) if state.shift else None,
        state.odd_channels,
        list(map(curves.plain, state.newcomers)),
        state.unused_limits,
        state.erratic_channels,
        patterns.plain(state.patterns),
        state.patterns.count,
        state.labels,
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
    examples = [
        Example(curves.live(e.curve), e.fingerprint, e.name, e.number or number, e.id, e.pattern)
        for number, e in enumerate(stored.examples, 1)
    ]
    reference = _live_reference(stored.reference, examples) if stored.reference else None
    state = State(
        reference,
        list(map(curves.live, stored.warmup)),
        Run(list(map(curves.live, run.curves)), *astuple(run)[1:]),
        [_live_reference(setup, []) for setup in stored.setups],
        _live_last(stored.last) if stored.last else None,
        curves.live_history(stored.history, reference.window.added if reference else 0),
        examples,
        stored.frozen,
        stored.seen,
        stored.refreshes,
        odd_channels=stored.odd_channels,
        newcomers=list(map(curves.live, stored.newcomers)),
        unused_limits=stored.unused_limits,
        erratic_channels=stored.erratic_channels,
        patterns=patterns.live(stored.patterns, stored.pattern_count),
        labels=stored.labels or len(examples),
    )
    if version < 3:
        _without_measures(state)
    state.run.predates_shifts &= state.run.is_burst
    if stored.shift:
        state.shift = _live_shift(stored.shift, state)
    return parameters, state


def _without_measures(state: State) -> None:
    """Earlier formats kept shortened copies of long curves without the measures of the whole."""
    for curve in (*state.warmup, *state.run.curves, *(example.curve for example in state.examples)):
        if curve.values.shape[1] == COMPACT * CalibratedReference.MAX_POINTS:
            curve.measures = np.full((len(curve.values), measures.COUNT), np.nan)


def _live_shift(stored: schema.Shift, state: State) -> Shift:
    reference, shifts = state.reference, state.history.shifts
    if not (
        isinstance(reference, CalibratedReference)
        and max([stored.chart, *stored.charts]) < len(reference.monitor.charts.bars)
        and shifts
        and shifts[-1].episode == stored.episode
    ):
        raise ENVELOPE.damaged("its shift does not fit its reference")
    return Shift(*astuple(stored))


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
    drift = drifts.plain(reference.drift, reference.window) if reference.drift else None
    return schema.Reference(
        reference.NAME, windows.plain(reference.window), reference.until_refresh, cache, drift
    )


def _live_reference(stored: schema.Reference, examples: list[Example]) -> Reference:
    if stored.method not in METHODS:
        raise ENVELOPE.newer(f"it uses the method {stored.method!r:.80}")
    method, window = METHODS[stored.method], windows.live(stored.window)
    if not 1 <= stored.until_refresh <= window.capacity:
        raise ENVELOPE.damaged(f"its next refresh is {stored.until_refresh} curves away")
    cache = stored.cache.arrays if stored.cache and stored.cache.version == method.VERSION else None
    if cache is not None:
        arrays.check(cache, method.cache_shapes(window, len(examples)))
    reference = method.restore(window, stored.until_refresh, cache, examples)
    if isinstance(reference, CalibratedReference):
        reference.drift = drifts.live(stored, window)
        if cache is None and stored.cache:
            reference.take_up_scores(stored.cache.version, stored.cache.arrays)
    return reference
