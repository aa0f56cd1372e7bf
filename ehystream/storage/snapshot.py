"""A detector's state as plain data, and its stored form.

Format 1 is the magic bytes, the version (2 bytes, big-endian), `State` as MessagePack, and a
CRC-32 of all that (4 bytes). An array is [dtype, shape, little-endian bytes]. The field names of
`State` and of every Struct within it are part of the format. Fields are only ever added: a reader
ignores those that it does not know and computes those that it misses, so that releases can share a
state topic during an upgrade.
"""

import zlib
from typing import Any

import msgspec
import numpy as np

from ehystream.curves.parsing import Curve
from ehystream.errors import SnapshotError
from ehystream.methods.interface import CalibratedReference, PaperReference
from ehystream.storage import format_1 as migration

MAGIC = b"EHYD"
VERSION = 1
_HEAD = len(MAGIC) + 2


class State(msgspec.Struct):
    """All that a detector has learnt.

    Attributes:
        held: The warm-up's curves, or the latest curves of a run of flags.
        pressure: Rises with each flag and falls with each normal curve.
        announced: Whether the present run of flags has had its `regime_pending` event.
    """

    reference: CalibratedReference | PaperReference | None = None
    held: list[Curve] = []
    pressure: float = 0.0
    announced: bool = False
    frozen: bool = False
    seen: int = 0
    refreshes: int = 0


class _Snapshot(msgspec.Struct):
    settings: dict[str, Any]
    state: State


def dump(settings: dict[str, Any], state: State) -> bytes:
    """Write a snapshot."""
    body = msgspec.msgpack.encode(_Snapshot(settings, state), enc_hook=_from_array)
    data = MAGIC + VERSION.to_bytes(2) + body
    return data + zlib.crc32(data).to_bytes(4)


def load(data: bytes) -> tuple[dict[str, Any], State]:
    """Read a snapshot, or raise `SnapshotError`."""
    if data[: len(MAGIC)] != MAGIC:
        raise SnapshotError("not a detector snapshot: it does not start with EHYD")
    if (version := int.from_bytes(data[len(MAGIC) : _HEAD])) > VERSION:
        raise SnapshotError(
            f"the snapshot has format {version} and this release reads up to {VERSION}: "
            "it is damaged, or needs a newer ehystream"
        )
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:]):
        raise SnapshotError("the snapshot is damaged: its checksum does not match")
    try:
        fields = msgspec.msgpack.decode(data[_HEAD:-4])
        if reference := fields["state"]["reference"]:
            migration.complete(reference, _build)
        snapshot = _build(fields, _Snapshot)
    except (msgspec.DecodeError, LookupError, TypeError) as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from None
    return snapshot.settings, snapshot.state


def size_of(part: object) -> int:
    """The bytes in all the arrays within a part of the state."""
    if isinstance(part, np.ndarray):
        return part.nbytes
    if isinstance(part, msgspec.Struct):
        return sum(map(size_of, msgspec.structs.astuple(part)))
    return 0


def _build(fields: Any, kind: Any) -> Any:
    return msgspec.convert(fields, kind, dec_hook=_to_array)


def _from_array(array: Any) -> Any:
    if isinstance(array, np.generic):
        return array.item()
    dtype = array.dtype.newbyteorder("<")
    return dtype.str, array.shape, array.astype(dtype, copy=False).tobytes()


def _to_array(_type: type, fields: Any) -> Any:
    if isinstance(fields, np.ndarray):
        return fields
    dtype, shape, content = fields
    if dtype not in ("<f4", "<f8"):
        raise ValueError(f"unknown array type {dtype!r}")
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype[1:])
