"""Keeps a pipeline's sensors in one file between runs.

The file is an envelope that holds the number of sensors, then for each sensor a length and an
envelope around `_Entry`. It is read and written a sensor at a time, so it may exceed the memory.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from ehystream.errors import SnapshotError
from ehystream.storage.envelope import OVERHEAD_BYTES, Envelope
from ehystream_connectors.offline import state_file_format_1
from ehystream_connectors.pipeline import Pipeline

ENVELOPE = Envelope("state file", b"EHYF", 2)
_NUMBER_BYTES = 4  # of the number of sensors and of each length, big-endian


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    sensor: str
    state: bytes


def load(pipeline: Pipeline, path: Path) -> None:
    """Restore every sensor in a file of any released format, or raise SnapshotError."""
    size = path.stat().st_size
    with path.open("rb") as file:

        def take(length: int) -> bytes:
            if file.tell() + length > size:
                raise ENVELOPE.damaged("it is cut short")
            return file.read(length)

        head = file.read(len(state_file_format_1.PREFIX))
        if head == state_file_format_1.PREFIX:
            entries = state_file_format_1.entries(take)
        else:
            head += file.read(OVERHEAD_BYTES + _NUMBER_BYTES - len(head))
            entries = _entries(int.from_bytes(ENVELOPE.unwrap(head)[1]), take)
        for sensor, state in entries:
            try:
                pipeline.restore(sensor, state)
            except SnapshotError as error:
                raise type(error)(f"sensor {sensor!r}: {error}") from None
        if file.tell() != size:
            raise ENVELOPE.damaged("it goes on after its last sensor")


def _entries(count: int, take: Callable[[int], bytes]) -> Iterator[tuple[str, bytes]]:
    for _ in range(count):
        length = int.from_bytes(take(_NUMBER_BYTES))
        entry = ENVELOPE.decode(ENVELOPE.unwrap(take(length))[1], _Entry)
        yield entry.sensor, entry.state


def save(pipeline: Pipeline, path: Path) -> None:
    """Replace the file atomically: a crash leaves either the old state or the new."""
    path = path.resolve()
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(descriptor, "wb") as file:
            sensors = pipeline.sensors()
            file.write(ENVELOPE.wrap(len(sensors).to_bytes(_NUMBER_BYTES)))
            for sensor in sensors:
                entry = _Entry(sensor.name, pipeline.snapshot(sensor.name))
                data = ENVELOPE.wrap(msgspec.msgpack.encode(entry))
                file.write(len(data).to_bytes(_NUMBER_BYTES) + data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
