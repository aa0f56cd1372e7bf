"""Each of a sensor's channels as the page draws it: recent curves over the usual band."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from ehystream.verdict import Evidence
from ehystream_connectors.messages.output import (
    CommandMessage,
    EventMessage,
    Message,
    VerdictMessage,
)
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import thinning
from ehystream_connectors.web.history import Entry

MAX_FLAGS = 10  # drawn from their evidence: enough to show whether a fault recurs
MAX_TRACES = 240  # of recent curves, a channel counting as one: bounds the time of an answer
MIN_BAND_CURVES = 10  # with fewer unflagged curves, an outdated band is better than their range

_Json = dict[str, Any]


def channel_views(readings: Sequence[Reading], entries: Sequence[Entry]) -> list[_Json]:
    """The channels of the recent curves, and of the latest flags."""
    flags = [entry for entry in entries if entry.is_flag]
    flagged = {(flag.message.id, flag.message.time) for flag in flags}
    readings = _drawable(readings)
    seen = {(reading.id, reading.time) for reading in readings}
    changed = max((n for n, e in enumerate(entries) if _changes_reference(e.message)), default=0)
    curves: defaultdict[str, list[_Json]] = defaultdict(list)
    bands = _shift_bands(entries[changed:])
    names = dict.fromkeys(thinning.channels(readings[-1]) if readings else ())
    for entry in flags[-MAX_FLAGS:]:
        flag = msgspec.json.decode(entry.body, type=VerdictMessage)
        if evidence := flag.evidence:
            name = flag.channel or ""
            is_current = entry in entries[changed:]
            if is_current or not bands.get(name, (None, False))[1]:
                bands[name] = evidence, is_current
            if (flag.id, flag.time) not in seen:
                curves[name].append(_curve(flag.id, True, evidence.grid, evidence.curve))
    for reading in readings:
        is_flagged = (reading.id, reading.time) in flagged
        for name, values in thinning.channels(reading).items():
            trace = thinning.trace(name, values, reading.grid)
            if trace["grid"]:
                curves[name].append(_curve(reading.id, is_flagged, trace["grid"], trace["curve"]))
    return [
        {"name": name, **_band(curves[name], *bands.get(name, (None, False)))}
        | {"curves": curves[name]}
        for name in names | dict.fromkeys(sorted(curves))
    ]


def _shift_bands(entries: Sequence[Entry]) -> dict[str, tuple[Evidence, bool]]:
    """The band from before the latest shift, which the range of its own curves would hide."""
    entry = next((entry for entry in reversed(entries) if entry.message.type == "shift"), None)
    if entry is None or (entry.answer and not entry.answer.fault):
        return {}
    shift = msgspec.json.decode(entry.body, type=EventMessage)
    return {shift.channel or "": (shift.evidence, True)} if shift.evidence else {}


def _drawable(readings: Sequence[Reading]) -> list[Reading]:
    """The latest curves, each once: the service judges some again after a failed commit."""
    distinct = list({(reading.id, reading.time): reading for reading in readings}.values())
    return distinct[-(MAX_TRACES // len(thinning.channels(distinct[-1]))) :] if distinct else []


def _changes_reference(message: Message) -> bool:
    if isinstance(message, CommandMessage):
        return message.obeyed and message.command in ("accept", "reset", "teach")
    return message.type in ("regime_change", "drift")


def _curve(id_: str, flagged: bool, grid: list[float], values: list[float]) -> _Json:
    return {"id": id_, "flagged": flagged, "grid": grid, "values": values}


def _band(curves: Sequence[_Json], evidence: Evidence | None, is_current: bool) -> _Json:
    """The detector's own band where a message tells it, or else the unflagged curves' range."""
    usual = [curve for curve in curves if not curve["flagged"]]
    if evidence and (is_current or len(usual) < MIN_BAND_CURVES):
        return {name: getattr(evidence, name) for name in ("grid", "lower", "median", "upper")}
    if not usual:
        return {"grid": [], "lower": [], "median": [], "upper": []}
    grid = usual[-1]["grid"]
    table = [np.interp(grid, curve["grid"], curve["values"]) for curve in usual]
    lower, median, upper = np.quantile(table, (0, 0.5, 1), axis=0).tolist()
    return {"grid": grid, "lower": lower, "median": median, "upper": upper}
