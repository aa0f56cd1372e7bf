"""What one commit carries."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ehystream_connectors.kafka.clients import MAX_VALUE_BYTES
from ehystream_connectors.messages.output import Message
from ehystream_connectors.messages.records import Rejected

# Keys and details come from outside, and must leave a dead letter under the record limit.
_MAX_FIELD_BYTES = 4096


class Outgoing(NamedTuple):
    """A record to send. The fields are the arguments of the producer's `send`."""

    topic: str
    value: bytes | None
    key: bytes | None
    headers: list[tuple[str, bytes]] | None = None
    partition: int | None = None


@dataclass
class Batch:
    """Records to send, and what to count once they are committed."""

    results: list[Outgoing] = field(default_factory=list)
    state: list[Outgoing] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    rejections: list[Rejected] = field(default_factory=list)
    scoring_seconds: list[float] = field(default_factory=list)
    timestamps_ms: list[int] = field(default_factory=list)


def origin(record: Any) -> str:
    """Where a consumed record is."""
    return f"{record.topic}/{record.partition}/{record.offset}"


def dead_letter(topic: str, record: Any, rejection: Rejected) -> Outgoing:
    """The record as it came, with headers that say where it was and what is wrong."""
    headers = {"reason": rejection.reason, "detail": str(rejection), "origin": rejection.position}
    if record.value and len(record.value) > MAX_VALUE_BYTES:
        headers["truncated_from"] = str(len(record.value))
    value = record.value and record.value[:MAX_VALUE_BYTES]
    key = record.key and record.key[:_MAX_FIELD_BYTES]
    return Outgoing(
        topic,
        b"" if value is None and key is None else value,  # the client refuses to send neither
        key,
        [(k, text[:_MAX_FIELD_BYTES].encode(errors="replace")) for k, text in headers.items()],
    )
