"""The records of the state topic.

A key is ``status/SENSOR`` or ``snapshot/INDEX/SENSOR``. A value is a format byte, a CRC-32 of the
key and the body, and the body in MessagePack.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import TypeVar

import msgspec

from ehystream.errors import SnapshotError
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka.clients import MAX_VALUE_BYTES
from ehystream_connectors.pipeline.spill_file import SpillFile

FORMAT = 1
STATUS = b"status/"

Body = TypeVar("Body")
StateRecord = tuple[bytes, bytes | None]


class Status(msgspec.Struct, frozen=True):
    """What a listing shows. Unlike a snapshot, it is written whenever it changes."""

    state: str
    progress: float


class Mark(msgspec.Struct, frozen=True, order=True):
    """A partition's progress at one commit.

    Attributes:
        epoch: Rises when input offsets change their meaning, as when the group is rewound.
        position: The offset of the next input record.
        replay_from: No earlier record is missing from the snapshots.
    """

    epoch: int
    position: int
    replay_from: int


class Chunk(msgspec.Struct):
    """Part of a snapshot that includes every record before `mark.position`."""

    mark: Mark
    index: int
    count: int
    data: bytes


def status_record(sensor: str, status: Status) -> StateRecord:
    """The record that lists a sensor."""
    return _seal(STATUS + sensor.encode(), status)


def snapshot_records(sensor: str, data: bytes, mark: Mark, previous: int) -> list[StateRecord]:
    """A snapshot in chunks, and tombstones for the surplus of the `previous` number of chunks."""
    pieces = [data[at : at + MAX_VALUE_BYTES] for at in range(0, len(data), MAX_VALUE_BYTES)]
    keys = [_chunk_key(sensor, i) for i in range(max(len(pieces), previous))]
    chunks = [_seal(keys[i], Chunk(mark, i, len(pieces), piece)) for i, piece in enumerate(pieces)]
    return chunks + [(key, None) for key in keys[len(pieces) :]]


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
                    self.statuses[sensor] = _unseal(key, value, Status)
        elif value is not None:
            try:
                self._add_chunk(sensor, _unseal(key, value, Chunk))
            except SnapshotError as error:
                self._partial.pop(sensor, None)
                self.damaged[sensor] = str(error)
        elif key == _chunk_key(sensor, 0):
            for found in (self.marks, self.damaged, self._partial):
                found.pop(sensor, None)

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


def _chunk_key(sensor: str, index: int) -> bytes:
    return f"snapshot/{index}/{sensor}".encode()


def _seal(key: bytes, body: Status | Chunk) -> StateRecord:
    data = msgspec.msgpack.encode(body)
    return key, bytes([FORMAT]) + _checksum(key, data) + data


def _unseal(key: bytes, value: bytes, kind: type[Body]) -> Body:
    if value[1:5] != _checksum(key, value[5:]):
        raise SnapshotError("the checksum is wrong")
    if value[0] != FORMAT:
        raise Failure(f"the state topic holds format {value[0]}, from a newer release of ehystream")
    try:
        return msgspec.msgpack.decode(value[5:], type=kind)
    except msgspec.DecodeError as error:
        raise SnapshotError(str(error)) from None


def _checksum(key: bytes, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(key)).to_bytes(4)
