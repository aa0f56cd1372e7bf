"""Reassembles snapshots and statuses from the records of the state topic."""

from collections.abc import Iterator
from contextlib import suppress

from ehystream.errors import SnapshotError
from ehystream_connectors.kafka import state_records
from ehystream_connectors.kafka.state_records import STATUS, Chunk, Mark, Status
from ehystream_connectors.pipeline.spill_file import SpillFile


class StoredState:
    """What one partition of the state topic holds, gathered record by record.

    Attributes:
        marks: When each sensor's latest whole snapshot was taken.
        chunks: How many chunks that snapshot has.
        damaged: What is wrong, for each sensor whose latest snapshot is unusable.
    """

    def __init__(self) -> None:
        self.marks: dict[str, Mark] = {}
        self.chunks: dict[str, int] = {}
        self.statuses: dict[str, Status] = {}
        self.damaged: dict[str, str] = {}
        self._partial: dict[str, list[Chunk]] = {}
        self._snapshots = SpillFile()

    def add(self, key: bytes | None, value: bytes | None) -> None:
        """Take the next record of the log."""
        if key is None:
            return
        sensor = key.split(b"/", 1 if key.startswith(STATUS) else 2)[-1].decode(errors="replace")
        if key.startswith(STATUS):
            self.statuses.pop(sensor, None)
            # A status is derived from the detector, and is written again where it is missing.
            with suppress(SnapshotError):
                if value is not None:
                    self.statuses[sensor] = state_records.decode(key, value, Status)
        elif value is not None:
            try:
                self._add_chunk(sensor, state_records.decode(key, value, Chunk))
            except SnapshotError as error:
                self._partial.pop(sensor, None)
                self.damaged[sensor] = str(error)
        elif key == state_records.chunk_key(sensor, 0):
            for by_sensor in (self.marks, self.damaged, self._partial):
                by_sensor.pop(sensor, None)

    def snapshots(self) -> Iterator[tuple[str, bytes]]:
        """Each sensor's latest whole snapshot. Call it after the last record."""
        for sensor in self._partial.keys() - self.marks.keys():
            self.damaged[sensor] = "chunks are missing"
        for sensor in self.marks:
            yield sensor, self._snapshots[sensor]

    def _add_chunk(self, sensor: str, chunk: Chunk) -> None:
        earlier = self._partial.pop(sensor, []) if chunk.index else []
        if len(earlier) != chunk.index or any(c.mark != chunk.mark for c in earlier):
            raise SnapshotError("chunks are missing")
        self._partial[sensor] = [*earlier, chunk]
        if chunk.index + 1 == chunk.count:
            self._snapshots[sensor] = b"".join(c.data for c in self._partial.pop(sensor))
            self.marks[sensor], self.chunks[sensor] = chunk.mark, chunk.count
            self.damaged.pop(sensor, None)
