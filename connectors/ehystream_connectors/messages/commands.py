"""Operator commands. They travel through the input topic, to keep their place among the curves."""

import hashlib
from collections.abc import Iterable
from typing import Annotated

import msgspec

from ehystream_connectors.messages import json_records, times
from ehystream_connectors.messages.output import encode
from ehystream_connectors.messages.readings import MAX_NAME_LENGTH, Curve, Values
from ehystream_connectors.messages.records import Answer, Reading, Rejected

TAG = "ehystream_command"
# A part stays under a broker's default limit of 1 MB, with room for its envelope.
PART_BYTES = 900_000
# Parts wait in the sensor's state until the last one comes, so their number is bounded.
MAX_PARTS = 64
MAX_NUMBER = 2**63 - 1  # of a pattern or an example: what a consumer's integers hold

_Number = Annotated[int, msgspec.Meta(ge=1, le=MAX_NUMBER)]
_FaultName = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_LENGTH)]


class _Traceable(msgspec.Struct, kw_only=True, omit_defaults=True):
    """What a sender may add to any command, to find it again in the command's event."""

    request: Annotated[str, msgspec.Meta(max_length=64)] | None = None
    time: Annotated[str, msgspec.Meta(max_length=times.MAX_LENGTH)] | None = None


class Command(_Traceable, tag_field=TAG, tag=str.lower, forbid_unknown_fields=True):
    """An instruction to one sensor's detector."""

    sensor: Annotated[str, msgspec.Meta(min_length=1)]

    @property
    def action(self) -> str:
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


class Close(Command):
    """Judge the open curve now. With `id` and `samples`, only if it has that id and size."""

    id: Annotated[str, msgspec.Meta(max_length=MAX_NAME_LENGTH)] | None = None
    samples: Annotated[int, msgspec.Meta(ge=1)] | None = None


class Label(Command):
    """Say whether a curve is a fault. Give its `id`, `episode`, `pattern` or `values`."""

    fault: bool
    name: _FaultName | None = None
    id: Annotated[str, msgspec.Meta(max_length=MAX_NAME_LENGTH)] | int | None = None
    episode: Annotated[int, msgspec.Meta(ge=1)] | None = None
    values: Values | None = None
    grid: list[float] | None = None
    pattern: _Number | None = None

    def __post_init__(self) -> None:
        ways = self.id, self.episode, self.pattern, self.values
        if sum(given is not None for given in ways) != 1:
            raise ValueError("a label needs exactly one of `id`, `episode`, `pattern` and `values`")
        if self.grid is not None and self.values is None:
            raise ValueError("a label has a `grid` only with `values`")
        _check_name_is_a_faults(self.fault, self.name)


class Withdraw(Command):
    """Take back an answer. Give the number of one `example`, or of a `pattern` for all of its."""

    example: _Number | None = None
    pattern: _Number | None = None

    def __post_init__(self) -> None:
        if (self.example is None) == (self.pattern is None):
            raise ValueError("a withdrawal needs exactly one of `example` and `pattern`")


class TaughtCurve(Curve):
    """A good curve, or with `fault` an example of a fault. A null is a missing sample."""

    fault: bool = False
    name: _FaultName | None = None

    def __post_init__(self) -> None:
        _check_name_is_a_faults(self.fault, self.name)


def _check_name_is_a_faults(fault: bool, name: str | None) -> None:
    if name is not None and not fault:
        raise ValueError("only a fault has a `name`, so `fault` must be true")


class Teach(Command):
    """Replace the reference with known curves, once the last part of a batch has come."""

    curves: list[TaughtCurve]
    freeze: bool = False
    batch: Annotated[str, msgspec.Meta(max_length=64)] = ""
    part: Annotated[int, msgspec.Meta(ge=1, le=MAX_PARTS)] = 1
    parts: Annotated[int, msgspec.Meta(ge=1, le=MAX_PARTS)] = 1


AnyCommand = Accept | Freeze | Unfreeze | Reset | Remove | Close | Label | Withdraw | Teach

_MARK = f'"{TAG}"'.encode()
_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_CURVE = msgspec.json.Decoder(TaughtCurve)
_DECODER: msgspec.json.Decoder[AnyCommand] = msgspec.json.Decoder(AnyCommand)


def decode(value: bytes) -> AnyCommand | None:
    """The command in screened bytes, or None if they hold something else."""
    # One byte of the mark is found several times sooner than all of it, and numbers have none.
    if ord("_") not in value or _MARK not in value or TAG not in json_records.parse(value, _FIELDS):
        return None
    try:
        command = json_records.parse(value, _DECODER)
        if command.time is not None:
            command.time = times.iso(command.time)
    except ValueError as error:
        raise Rejected("bad_command", str(error)) from None
    return command


def teaching(
    sensor: str, examples: Iterable[tuple[Reading, Answer]], *, freeze: bool = False
) -> list[Teach]:
    """Split known curves into commands that each fit a Kafka record. Send them in order."""
    parts: list[list[TaughtCurve]] = [[]]
    size = 0
    digest = hashlib.blake2s(digest_size=8)
    for reading, answer in examples:
        label = {"fault": bool(answer), "name": fault_name(answer)}
        data = encode({"values": reading.values, "grid": reading.grid, **label})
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


def is_answer(item: object) -> bool:
    """Whether it is a person's answer. A test bench may label every curve, by id or by values."""
    if isinstance(item, Label):
        return any(given is not None for given in (item.episode, item.pattern, item.request))
    return isinstance(item, Withdraw)


def fault_name(answer: Answer) -> str | None:
    """The name in an answer, if it has one."""
    return answer if isinstance(answer, str) else None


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
