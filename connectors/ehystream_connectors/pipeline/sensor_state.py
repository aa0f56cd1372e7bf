"""All that the pipeline holds for one sensor, and its stored form.

The stored form is an envelope around `_Sensor` as MessagePack. The structs here are the format: a
change to them needs a new version, and a step that upgrades the one before it. Format 2 is format 3
without the open curve's `previous`, `held` and `is_closed`.
"""

import math
from array import array
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

import msgspec

from ehystream.curves.parsing import MAX_CHANNELS
from ehystream.detector import Detector
from ehystream.storage.envelope import Envelope
from ehystream_connectors.messages.commands import MAX_PARTS, TaughtCurve, Teach
from ehystream_connectors.pipeline import sensor_state_format_1
from ehystream_connectors.pipeline.open_curve import Ending, OpenCurve

ENVELOPE = Envelope("sensor state", b"EHYP", 3)


class SensorState(NamedTuple):
    """A detector's snapshot, a curve still being cut from samples, and an unfinished teaching."""

    detector: bytes
    open_curve: OpenCurve | None
    teaching: Teach | None


class _Ending(msgspec.Struct, forbid_unknown_fields=True):
    size: Annotated[int, msgspec.Meta(ge=1)]
    place: float
    values: dict[str, float]


class _OpenCurve(msgspec.Struct, forbid_unknown_fields=True):
    cut: Literal["cycle", "gap", "hour", "day", "week"]
    id: str
    time: str | None
    position: str
    channels: Annotated[list[str], msgspec.Meta(min_length=1, max_length=MAX_CHANNELS)]
    placed_by: Literal["grid", "time", "clock", "arrival"]
    finished: list[str]
    places: Annotated[list[float], msgspec.Meta(min_length=1)]
    rows: list[list[float]]
    previous: _Ending | None = None
    held: "_OpenCurve | None" = None
    is_closed: bool = False

    def __post_init__(self) -> None:
        if len(set(self.channels)) != len(self.channels):
            raise ValueError("the open curve names a channel twice")
        if len(set(self.places)) != len(self.places) or not all(map(math.isfinite, self.places)):
            raise ValueError("the open curve's places are not distinct and finite")
        if len(self.rows) != len(self.places):
            raise ValueError("the open curve does not have a row for each place")
        if any(len(row) != len(self.channels) for row in self.rows):
            raise ValueError("the open curve does not have a value for each channel in each row")
        if self.held and (self.held.held or self.held.placed_by not in ("time", "clock")):
            raise ValueError("the open curve's held sample is not one sample with a time")
        if self.placed_by == "clock":
            datetime.fromisoformat(self.id)  # its positions are counted from this time


class _TaughtCurve(msgspec.Struct, forbid_unknown_fields=True):
    values: list[float | list[float | None] | None] | dict[str, list[float | None]]
    grid: list[float] | None = None
    fault: bool = False
    name: str | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not self.fault:
            raise ValueError("a good curve of the unfinished teaching has a fault's name")


class _Teaching(msgspec.Struct, forbid_unknown_fields=True):
    batch: str
    part: Annotated[int, msgspec.Meta(ge=1)]
    parts: Annotated[int, msgspec.Meta(le=MAX_PARTS)]
    freeze: bool
    curves: list[_TaughtCurve]

    def __post_init__(self) -> None:
        if self.part >= self.parts:
            raise ValueError("the unfinished teaching has no part left to wait for")


class _Sensor(msgspec.Struct, forbid_unknown_fields=True):
    detector: bytes
    open_curve: _OpenCurve | None
    teaching: _Teaching | None


def dump(state: SensorState) -> bytes:
    """The state in the current format."""
    stored = _Sensor(
        state.detector,
        _dump_open_curve(state.open_curve) if state.open_curve else None,
        _dump_teaching(state.teaching) if state.teaching else None,
    )
    return ENVELOPE.wrap(msgspec.msgpack.encode(stored))


def load(sensor: str, data: bytes) -> SensorState:
    """Read any released format, or raise SnapshotError or NewerFormatError."""
    if data.startswith(sensor_state_format_1.PREFIX):
        stored = ENVELOPE.decode(sensor_state_format_1.upgrade(data), _Sensor)
    else:
        stored = ENVELOPE.decode(ENVELOPE.unwrap(data)[1], _Sensor)
    return SensorState(
        stored.detector,
        _load_open_curve(stored.open_curve) if stored.open_curve else None,
        _load_teaching(sensor, stored.teaching) if stored.teaching else None,
    )


def load_detector(sensor: str, data: bytes) -> Detector:
    """The detector in a stored state, to look at. Raises what `load` does."""
    return Detector.from_bytes(load(sensor, data).detector)


def encode_open_curve(curve: OpenCurve) -> bytes:
    """An open curve alone, for a temporary file."""
    return msgspec.msgpack.encode(_dump_open_curve(curve))


def decode_open_curve(data: bytes) -> OpenCurve:
    """What `encode_open_curve` was given."""
    return _load_open_curve(msgspec.msgpack.decode(data, type=_OpenCurve))


def _dump_open_curve(curve: OpenCurve) -> _OpenCurve:
    return _OpenCurve(
        cut=curve.cut,
        id=curve.id,
        time=curve.time,
        position=curve.position,
        channels=list(curve.columns),
        placed_by=curve.placed_by,
        finished=curve.finished,
        places=curve.places.tolist(),
        rows=list(map(list, zip(*curve.columns.values(), strict=True))),
        previous=_Ending(*curve.previous) if curve.previous else None,
        held=_dump_open_curve(curve.held) if curve.held else None,
        is_closed=curve.is_closed,
    )


def _load_open_curve(stored: _OpenCurve) -> OpenCurve:
    places, rows = zip(*sorted(zip(stored.places, stored.rows, strict=True)), strict=True)
    columns = (array("d", column) for column in zip(*rows, strict=True))
    return OpenCurve(
        cut=stored.cut,
        id=stored.id,
        time=stored.time,
        position=stored.position,
        placed_by=stored.placed_by,
        finished=stored.finished,
        previous=Ending(*msgspec.structs.astuple(stored.previous)) if stored.previous else None,
        places=array("d", places),
        columns=dict(zip(stored.channels, columns, strict=True)),
        held=_load_open_curve(stored.held) if stored.held else None,
        is_closed=stored.is_closed,
    )


def _dump_teaching(teaching: Teach) -> _Teaching:
    curves = [_TaughtCurve(c.values, c.grid, c.fault, c.name) for c in teaching.curves]
    return _Teaching(teaching.batch, teaching.part, teaching.parts, teaching.freeze, curves)


def _load_teaching(sensor: str, stored: _Teaching) -> Teach:
    curves = [TaughtCurve(c.values, c.grid, c.fault, c.name) for c in stored.curves]
    return Teach(sensor, curves, stored.freeze, stored.batch, stored.part, stored.parts)
