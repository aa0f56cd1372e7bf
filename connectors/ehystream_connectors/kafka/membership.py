"""A replica's place in its consumer group."""

from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Notes rebalances for the main loop. The callbacks run on the client's I/O thread.

    Attributes:
        assignment: A new list after each rebalance, and None during one.
    """

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.assignment: list[TopicPartition] | None = None

    def on_partitions_revoked(self, revoked: Any) -> None:
        self.assignment = None

    def on_partitions_lost(self, lost: Any) -> None:
        self.assignment = None

    def on_partitions_assigned(self, assigned: Any) -> None:
        # Nothing may be fetched until the state is loaded, which also decides the position.
        self._consumer.pause(*assigned)
        for partition in assigned:
            self._consumer.seek(partition, 0)
        self.assignment = sorted(assigned)
