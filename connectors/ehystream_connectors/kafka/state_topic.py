"""Reads the state topic."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError

from ehystream.detector import Detector
from ehystream.errors import NewerFormatError, SnapshotError
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import clients, state_records, topics
from ehystream_connectors.kafka.batch import origin
from ehystream_connectors.kafka.state_records import Status
from ehystream_connectors.kafka.stored_state import StoredState
from ehystream_connectors.kafka.unreadable import Unreadable
from ehystream_connectors.pipeline import sensor_state

log = logging.getLogger(__name__)


def read(
    reader: Any, admin: Any, partition: TopicPartition, start: int | None = None
) -> Iterator[Any]:
    """A partition's committed records, waiting for the transactions that are open now."""
    end = topics.end_offset(admin, partition)
    reader.assign([partition])
    if start is None:
        reader.seek_to_beginning(partition)
    else:
        reader.seek(partition, start)
    reached, moved = -1, time.monotonic()
    # Transaction markers take offsets, so only the position tells where the end is.
    while (position := reader.position(partition, timeout_ms=clients.TIMEOUT_MS)) != end:
        if position is not None and position > end:
            return
        if position is not None and position > reached:
            reached, moved = position, time.monotonic()
        elif time.monotonic() - moved > clients.TIMEOUT_SECONDS:
            raise KafkaTimeoutError(f"reading {partition.topic} has stalled at offset {reached}")
        for record in reader.poll(timeout_ms=50).get(partition, ()):
            if isinstance(record.value, Unreadable):
                log.error("%s is unreadable: %s", origin(record), record.value.rejection)
            yield record


def statuses(settings: Settings) -> list[tuple[str, int, Status]]:
    """The name, partition and status of a group's sensors, by name."""
    topic = topics.state(settings)
    found: list[tuple[str, int, Status]] = []
    with closing(clients.admin(settings)) as admin, closing(clients.consumer(settings)) as reader:
        for number in range(_partitions(admin, settings)):
            stored = StoredState()
            for record in read(reader, admin, TopicPartition(topic, number)):
                if (record.key or b"").startswith(state_records.STATUS):
                    stored.add(record.key, record.value)
            found += [(sensor, number, status) for sensor, status in stored.statuses.items()]
    return sorted(found, key=lambda row: row[:2])


class Saved(NamedTuple):
    """A sensor's detector as last saved, and by how many offsets its partition has grown since."""

    detector: Detector
    partition: int
    behind: int


def saved(settings: Settings, sensor: str) -> list[Saved]:
    """A sensor as each partition that has it last saved it. Raises Failure if none has."""
    topic, suffix = topics.state(settings), b"/" + sensor.encode(errors="replace")
    found = []
    with closing(clients.admin(settings)) as admin, closing(clients.consumer(settings)) as reader:
        for number in range(_partitions(admin, settings)):
            stored = StoredState()
            try:
                for record in read(reader, admin, TopicPartition(topic, number)):
                    if (record.key or b"").endswith(suffix):
                        stored.add(record.key, record.value)
                data = dict(stored.snapshots()).get(sensor)
                if data is None and sensor in stored.damaged:
                    raise SnapshotError(stored.damaged[sensor])
                detector = sensor_state.load_detector(sensor, data) if data else None
            except (NewerFormatError, SnapshotError) as error:
                place = f"{topic}, partition {number}"
                raise Failure(f"{place}: the snapshot of {sensor!r} is unusable: {error}") from None
            if detector is not None:
                end = topics.end_offset(admin, TopicPartition(settings.input, number))
                found.append(Saved(detector, number, max(end - stored.marks[sensor].position, 0)))
    if not found:
        raise Failure(
            f"the group {settings.group!r} has saved no sensor {sensor!r}; "
            "see ehystream sensors list for the names, and the live page for a new sensor"
        )
    return found


def _partitions(admin: Any, settings: Settings) -> int:
    count = topics.partitions(admin, topics.state(settings))
    if not count:
        raise Failure(
            f"the group {settings.group!r} has never run on {settings.input!r}; "
            "give the service's --config, or its --group and --input"
        )
    return count
