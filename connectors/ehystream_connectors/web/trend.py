"""A sensor's scores in their order, with its events marked among them."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from ehystream_connectors.messages.output import CommandMessage, EventMessage, VerdictMessage
from ehystream_connectors.web.history import Entry
from ehystream_connectors.web.sensor_record import Score

MAX_SCORES = 500  # about a pixel each on a phone

_Row = dict[str, Any]


def trend(normal: Sequence[Score], entries: Sequence[Entry]) -> dict[str, list[_Row]]:
    """The `scores` and `marks`, placed by `n`. Flags that were read back come before all others."""
    read_back = sum(entry.number is None and entry.is_flag for entry in entries)
    scores = [_row(score.number + read_back, score, None) for score in normal]
    events: list[tuple[int, EventMessage | CommandMessage]] = []
    counted = 0
    for entry in entries:
        counted += entry.is_flag
        n = counted if entry.number is None else entry.number + read_back
        if isinstance(entry.message, VerdictMessage):
            scores.append(_row(n, entry.message, entry.key))
        elif entry.message.type == "shift":
            has_normal = bool(normal) and entry.number is not None
            events.append((n + 1 - _scores_since(entry, has_normal=has_normal), entry.message))
        else:
            events.append((n, entry.message))
    scores.sort(key=lambda row: row["n"])
    first = scores[-1]["n"] - MAX_SCORES + 1 if scores else 0
    marks = [mark for n, event in events if (mark := _mark(n, event, scores))]
    return {
        "scores": [row for row in scores if row["n"] >= first],
        "marks": sorted((mark for mark in marks if mark["n"] >= first), key=lambda m: m["n"]),
    }


def _scores_since(shift: Entry, *, has_normal: bool) -> int:
    """How many scores a shift had when it was reported. Without normal ones, that is its flags."""
    assert isinstance(shift.message, EventMessage)
    since = shift.message.since or 1
    if has_normal or not shift.episode:
        return since
    return min(since, sum(1 for _ in takewhile(lambda e: e is not shift, shift.episode.entries)))


def _row(n: int, verdict: Score | VerdictMessage, key: str | None) -> _Row:
    return {
        "n": n,
        "id": verdict.id,
        "time": verdict.time,
        "score": verdict.score,
        "threshold": verdict.threshold,
        "flagged": key is not None,
        "episode": verdict.episode if isinstance(verdict, VerdictMessage) else None,
        "key": key,
    }


def _mark(n: int, event: EventMessage | CommandMessage, scores: Sequence[_Row]) -> _Row | None:
    if isinstance(event, EventMessage):
        return {"n": n, "type": event.type, "summary": event.summary}
    if not event.obeyed or event.command not in ("label", "accept", "teach"):
        return None
    if event.command != "label":
        return {"n": n, "type": "regime_change", "summary": event.summary}
    # A label is marked at the curve that it is about.
    field, wanted = ("id", event.id) if event.episode is None else ("episode", event.episode)
    at = max((row["n"] for row in scores if row[field] == wanted and row["n"] <= n), default=n)
    return {"n": at, "type": "label", "summary": event.summary}
