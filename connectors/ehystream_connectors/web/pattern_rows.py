"""Patterns and examples, as the page and the report draw them."""

from collections.abc import Sequence
from typing import Any

import msgspec

from ehystream.listings import LabelledCurve, Pattern
from ehystream.stream.labels import UNNAMED
from ehystream.verdict import Evidence
from ehystream_connectors.messages.output import VerdictMessage

MAX_CHANNELS = 4  # drawn of an example: 96 examples of 64 channels would be 70 MB


class Answer(msgspec.Struct, frozen=True):
    """What an operator said of a flag, a shift or a pattern."""

    fault: bool
    name: str | None


class Sightings(msgspec.Struct):
    """The flags of one pattern that have been seen here. A detector knows no times."""

    first_id: str = ""
    first_time: str | None = None
    last_id: str = ""
    last_time: str | None = None
    count: int = 0
    answer: Answer | None = None

    def add(self, flag: VerdictMessage) -> None:
        """Count a flag."""
        if not self.count:
            self.first_id, self.first_time = flag.id, flag.time
        self.last_id, self.last_time, self.count = flag.id, flag.time, self.count + 1


def answer_of(item: Pattern | LabelledCurve) -> Answer | None:
    """The answer that a detector holds."""
    name = None if item.name == UNNAMED else item.name
    return None if item.fault is None else Answer(item.fault, name)


def of_pattern(pattern: Pattern, seen: Sightings | None) -> dict[str, Any]:
    """A detector's pattern, with the times of its first and last flag if those were seen."""
    first = last = None
    if seen:
        # Ids may recur, so the first is only known if all were seen.
        is_whole = seen.count >= pattern.count and seen.first_id == pattern.first_id
        first = seen.first_time if is_whole else None
        last = seen.last_time if seen.last_id == pattern.last_id else None
    names = "number", "count", "share", "first_id", "last_id", "kind", "channel", "summary"
    return {name: getattr(pattern, name) for name in names} | {
        "first_time": first,
        "last_time": last,
        "answer": answer_of(pattern),
        "curves": _overlay(pattern.evidence),
    }


def of_flags(flags: Sequence[VerdictMessage], seen: Sightings, cycles: int) -> dict[str, Any]:
    """A pattern as messages alone give it, from its latest flags. `cycles` is 0 if unknown."""
    last = flags[-1]
    evidence = [flag.evidence for flag in flags if flag.evidence and flag.channel == last.channel]
    return msgspec.structs.asdict(seen) | {
        "number": last.pattern,
        "share": seen.count / cycles if cycles else None,
        "kind": last.kind,
        "channel": last.channel,
        "summary": last.summary,
        "curves": _overlay(evidence),
    }


def of_example(example: LabelledCurve) -> dict[str, Any]:
    """An example, with the channels that lie furthest outside their bands."""
    ranked = sorted(example.evidence.items(), key=lambda channel: -_outside(channel[1]))
    return {
        "number": example.number,
        "id": example.id,
        "pattern": example.pattern,
        "answer": answer_of(example),
        "channels": [
            {"name": "" if list(example.evidence) == ["0"] else name, "curves": _overlay([drawn])}
            for name, drawn in ranked[:MAX_CHANNELS]
        ],
    }


def _overlay(evidence: Sequence[Evidence]) -> dict[str, Any] | None:
    """Curves with one band, which is that of the longest."""
    if not evidence:
        return None
    band = max(reversed(evidence), key=lambda each: each.grid[-1] - each.grid[0])
    lines = [{"grid": each.grid, "curve": each.curve} for each in evidence]
    return {n: getattr(band, n) for n in ("grid", "lower", "median", "upper")} | {"lines": lines}


def _outside(drawn: Evidence) -> float:
    points = zip(drawn.curve, drawn.lower, drawn.upper, strict=True)
    beyond = max(max(lower - value, value - upper) for value, lower, upper in points)
    width = max(upper - lower for lower, upper in zip(drawn.lower, drawn.upper, strict=True))
    return beyond / width if width else beyond
