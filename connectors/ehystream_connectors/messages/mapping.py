"""Finds a curve or a sample in the user's own JSON, by JMESPath."""

import math
from collections.abc import Callable
from typing import Any

import jmespath
import msgspec

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.messages import json_records, readings, times
from ehystream_connectors.messages.records import Reading, Record, Rejected, Sample

Decoder = Callable[[bytes, Record], Reading | Sample]

_ANY = msgspec.json.Decoder()
_Name = str | int | None


def decoder(settings: Settings, label_field: str = "") -> Decoder:
    """What reads a record's screened bytes: the native decoder unless a setting asks for more."""
    paths = (settings.id_field, settings.time_field, settings.values_field, settings.grid_field)
    is_mapped = any((*paths, settings.sensor_field, settings.channel, label_field))
    if settings.cut == "none" and not is_mapped:
        return readings.decode
    return _Mapping(settings, label_field).decode


def _with_gaps(node: Any) -> Any:
    """JMESPath drops the nulls of a list, which would shift every later sample. NaN stays."""
    if isinstance(node, dict):
        return {key: _with_gaps(child) for key, child in node.items()}
    if isinstance(node, list):
        return [math.nan if child is None else _with_gaps(child) for child in node]
    return node


class _Field:
    """A compiled path. One that the user gave must find something, so that a typo shows."""

    def __init__(self, setting: str, path: str, default: str = "") -> None:
        self._label = f"{setting} {path or default!r}"
        self._required = bool(path)
        try:
            self._path = jmespath.compile(path or default)
        except (jmespath.exceptions.JMESPathError, RecursionError):
            raise SettingsError(
                f"{self._label} is not a JMESPath; a name with spaces needs double quotes"
            ) from None

    def find(self, document: Any, kind: Any, *, nullable: bool = False) -> Any:
        try:
            found = self._path.search(document)
            if found is None and self._required and not nullable:
                raise ValueError("the record has nothing there")
        except (ValueError, TypeError, OverflowError) as error:
            raise self._rejection(error) from None
        return self.convert(found, kind)

    def convert(self, found: Any, kind: Any) -> Any:
        try:
            return msgspec.convert(found, kind, strict=False)
        except (ValueError, TypeError, OverflowError, msgspec.ValidationError) as error:
            raise self._rejection(error) from None

    def _rejection(self, error: Exception) -> Rejected:
        return Rejected("bad_field", f"{self._label}: {error}"[: json_records.MAX_DETAIL])


class _Mapping:
    def __init__(self, settings: Settings, label_field: str) -> None:
        if settings.channel and settings.values_field:
            raise SettingsError("give values_field or channel, not both")
        self._cut = settings.cut
        self._sensor = [_Field("sensor_field", p, "sensor") for p in settings.sensor_field or [""]]
        self._id = _Field("id_field", settings.id_field, "id")
        self._time = _Field("time_field", settings.time_field, "time")
        self._grid = _Field("grid_field", settings.grid_field, "grid")
        default = "values" if settings.cut == "none" else "value"
        self._values = _Field("values_field", settings.values_field, default)
        self._channels = {name: _Field("channel", p) for name, p in settings.channel.items()}
        self._label = _Field("--label-field", label_field) if label_field else None
        # A label may lie in a sample's object of channels, and is then no channel.
        parent, _, key = label_field.rpartition(".")
        self._label_key = key.strip('"') if parent == (settings.values_field or default) else None

    def decode(self, value: bytes, record: Record) -> Reading | Sample:
        document = json_records.parse(value, _ANY)
        if any(word in value for word in (b"null", b"NaN", b"Infinity")):
            document = _with_gaps(document)
        parts = [field.find(document, _Name) for field in self._sensor]
        sensor = readings.sensor_of("/".join(str(p) for p in parts if p is not None), record)
        found = self._id.find(document, _Name)
        id_ = None if found is None else str(found)
        stated = self._time.find(document, str | float | None)
        # Samples of one cycle often share their records' millisecond, so that cannot order them.
        time = readings.time_of(stated, Record(None) if self._cut == "cycle" else record)
        labels = self._labels(document)
        if self._cut == "none":
            name = record.position if id_ is None else id_
            curve = self._curve(document).arrays()
            return Reading(sensor, name, time, *curve, record.position, labels)
        values = self._sample(document)
        for name in (id_ or "", *values):
            readings.check_name("an id or a channel's name", name)
        grid = self._grid.find(document, float | None)
        if grid is not None and not math.isfinite(grid):
            raise Rejected("bad_sample", "the sample's position is not finite")
        moment = None if time is None else times.parse(time)
        return Sample(sensor, id_, moment, values, grid, record.position, labels)

    def _labels(self, document: Any) -> tuple[str, ...]:
        if self._label is None:
            return ()
        found = self._label.find(document, str | bool | int | float | None, nullable=True)
        if found is None:
            return ()
        return (str(found).lower() if isinstance(found, bool) else str(found),)

    def _curve(self, document: Any) -> readings.Curve:
        if self._channels:
            values = {n: f.find(document, readings.Samples) for n, f in self._channels.items()}
        else:
            values = self._values.find(document, readings.Values)
        return readings.Curve(values, self._grid.find(document, list[float] | None))

    def _sample(self, document: Any) -> dict[str, float]:
        if self._channels:
            found = {
                n: f.find(document, float | None, nullable=True) for n, f in self._channels.items()
            }
        elif self._label_key:
            fields = self._values.find(document, dict[str, Any])
            found = self._values.convert(
                {name: value for name, value in fields.items() if name != self._label_key},
                dict[str, float | None],
            )
        else:
            found = self._values.find(
                document, float | dict[str, float | None] | None, nullable=True
            )
        values = found if isinstance(found, dict) else {"": found}
        if all(value is None for value in values.values()):
            raise Rejected("bad_sample", "the sample has no value; see --values-field")
        return {name: math.nan if value is None else value for name, value in values.items()}
