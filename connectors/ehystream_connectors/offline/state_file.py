"""Keeps a pipeline's sensors in one file between runs.

The file is a header, then for each sensor an entry, its name and its snapshot.
"""

import os
import shutil
import struct
import tempfile
import zlib
from pathlib import Path
from typing import BinaryIO

from ehystream.errors import SnapshotError
from ehystream_connectors.pipeline import Pipeline

_MAGIC = b"EHYF"
_FORMAT = 1
_HEADER = struct.Struct("<4sHI")  # magic, format, number of sensors
_ENTRY = struct.Struct("<HII")  # length of the name, its CRC-32, length of the snapshot


def load(pipeline: Pipeline, path: Path) -> None:
    """Restore every sensor in the file, or raise SnapshotError."""
    size = path.stat().st_size

    def take(file: BinaryIO, length: int) -> bytes:
        if file.tell() + length > size:
            raise SnapshotError("the file is cut short")
        return file.read(length)

    with path.open("rb") as file:
        magic, version, sensors = _HEADER.unpack(take(file, _HEADER.size))
        if magic != _MAGIC:
            raise SnapshotError("this is not an ehystream state file")
        if version != _FORMAT:
            raise SnapshotError(f"the file has format {version}; this release reads {_FORMAT}")
        for _ in range(sensors):
            name_length, checksum, length = _ENTRY.unpack(take(file, _ENTRY.size))
            name = take(file, name_length)
            if zlib.crc32(name) != checksum:
                raise SnapshotError("a sensor's name is damaged")
            pipeline.restore(name.decode(), take(file, length))
        if file.tell() != size:
            raise SnapshotError("the file goes on after its last sensor")


def save(pipeline: Pipeline, path: Path) -> None:
    """Replace the file atomically: a crash leaves either the old state or the new."""
    path = path.resolve()
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(descriptor, "wb") as file:
            sensors = pipeline.sensors()
            file.write(_HEADER.pack(_MAGIC, _FORMAT, len(sensors)))
            for sensor in sensors:
                name, snapshot = sensor.name.encode(), pipeline.snapshot(sensor.name)
                file.write(_ENTRY.pack(len(name), zlib.crc32(name), len(snapshot)))
                file.write(name + snapshot)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
