"""Follows the output topic from outside any consumer group."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka import clients, state_topic, topics
from ehystream_connectors.kafka.batch import origin
from ehystream_connectors.kafka.origins import Origins
from ehystream_connectors.messages.output import (
    CommandMessage,
    EventMessage,
    Message,
    VerdictMessage,
)
from ehystream_connectors.monitoring.health import Health

log = logging.getLogger(__name__)

BACKLOG = 5000  # offsets of each partition to read at the start: more flags than the page keeps
MAX_MESSAGE_BYTES = 2**16  # several times a flag with its evidence
# In an outage a poll just returns nothing, so the broker is asked about the topic this often.
CHECK_SECONDS = 5.0
_RETRY_SECONDS = 1.0


class _Header(msgspec.Struct):
    type: str


def messages(settings: Settings, health: Health, origins: Origins) -> Iterator[Message]:
    """The topic's recent messages and then its new ones, without end and through outages."""
    positions: dict[TopicPartition, int] = {}
    while True:
        try:
            for record in _follow(settings, health, positions):
                if message := _decode(record):
                    origins.note(message, record.headers)
                    yield message
        except KafkaError as error:
            health.beat()
            why = f"cannot read {settings.output!r} from Kafka: {error}"
            if why != health.why_unready():
                log.warning("%s; retrying", why)
            health.unready(why)
        time.sleep(_RETRY_SECONDS)


def recent(settings: Settings) -> Iterator[Message]:
    """The topic's recent messages, up to its present end. Raises KafkaError."""
    with (
        closing(clients.admin(settings)) as admin,
        closing(clients.consumer(settings, reset="earliest")) as reader,
    ):
        count = clients.bounded(lambda: topics.partitions(admin, settings.output))
        starts: dict[TopicPartition, int] = {}
        _assign(reader, [TopicPartition(settings.output, n) for n in range(count)], starts)
        for partition, start in starts.items():
            yield from filter(None, map(_decode, state_topic.read(reader, admin, partition, start)))


def _follow(
    settings: Settings, health: Health, positions: dict[TopicPartition, int]
) -> Iterator[Any]:
    """Ends when partitions are added, since a consumer fails on one that it has not heard of."""
    topic = settings.output
    with (
        closing(clients.admin(settings)) as admin,
        closing(clients.consumer(settings, reset="earliest")) as reader,
    ):
        if not clients.bounded(lambda: topics.partitions(admin, topic)):
            raise topics.MissingTopic("the topic does not exist")
        numbers = clients.bounded(lambda: reader.partitions_for_topic(topic))
        _assign(reader, [TopicPartition(topic, n) for n in numbers], positions)
        log.info("following %s (partitions: %d)", topic, len(numbers))
        while clients.bounded(lambda: topics.partitions(admin, topic)) == len(numbers):
            health.ready()
            next_check = time.monotonic() + CHECK_SECONDS
            while time.monotonic() < next_check:
                health.beat()
                for partition, records in reader.poll(timeout_ms=500).items():
                    positions[partition] = records[-1].offset + 1
                    yield from records


def _assign(
    reader: Any, partitions: list[TopicPartition], positions: dict[TopicPartition, int]
) -> None:
    reader.assign(partitions)
    starts = reader.beginning_offsets(partitions, timeout_ms=clients.TIMEOUT_MS)
    ends = reader.end_offsets(partitions, timeout_ms=clients.TIMEOUT_MS)
    for partition in partitions:
        start = max(starts[partition], ends[partition] - BACKLOG)
        reader.seek(partition, positions.setdefault(partition, start))


def _decode(record: Any) -> Message | None:
    value = record.value or b""
    try:
        if len(value) > MAX_MESSAGE_BYTES:
            raise ValueError(f"it has {len(value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
        kind = msgspec.json.decode(value, type=_Header).type
        if kind == "verdict":
            return msgspec.json.decode(value, type=VerdictMessage)
        if kind == "command":
            return msgspec.json.decode(value, type=CommandMessage)
        return msgspec.json.decode(value, type=EventMessage)
    except (ValueError, RecursionError) as error:
        log.warning("skipped %s: %s", origin(record), error)
        return None
