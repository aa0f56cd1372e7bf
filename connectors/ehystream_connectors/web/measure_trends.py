"""The latest measures of a few sensors: the first that are heard from, then those looked at."""

from collections import OrderedDict, deque
from collections.abc import Sequence
from typing import Any

import msgspec

from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.web.history import Entry
from ehystream_connectors.web.recent_curves import MAX_SENSORS
from ehystream_connectors.web.trend import MAX_SCORES

MAX_BYTES = 2**19  # of a sensor, which is 500 curves of ten channels: 32 MiB for all

_pack = msgspec.msgpack.Encoder().encode


class _Point(msgspec.Struct):
    """The part of a verdict that a trend needs."""

    id: str
    time: str | None
    status: str
    measures: dict[str, dict[str, float]] = {}


class MeasureTrends:
    """Keeps them packed, in a fifth of the room that their objects take. It has no lock."""

    def __init__(self) -> None:
        self._points: OrderedDict[str, deque[bytes]] = OrderedDict()

    def add(self, verdict: VerdictMessage) -> None:
        """Take a verdict's measures, if its sensor has a place."""
        is_full = verdict.sensor not in self._points and len(self._points) >= MAX_SENSORS
        if is_full or not verdict.measures:
            return
        points = self._place(verdict.sensor)
        packed = _pack((verdict.id, verdict.time, verdict.status, verdict.measures))
        # Each gets an equal share, so that no running total is needed.
        while points and max(len(packed), len(points[0])) * len(points) > MAX_BYTES:
            points.popleft()
        points.append(packed)

    def of(self, sensor: str) -> list[bytes]:
        """A sensor's points for `view`, oldest first. Asking gives it a place from now on."""
        points = self._place(sensor)
        self._points.move_to_end(sensor)
        return list(points)

    def drop(self, sensor: str) -> None:
        """Forget a sensor's measures."""
        self._points.pop(sensor, None)

    def _place(self, sensor: str) -> deque[bytes]:
        if sensor not in self._points:
            if len(self._points) >= MAX_SENSORS:
                self._points.popitem(last=False)
            self._points[sensor] = deque(maxlen=MAX_SCORES)
        return self._points[sensor]


def view(
    packed: Sequence[bytes], entries: Sequence[Entry], channel: str, measure: str
) -> dict[str, Any]:
    """One measure of one channel, or else of the first. Kept flags stand in for missing points."""
    points = [_Point(*msgspec.msgpack.decode(point)) for point in packed]
    flags = [entry for entry in entries if entry.is_flag]
    if len(flags) > len(points):
        points = [msgspec.json.decode(flag.body, type=_Point) for flag in flags]
    channels = list(dict.fromkeys(name for point in reversed(points) for name in point.measures))
    if channel not in channels:
        channel = channels[0] if channels else ""
    rows = [
        {"n": n, "id": p.id, "time": p.time, "flagged": p.status == "outlier", "value": value}
        for n, p in enumerate(points, 1)
        if (value := p.measures.get(channel, {}).get(measure)) is not None
    ]
    return {"channel": channel, "measure": measure, "points": rows}
