"""The names of the service's topics, and their creation."""

import logging
from collections.abc import Mapping
from typing import Any

from kafka import OffsetSpec, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import (
    InvalidPartitionsError,
    InvalidTopicError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka.clients import TIMEOUT_MS

log = logging.getLogger(__name__)

STATE_CONFIG = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a restore reads all that is not.
    "segment.bytes": str(32 * 2**20),
    "segment.ms": "3600000",
    # Every commit leaves a marker, which a restore reads and which would stay a day by default.
    "delete.retention.ms": "3600000",
}


class MissingTopic(KafkaError):  # type: ignore[misc]
    """A topic that somebody else must create does not exist."""


def state(settings: Settings) -> str:
    """The compacted topic of snapshots, partitioned like the input."""
    return f"{settings.group}.{settings.input}.state"


def dead_letters(settings: Settings) -> str:
    """The topic of records that could not be used."""
    return f"{settings.group}.{settings.input}.dead-letters"


def partitions(admin: Any, topic: str) -> int:
    """How many partitions a topic has: 0 if it does not exist."""
    (description,) = admin.describe_topics([topic])
    error = for_code(description["error_code"])
    if error is TopicAuthorizationFailedError:
        raise Failure(f"not authorised to describe the topic {topic!r}")
    if error is InvalidTopicError:
        raise Failure(f"{topic!r} is not a valid topic name: use letters, digits, '.', '_' and '-'")
    if description["error_code"] and error is not UnknownTopicOrPartitionError:
        raise error(topic)
    return len(description["partitions"])


def end_offset(admin: Any, partition: TopicPartition) -> int:
    """The end of a partition, counting transactions that are still open."""
    found = admin.list_partition_offsets({partition: OffsetSpec.LATEST}, timeout_ms=TIMEOUT_MS)
    return int(found[partition].offset)


def ensure(admin: Any, topic: str, count: int = -1, config: Mapping[str, str] = {}) -> int:
    """Create a topic unless it exists, and return its number of partitions."""
    if existing := partitions(admin, topic):
        return existing
    wanted = {"num_partitions": count, "replication_factor": -1, "configs": dict(config)}
    try:
        admin.create_topics({topic: wanted})
        log.info("created the topic %s", topic)
    except TopicAlreadyExistsError:
        pass
    except KafkaError as error:
        if error.retriable:
            raise
        needs = [f"{count} partitions"] * (count > 0) + [f"{k}={v}" for k, v in config.items()]
        raise Failure(
            f"the topic {topic!r} is missing and cannot be created ({type(error).__name__}). "
            f"Create it with {', '.join(needs) or 'any settings'}"
        ) from None
    admin.wait_for_topics([topic], timeout_ms=TIMEOUT_MS)
    return partitions(admin, topic)


def prepare(admin: Any, settings: Settings) -> bool:
    """Create the topics that the service owns. Returns whether the input has gained partitions."""
    if settings.input == settings.output:
        raise SettingsError(f"input and output are both {settings.input!r}")
    count = partitions(admin, settings.input)
    if not count:
        raise MissingTopic(f"the input topic {settings.input!r} does not exist")
    ensure(admin, settings.output, count)
    ensure(admin, dead_letters(settings), 1)
    stored = ensure(admin, state(settings), count, STATE_CONFIG)
    _check_compacted(admin, state(settings))
    if stored >= count:
        return False
    try:
        admin.create_partitions({state(settings): count})
    except InvalidPartitionsError:
        return False  # Another replica was quicker, and reports it.
    except TopicAuthorizationFailedError:
        raise Failure(f"give {state(settings)!r} {count} partitions, as the input has") from None
    return True


def _check_compacted(admin: Any, topic: str) -> None:
    """Refuse a state topic whose retention would delete the snapshots of idle sensors."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, ["cleanup.policy"])
    found = admin.describe_configs([resource], config_filter="all")["topic"][topic]
    policy = found.get("cleanup.policy", {}).get("value")
    if policy not in ("compact", None):
        raise Failure(f"the topic {topic!r} has cleanup.policy={policy}; it must be compact")
