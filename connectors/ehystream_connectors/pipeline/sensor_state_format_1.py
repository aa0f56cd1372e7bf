"""Reads format 1 of a sensor's state.

It is `PREFIX`, a little-endian CRC-32 of the body, and the body in MessagePack. The open curve and
the unfinished teaching in the body are MessagePack again.
"""

import zlib

import msgspec

from ehystream.errors import SnapshotError

PREFIX = b"EHYP\x01\x00"
_BODY_START = len(PREFIX) + 4
_OPEN_CURVE_FIELDS = ("cut", "id", "time", "position", "channels", "placed_by", "finished")
_TEACHING_FIELDS = ("batch", "part", "parts", "freeze", "curves")


def upgrade(data: bytes) -> bytes:
    """The body that format 2 has for the same state. Raises SnapshotError."""
    body = data[_BODY_START:]
    if zlib.crc32(body).to_bytes(4, "little") != data[len(PREFIX) : _BODY_START]:
        raise SnapshotError("the sensor state is damaged: its checksum does not match")
    try:
        old = msgspec.msgpack.decode(body)
        new = {"detector": old["detector"], "open_curve": None, "teaching": None}
        if "open_curve" in old:
            curve = msgspec.msgpack.decode(old["open_curve"])
            samples = {"places": list(curve["rows"]), "rows": list(curve["rows"].values())}
            new["open_curve"] = {name: curve[name] for name in _OPEN_CURVE_FIELDS} | samples
        if "teaching" in old:
            teaching = msgspec.msgpack.decode(old["teaching"])
            new["teaching"] = {name: teaching[name] for name in _TEACHING_FIELDS}
    except (msgspec.DecodeError, AttributeError, LookupError, TypeError) as error:
        raise SnapshotError(f"the sensor state is damaged: {error!r:.200}") from None
    return msgspec.msgpack.encode(new)
