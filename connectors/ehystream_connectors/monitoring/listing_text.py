"""A sensor's patterns and examples as tables for a terminal or a log."""

from collections.abc import Iterable, Sequence

from ehystream.listings import LabelledCurve, Pattern
from ehystream.stream.labels import UNNAMED
from ehystream_connectors.monitoring.logs import printable


def patterns(listed: Iterable[Pattern]) -> list[str]:
    """A heading, and a line for each pattern."""
    rows = [
        (p.number, p.count, f"{p.share:.1%}", p.first_id, p.last_id, _answer(p), p.kind, p.channel)
        for p in listed
    ]
    return _table(("pattern", "flags", "share", "first", "last", "answer", "kind", "channel"), rows)


def examples(listed: Iterable[LabelledCurve]) -> list[str]:
    """A heading, and a line for each example."""
    rows = [(each.number, each.id, each.pattern, _answer(each)) for each in listed]
    return _table(("example", "id", "pattern", "answer"), rows)


def _answer(item: Pattern | LabelledCurve) -> str:
    if item.fault is None:
        return "unanswered"
    if not item.fault:
        return "good"
    return "fault" if item.name in (None, UNNAMED) else f"fault: {item.name}"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [["-" if c is None else printable(str(c)) for c in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
