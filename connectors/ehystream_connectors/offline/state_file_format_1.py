"""Reads format 1 of the state file.

It is `PREFIX` and the number of sensors, then for each sensor `_ENTRY`, its name and its state.
Numbers are little-endian.
"""

import struct
import zlib
from collections.abc import Callable, Iterator

from ehystream.errors import SnapshotError

PREFIX = b"EHYF\x01\x00"
_COUNT = struct.Struct("<I")
_ENTRY = struct.Struct("<HII")  # length of the name, its CRC-32, length of the state


def entries(take: Callable[[int], bytes]) -> Iterator[tuple[str, bytes]]:
    """Each sensor's name and state. `take` gives the next bytes after the prefix."""
    (count,) = _COUNT.unpack(take(_COUNT.size))
    for _ in range(count):
        name_length, checksum, length = _ENTRY.unpack(take(_ENTRY.size))
        name = take(name_length)
        if zlib.crc32(name) != checksum:
            raise SnapshotError("the state file is damaged: a name's checksum does not match")
        yield name.decode(), take(length)
