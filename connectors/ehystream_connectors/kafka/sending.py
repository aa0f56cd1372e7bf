"""Sends curves and operator commands to the input topic."""

from collections.abc import Iterable, Sequence
from contextlib import closing

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import clients, fatal_errors, state_topic, topics
from ehystream_connectors.kafka.batch import Outgoing
from ehystream_connectors.kafka.delivery import confirm
from ehystream_connectors.messages.commands import AnyCommand, Teach
from ehystream_connectors.messages.output import encode

# The producer's buffer has no bound of its own, so this much is confirmed before more is read.
_MAX_PENDING_BYTES = 4 * 2**20


def send(settings: Settings, records: Iterable[Outgoing]) -> int:
    """Send records in order, and return their number once all are confirmed."""
    with fatal_errors.as_failures(settings, waiting=False):
        producer = clients.producer(settings)
        futures, size, count = [], 0, 0
        try:
            for record in records:
                futures.append(producer.send(*record))
                size += len(record.value or b"")
                count += 1
                if size > _MAX_PENDING_BYTES:
                    confirm(producer, futures)
                    futures, size = [], 0
            confirm(producer, futures)
            return count
        except Failure as error:
            confirm(producer, futures)
            raise Failure(f"{error}; the {count:,} records before that were sent") from None
        finally:
            clients.discard(producer)


def create_topic(settings: Settings, topic: str) -> None:
    """Create a topic with the broker's defaults, unless it exists."""
    with (
        fatal_errors.as_failures(settings, waiting=False),
        closing(clients.admin(settings)) as admin,
    ):
        topics.ensure(admin, topic)


def command(settings: Settings, parts: Sequence[AnyCommand], known: Sequence[int] = ()) -> None:
    """Send one sensor's command to wherever its state is, whatever partitioner put it there.

    Unless its partitions are `known`, that takes a reading of the whole state topic.
    """
    sensor = parts[0].sensor
    partitions: list[int | None] = list(known)
    if not partitions:
        with fatal_errors.as_failures(settings, waiting=False):
            listed = state_topic.statuses(settings)
        partitions = [number for name, number, _ in listed if name == sensor]
    if not partitions and not isinstance(parts[0], Teach):
        raise Failure(f"the group {settings.group!r} has no sensor {sensor!r}")
    send(
        settings,
        (
            Outgoing(settings.input, encode(part), sensor.encode(), partition=partition)
            for partition in partitions or [None]
            for part in parts
        ),
    )
