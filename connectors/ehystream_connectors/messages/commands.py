"""Operator commands. They travel through the input topic, to keep their place among the curves."""

import hashlib
from collections.abc import Iterable
from typing import Annotated

import msgspec

from ehystream_connectors.messages import json_records
from ehystream_connectors.messages.output import encode
from ehystream_connectors.messages.readings import Curve
from ehystream_connectors.messages.records import Reading, Rejected

TAG = "ehystream_command"
# A part stays under a broker's default limit of 1 MB, with room for its envelope.
PART_BYTES = 900_000
# Parts wait in the sensor's state until the last one comes, so their number is bounded.
MAX_PARTS = 64


class Command(msgspec.Struct, tag_field=TAG, tag=str.lower, forbid_unknown_fields=True):
    """An instruction to one sensor's detector."""

    sensor: Annotated[str, msgspec.Meta(min_length=1)]

    @property
    def name(self) -> str:
        """The word for it in a record."""
        return type(self).__name__.lower()


class Accept(Command):
    """Take the sensor's current behaviour as normal."""


class Freeze(Command):
    """Go on judging, but stop learning."""


class Unfreeze(Command):
    """Learn again."""


class Reset(Command):
    """Forget everything and warm up again, under the current settings."""


class Remove(Command):
    """Forget the sensor, with its stored state and its metrics, and free its place."""


class Teach(Command):
    """Replace the reference with known-good curves, once the last part of a batch has come."""

    curves: list[Curve]
    freeze: bool = False
    batch: Annotated[str, msgspec.Meta(max_length=64)] = ""
    part: Annotated[int, msgspec.Meta(ge=1, le=MAX_PARTS)] = 1
    parts: Annotated[int, msgspec.Meta(ge=1, le=MAX_PARTS)] = 1


AnyCommand = Accept | Freeze | Unfreeze | Reset | Remove | Teach

_MARK = f'"{TAG}"'.encode()
_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_CURVE = msgspec.json.Decoder(Curve)
_DECODER: msgspec.json.Decoder[AnyCommand] = msgspec.json.Decoder(AnyCommand)


def decode(value: bytes) -> AnyCommand | None:
    """The command in screened bytes, or None if they hold something else."""
    if _MARK not in value or TAG not in json_records.parse(value, _FIELDS):
        return None
    try:
        return json_records.parse(value, _DECODER)
    except Rejected as error:
        raise Rejected("bad_command", str(error)) from None


def teaching(sensor: str, readings: Iterable[Reading], *, freeze: bool = False) -> list[Teach]:
    """Split good curves into commands that each fit a Kafka record. Send them in order."""
    parts: list[list[Curve]] = [[]]
    size = 0
    digest = hashlib.blake2s(digest_size=8)
    for reading in readings:
        data = encode({"values": reading.values, "grid": reading.grid})
        if len(data) > PART_BYTES:
            raise Rejected(
                "too_large",
                f"curve {reading.id} has {len(data):,} bytes as JSON; the limit is {PART_BYTES:,}",
            )
        if size + len(data) > PART_BYTES:
            parts.append([])
            size = 0
        if len(parts) > MAX_PARTS:
            raise Rejected(
                "too_large", f"the curves exceed {MAX_PARTS * PART_BYTES:,} bytes as JSON"
            )
        parts[-1].append(json_records.parse(data, _CURVE))
        size += len(data) + len(",")
        digest.update(data)
    return [
        Teach(sensor, curves, freeze, digest.hexdigest(), number, len(parts))
        for number, curves in enumerate(parts, start=1)
    ]


def join(earlier: Teach | None, later: Teach) -> Teach:
    """Add a part to those before it. A first part starts again, and a repeat changes nothing."""
    if later.part == 1:
        return later
    if earlier and (earlier.batch, earlier.parts) == (later.batch, later.parts):
        if later.part <= earlier.part:
            return earlier
        if later.part == earlier.part + 1:
            return msgspec.structs.replace(later, curves=earlier.curves + later.curves)
    raise Rejected(
        "bad_command", f"teaching part {later.part} of {later.parts} came without the one before it"
    )
