"""Prints messages on standard output, each as it comes."""

import csv
import sys
from collections.abc import Sequence

import msgspec

from ehystream.curves.measures import NAMES as MEASURES
from ehystream.verdict import Indices
from ehystream_connectors.messages import output
from ehystream_connectors.messages.output import EventMessage, Message, VerdictMessage
from ehystream_connectors.monitoring.logs import printable


def spreadsheet_text(text: str) -> str:
    """The text as a CSV cell that a spreadsheet will not run as a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


class JsonLines:
    """Every message, exactly as the service would publish it."""

    def observe(self, message: Message) -> None:
        """Print one line."""
        sys.stdout.buffer.write(output.encode(message) + b"\n")


class Csv:
    """A row a verdict, with the measures of its only or its wrong channel. Events are left out."""

    _COLUMNS = (
        *("sensor", "id", "time", "status", "score", "threshold", "p_value", "kind", "channel"),
        *("region_start", "region_end", "summary", *Indices._fields, "resembles", "episode"),
        *(*MEASURES, "breach_measure", "breach_value", "breach_lower", "breach_upper"),
        "pattern",
    )
    _NO_INDICES = (None,) * len(Indices._fields)
    _NO_MEASURES, _NO_BREACH = (None,) * len(MEASURES), (None,) * 4

    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout)
        self._started = False

    def observe(self, message: Message) -> None:
        """Print one row, after the header if it is the first."""
        if not isinstance(message, VerdictMessage):
            return
        if not self._started:
            self._writer.writerow(self._COLUMNS)
            self._started = True
        indices = _spelt([*message.indices.values()]) if message.indices else self._NO_INDICES
        by_channel, breach = message.measures or {}, message.breach
        own = by_channel.get(
            next(iter(by_channel)) if len(by_channel) == 1 else message.channel or ""
        )
        self._writer.writerow(
            (
                *(_cell(message.sensor), _cell(message.id), message.time, message.status),
                *_spelt([message.score, message.threshold, message.p_value]),
                *(message.kind, _cell(message.channel), *(message.region or (None, None))),
                _cell(message.summary),
                *indices,
                *(_cell(message.resembles), message.episode),
                *(_spelt([*own.values()]) if own else self._NO_MEASURES),
                *(
                    (breach.measure, breach.value, breach.lower, breach.upper)
                    if breach
                    else self._NO_BREACH
                ),
                message.pattern,
            )
        )


def _spelt(numbers: list[float | None]) -> Sequence[str | float | None]:
    """The numbers as `csv` spells them, by way of JSON where that is alike, since it is quicker."""
    text = msgspec.json.encode(numbers).decode()
    is_alike = "e" not in text and "null" not in text and "0.0000" not in text
    return text[1:-1].split(",") if is_alike else numbers


def _cell(text: str | None) -> str | None:
    return text and spreadsheet_text(text)


class Table:
    """Columns for people. A column widens for a longer name, since no row is held back."""

    def __init__(self) -> None:
        self._widths = (0, 0)

    def observe(self, message: Message) -> None:
        """Print one row, after the header if it is the first."""
        sensor, id_ = printable(message.sensor), printable(message.id or "")
        first = self._widths == (0, 0)
        self._widths = max(self._widths[0], len(sensor), 12), max(self._widths[1], len(id_), 12)
        if first:
            self._row("sensor", "id", "status", "score", "p-value", "summary")
        summary = printable(message.summary or "")
        if not isinstance(message, VerdictMessage):
            has_episode = isinstance(message, EventMessage) and message.episode is not None
            episode = f" (episode {message.episode})" if has_episode else ""
            self._row(sensor, id_, "event", "", "", f"{message.type}{episode}: {summary}")
        elif message.status == "warming" and message.progress is not None:
            self._row(sensor, id_, message.status, "", "", f"{message.progress:.0%} of warm-up")
        else:
            score, p_value = _number(message.score), _number(message.p_value)
            summary += f" (pattern {message.pattern})" * (message.pattern is not None)
            self._row(sensor, id_, message.status, score, p_value, summary)

    def _row(self, sensor: str, id_: str, status: str, score: str, p: str, summary: str) -> None:
        names = f"{sensor.ljust(self._widths[0])}  {id_.ljust(self._widths[1])}"
        sys.stdout.write(f"{names}  {status:<7}  {score:>8}  {p:>8}  {summary}".rstrip() + "\n")


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"
