"""The envelope around everything that ehystream stores.

It is four magic bytes that say what is inside, the format version (2 bytes, big-endian), the body,
and a CRC-32 of all that (4 bytes, big-endian).
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import msgspec

from ehystream.errors import NewerFormatError, SnapshotError

T = TypeVar("T")

_HEAD_BYTES, _CHECKSUM_BYTES = 6, 4
OVERHEAD_BYTES = _HEAD_BYTES + _CHECKSUM_BYTES
# How msgspec reports a field, a choice or a tag that the schema does not have.
_UNKNOWN = ("Object contains unknown field", "Invalid enum value", "Invalid value")


class Envelope(NamedTuple):
    """One kind of stored data.

    Attributes:
        name: What error messages call it, such as "detector snapshot".
        magic: Its first four bytes.
        version: The format that this release writes, and the newest that it reads.
    """

    name: str
    magic: bytes
    version: int

    def wrap(self, body: bytes) -> bytes:
        """Put a body into the envelope."""
        head = self.magic + self.version.to_bytes(2)
        return b"".join((head, body, zlib.crc32(body, zlib.crc32(head)).to_bytes(4)))

    def unwrap(self, data: bytes) -> tuple[int, memoryview]:
        """The format version and the body. Raises `SnapshotError` or `NewerFormatError`."""
        view = memoryview(data)
        if view[: len(self.magic)] != self.magic:
            raise SnapshotError(f"this is not an ehystream {self.name}")
        if len(view) < OVERHEAD_BYTES:
            raise self.damaged("it is cut short")
        # A later format may be checksummed differently, so its version is looked at first.
        version = int.from_bytes(view[len(self.magic) : _HEAD_BYTES])
        if version > self.version:
            raise self.newer(f"it has format {version}, and this one reads up to {self.version}")
        if zlib.crc32(view[:-_CHECKSUM_BYTES]) != int.from_bytes(view[-_CHECKSUM_BYTES:]):
            raise self.damaged("its checksum does not match")
        return version, view[_HEAD_BYTES:-_CHECKSUM_BYTES]

    def decode(
        self,
        body: bytes | memoryview,
        schema: type[T],
        hook: Callable[[type, Any], Any] | None = None,
    ) -> T:
        """Read a MessagePack body. What the schema does not know comes from a newer release.

        For that, the schema's structs must be declared with `forbid_unknown_fields=True`.
        """
        try:
            return msgspec.msgpack.decode(body, type=schema, dec_hook=hook)
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            cause = str(error)[:200]
            raise (self.newer if cause.startswith(_UNKNOWN) else self.damaged)(cause) from None

    def damaged(self, cause: str) -> SnapshotError:
        """The error for data that cannot be used."""
        return SnapshotError(f"the {self.name} is damaged: {cause}")

    def newer(self, cause: str) -> NewerFormatError:
        """The error for data that only a later release can read."""
        return NewerFormatError(f"the {self.name} needs a newer ehystream release: {cause}")
