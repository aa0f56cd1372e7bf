"""The stored form of all that the pipeline holds for one sensor."""

import struct
import zlib

import msgspec

from ehystream.errors import SnapshotError

_MAGIC = b"EHYP"
_FORMAT = 1
_HEADER = struct.Struct("<4sHI")  # magic, format, CRC-32 of the MessagePack body


class SensorState(msgspec.Struct, omit_defaults=True):
    """A detector's snapshot, a curve still being cut from samples, and an unfinished teaching."""

    detector: bytes
    open_curve: bytes | None = None
    teaching: bytes | None = None

    def to_bytes(self) -> bytes:
        """Versioned, checksummed bytes."""
        body = msgspec.msgpack.encode(self)
        return _HEADER.pack(_MAGIC, _FORMAT, zlib.crc32(body)) + body

    @classmethod
    def from_bytes(cls, data: bytes) -> "SensorState":
        """Read what `to_bytes` wrote, or raise SnapshotError."""
        if len(data) < _HEADER.size or not data.startswith(_MAGIC):
            raise SnapshotError("this is not a sensor's stored state")
        _, version, checksum = _HEADER.unpack_from(data)
        if version != _FORMAT:
            raise SnapshotError(f"the state has format {version}; this release reads {_FORMAT}")
        body = data[_HEADER.size :]
        if zlib.crc32(body) != checksum:
            raise SnapshotError("the state is damaged: its checksum does not match")
        try:
            return msgspec.msgpack.decode(body, type=cls)
        except msgspec.DecodeError as error:
            raise SnapshotError(f"the state is damaged: {error}") from None
