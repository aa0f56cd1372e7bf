"""The partitions that a replica holds, seen as one fleet."""

from collections import Counter

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka.partition import Partition


class AssignedPartitions:
    """Changed by the main loop, and read by HTTP requests."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.partitions: dict[int, Partition] = {}
        self._past_refreshes = 0
        self._split: set[str] = set()
        self._counted = 0

    @property
    def refreshes(self) -> int:
        """How often the detectors have refreshed their estimates in this process."""
        return self._past_refreshes + sum(p.pipeline.refreshes for p in self.partitions.values())

    def sensors(self) -> list[SensorStatus]:
        """Every sensor's status, once for each name."""
        return list({status.name: status for status in self._statuses()}.values())

    def holding(self, sensor: str) -> list[int]:
        """The partitions that have a detector for a sensor."""
        return [number for number, p in self.partitions.items() if sensor in p.pipeline]

    def snapshot(self, sensor: str) -> bytes | None:
        """A sensor's state, unless it is absent or still catching up. Only for the main loop."""
        for partition in self.partitions.values():
            if sensor in partition.pipeline and not partition.replaying:
                return partition.pipeline.snapshot(sensor)
        return None

    def replace(self, partitions: dict[int, Partition]) -> None:
        """Hold these partitions and no others."""
        past = self.refreshes - sum(p.pipeline.refreshes for p in partitions.values())
        self._past_refreshes, self.partitions, self._counted = past, partitions, 0

    def forget(self, sensor: str) -> None:
        """Note a removal, after which an unchanged number of sensors may still hide a new split."""
        self._split.discard(sensor)
        self._counted = 0

    def newly_split(self) -> dict[str, list[int]]:
        """The sensors found on several partitions since the last call, with those partitions."""
        statuses = self._statuses()
        if len(statuses) == self._counted:
            return {}
        self._counted = len(statuses)
        counts = Counter(status.name for status in statuses)
        new = {name for name, count in counts.items() if count > 1} - self._split
        self._split |= new
        return {name: self.holding(name) for name in new}

    def _statuses(self) -> list[SensorStatus]:
        return [status for p in self.partitions.values() for status in p.pipeline.sensors()]
