"""A sensor's patterns and examples on the live page, from its detector or else from messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from ehystream.listings import LabelledCurve, Pattern
from ehystream.stream.patterns import KEPT_CURVES, MAX_PATTERNS
from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.web import pattern_rows
from ehystream_connectors.web.pattern_rows import Sightings

_FLAG = msgspec.json.Decoder(VerdictMessage)


def of_detector(
    patterns: Sequence[Pattern], examples: Sequence[LabelledCurve], seen: Mapping[int, Sightings]
) -> dict[str, Any]:
    """All that the detector holds, with the newest example first."""
    return {
        "patterns": [pattern_rows.of_pattern(each, seen.get(each.number)) for each in patterns],
        "examples": [pattern_rows.of_example(each) for each in reversed(examples)],
    }


def of_messages(
    seen: Mapping[int, Sightings], flags: Mapping[int, Sequence[bytes]], cycles: int
) -> dict[str, Any]:
    """The patterns that have kept `flags`. No message tells the examples."""
    drawn = (number for number in reversed(list(seen)) if flags[number])
    rows = [
        pattern_rows.of_flags([*map(_FLAG.decode, flags[n][-KEPT_CURVES:])], seen[n], cycles)
        for n in sorted(drawn, key=lambda number: -seen[number].count)[:MAX_PATTERNS]
    ]
    return {"patterns": rows, "examples": None}
