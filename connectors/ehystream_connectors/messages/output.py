"""The verdicts and events that the pipeline puts out, and their encoding as JSON."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Protocol

import msgspec

from ehystream.verdict import Breach, EventType, Evidence, Status, Verdict
from ehystream_connectors.messages.records import Reading


class VerdictMessage(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """The judgement of one curve. Its score is null in a warm-up, even if it breaches a limit."""

    schema: Literal[1]
    type: Literal["verdict"]
    sensor: str
    id: str
    time: str | None
    status: Status
    score: float | None
    threshold: float | None
    p_value: float | None
    indices: dict[str, float] | None
    progress: float | None = None
    kind: str | None = None
    channel: str | None = None
    region: tuple[float, float] | None = None
    summary: str | None = None
    evidence: Evidence | None = None
    resembles: str | None = None
    episode: int | None = None
    measures: dict[str, dict[str, float]] | None = None
    breach: Breach | None = None
    pattern: int | None = None

    @property
    def is_warming(self) -> bool:
        """Whether it comes from a warm-up, as a breach of a limit may."""
        return self.score is None or self.status == "warming"


class EventMessage(msgspec.Struct, kw_only=True, omit_defaults=True):
    """A change that concerns many curves, with the id and time of the one that completed it."""

    schema: Literal[1]
    type: EventType
    sensor: str
    id: str
    time: str | None
    summary: str
    since: int | None = None
    episode: int | None = None
    channel: str | None = None
    region: tuple[float, float] | None = None
    evidence: Evidence | None = None


class CommandMessage(msgspec.Struct, kw_only=True, omit_defaults=True):
    """What came of an operator command. `id`, and all after `request`, describe an answer."""

    schema: Literal[1]
    type: Literal["command"]
    sensor: str
    id: str | None
    time: str | None
    summary: str
    command: str
    obeyed: bool
    request: str | None = None
    episode: int | None = None
    fault: bool | None = None
    name: str | None = None
    pattern: int | None = None
    example: int | None = None

    @property
    def is_removal(self) -> bool:
        """Whether the sensor is gone."""
        return self.obeyed and self.command == "remove"


Message = VerdictMessage | EventMessage | CommandMessage

CHANNEL_EVENTS = ("channel_lost", "channel_added", "channel_erratic")


class Display(Protocol):
    """Anything that shows the service's work, as the live page does."""

    def observe(self, message: Message) -> None:
        """Take one message."""

    def observe_curve(self, reading: Reading) -> None:
        """Take a curve that was judged."""

    def restore(self, messages: Iterable[Message]) -> None:
        """Take earlier messages, on another thread. They may overlap those observed so far."""

    def supply(self, snapshot: Callable[[str], bytes | None]) -> None:
        """Take the snapshots that it waits for, on the judging thread. None is an absent sensor."""


def from_verdict(reading: Reading, verdict: Verdict, progress: float | None) -> list[Message]:
    """The verdict's message, followed by one for each of its events."""
    messages: list[Message] = [
        VerdictMessage(
            schema=1,
            type="verdict",
            sensor=reading.sensor,
            id=reading.id,
            time=reading.time,
            status=verdict.status,
            score=verdict.score,
            threshold=verdict.threshold,
            p_value=verdict.p_value,
            indices=verdict.indices._asdict() if verdict.indices else None,
            progress=progress,
            kind=verdict.kind,
            channel=verdict.channel,
            region=verdict.region,
            summary=verdict.summary,
            evidence=verdict.evidence,
            resembles=verdict.resembles,
            episode=verdict.episode,
            measures=verdict.measures,
            breach=verdict.breach,
            pattern=verdict.pattern,
        )
    ]
    for event in verdict.events:
        messages.append(
            EventMessage(
                schema=1,
                type=event.type,
                sensor=reading.sensor,
                id=reading.id,
                time=reading.time,
                summary=event.summary,
                since=event.since,
                episode=event.episode,
                channel=event.channel,
                region=event.region,
                evidence=event.evidence,
            )
        )
    return messages


def event_line(event: EventMessage) -> str:
    """An event as a line of a log."""
    where = f"at curve {event.id}" + f", episode {event.episode}" * (event.episode is not None)
    return f"sensor {event.sensor!r}: {event.type} {where}: {event.summary}"


def shift_after(message: Message, episode: int | None) -> int | None:
    """The episode of a sensor's shift after one of its messages, given that before it.

    A shift also stops, with no `shift_ended`, when its curves become normal or are forgotten.
    """
    if isinstance(message, CommandMessage):
        is_good = message.fault is False and message.episode == episode
        stops = is_good or message.command in ("accept", "teach", "reset", "remove")
        return None if message.obeyed and stops else episode
    if message.type == "shift":
        return message.episode
    return None if message.type in ("shift_ended", "regime_change") else episode


def _plain(value: Any) -> Any:
    return value.tolist()


_ENCODER = msgspec.json.Encoder(enc_hook=_plain)


def encode(message: msgspec.Struct | dict[str, Any]) -> bytes:
    """A message or an operator command as JSON."""
    return _ENCODER.encode(message)


def encode_reading(reading: Reading) -> bytes:
    """A curve as an input record."""
    fields = {name: getattr(reading, name) for name in ("sensor", "id", "time", "values", "grid")}
    return _ENCODER.encode({name: value for name, value in fields.items() if value is not None})
