"""Commits a batch together with its input offsets."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import IllegalGenerationError

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka import clients
from ehystream_connectors.kafka.batch import Batch, Outgoing

Offsets = Mapping[TopicPartition, OffsetAndMetadata]


class ExactlyOnce:
    """Results, state and offsets in one transaction, valid for one generation of the group.

    A replica writes under the transactional id of its lowest partition, and first claims the ids
    of all its partitions. That aborts at once what a killed owner left open, where the broker
    would wait for a timeout. The generation keeps a replica that lost its place from committing.
    """

    def __init__(self, settings: Settings, consumer: Any, partitions: Sequence[int]) -> None:
        self._generation = consumer.group_metadata()
        if self._generation.generation_id < 0:
            # The broker would take offsets without a generation from anybody.
            raise IllegalGenerationError("the replica has lost its place in the group")
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda n: clients.discard(_claim(settings, n)), partitions[1:]))
        self._producer = _claim(settings, partitions[0])

    def commit(self, batch: Batch, offsets: Offsets) -> None:
        """Commit all of it or none, or raise KafkaError with the outcome unknown."""

        def transact() -> None:
            self._producer.begin_transaction()
            _deliver(self._producer, batch.results + batch.state)
            self._producer.send_offsets_to_transaction(offsets, self._generation)
            self._producer.commit_transaction()

        clients.bounded(transact)

    def close(self) -> None:
        """Let go of the producer."""
        clients.discard(self._producer)


class AtLeastOnce:
    """Results, then state, then offsets, each confirmed before the next is sent."""

    def __init__(self, settings: Settings, consumer: Any) -> None:
        self._consumer = consumer
        self._producer = clients.producer(settings)

    def commit(self, batch: Batch, offsets: Offsets) -> None:
        """Commit, or raise KafkaError with some of the batch perhaps delivered."""
        _deliver(self._producer, batch.results)
        _deliver(self._producer, batch.state)
        self._consumer.commit(dict(offsets), timeout_ms=clients.TIMEOUT_MS)

    def close(self) -> None:
        """Let go of the producer."""
        clients.discard(self._producer)


def confirm(producer: Any, futures: Sequence[Any]) -> None:
    """Wait until the broker has confirmed each of these sends, or raise KafkaError."""
    producer.flush(clients.TIMEOUT_SECONDS)
    for future in futures:
        future.get(clients.TIMEOUT_SECONDS)


def _deliver(producer: Any, records: Sequence[Outgoing]) -> None:
    confirm(producer, [producer.send(*record) for record in records])


def _claim(settings: Settings, partition: int) -> Any:
    producer = clients.producer(settings, f"{settings.group}.{settings.input}.{partition}")
    try:
        producer.init_transactions()
    except BaseException:
        clients.discard(producer)
        raise
    return producer
