"""What the live page shows: a bounded record of recent messages, and its read-only routes."""

import hashlib
import heapq
import threading
from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from ehystream.fleet import SensorStatus
from ehystream_connectors.messages.output import Message, VerdictMessage, encode
from ehystream_connectors.web import document

MAX_SENSORS = 50_000  # above the fleet of a few replicas; the longest silent is forgotten
MAX_BYTES = 32 * 2**20  # of kept messages: some 2,500 flags with their curves
MAX_PER_SENSOR = 100  # so that one broken machine cannot push out the flags of the others
RECENT = 200  # curves behind a flag rate: one false alarm among them at the default rate
LISTED = 100  # rows of a list in one answer, whatever the size of the fleet

_FULL = 1 << RECENT  # the leading 1 of a full record of recent curves
_JSON = "application/json"


class _Sensor(msgspec.Struct, gc=False):
    name: str
    status: str = "normal"
    progress: float | None = None
    flags: int = 0
    recent: int = 1  # a bit for each recent curve, set if flagged, after a leading 1
    keys: tuple[str, ...] = ()

    def count(self, verdict: VerdictMessage) -> None:
        self.status, self.progress = verdict.status, verdict.progress
        if verdict.status == "warming":
            self.recent = 1
            return
        flagged = verdict.status == "outlier"
        self.flags += flagged
        recent = self.recent << 1 | flagged
        self.recent = (recent & (_FULL - 1)) | _FULL if recent > _FULL else recent

    def rank(self) -> tuple[int, int, str]:
        return -self.recent.bit_count(), -self.flags, self.name

    def row(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "status": self.status,
            "progress": self.progress,
            "flags": self.flags,
            "recent": f"{self.recent:b}"[1:],
        }


class _Row(msgspec.Struct):
    """The part of a message that a list shows."""

    type: str
    sensor: str
    id: str
    time: str | None
    summary: str | None = None
    kind: str | None = None
    score: float | None = None
    key: str = ""


class LivePage:
    """A sink that keeps the state of each sensor and the latest flags and events.

    `observe` and `respond` may run on different threads. Sorting and encoding for a reader happen
    outside the lock that they share.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sensors: OrderedDict[str, _Sensor] = OrderedDict()
        self._entries: OrderedDict[str, tuple[str, bytes]] = OrderedDict()
        self._bytes = self._curves = self._flags = 0
        self._page = document.render("page")

    def observe(self, message: Message) -> None:
        """Take one message."""
        with self._lock:
            sensor = self._sensor(message.sensor)
            if isinstance(message, VerdictMessage):
                sensor.count(message)
                self._curves += 1
                if message.status != "outlier":
                    return
                self._flags += 1
            self._keep(sensor, encode(message))

    def forget(self, sensor: str) -> None:
        """Drop a removed sensor, with its flags and events."""
        with self._lock:
            if sensor in self._sensors:
                self._drop(self._sensors[sensor])

    def respond(
        self, path: str, query: str, held: Iterable[SensorStatus] = ()
    ) -> tuple[int, str, bytes] | None:
        """The status, content type and body for a GET, or None for a path that is not ours.

        No message tells that a sensor is frozen, so that comes from `held`, the process's sensors.
        """
        asked = dict(parse_qsl(query, keep_blank_values=True))
        if path == "/":
            return 200, "text/html; charset=utf-8", self._page
        if path == "/api/board":
            frozen = {sensor.name for sensor in held if sensor.state == "frozen"}
            overview = self._overview(asked.get("search", ""), asked.get("sensor"), frozen)
            return 200, _JSON, encode(overview)
        if path == "/api/flag":
            with self._lock:
                entry = self._entries.get(asked.get("key", ""))
            return (200, _JSON, entry[1]) if entry else (404, _JSON, b'{"error":"not kept"}')
        return None

    def _sensor(self, name: str) -> _Sensor:
        if sensor := self._sensors.get(name):
            self._sensors.move_to_end(name)
            return sensor
        if len(self._sensors) >= MAX_SENSORS:
            self._drop(next(iter(self._sensors.values())))
        sensor = self._sensors[name] = _Sensor(name)
        return sensor

    def _keep(self, sensor: _Sensor, body: bytes) -> None:
        # Named by content, a flag has the same link on its replica and in every `watch`.
        key = hashlib.blake2b(body, digest_size=8).hexdigest()
        if key in self._entries:
            return
        self._entries[key] = sensor.name, body
        self._bytes += len(body)
        sensor.keys += (key,)
        if len(sensor.keys) > MAX_PER_SENSOR:
            self._forget_oldest(sensor)
        while self._bytes > MAX_BYTES:
            owner, _ = next(iter(self._entries.values()))
            self._forget_oldest(self._sensors[owner])

    def _drop(self, sensor: _Sensor) -> None:
        while sensor.keys:
            self._forget_oldest(sensor)
        del self._sensors[sensor.name]

    def _forget_oldest(self, sensor: _Sensor) -> None:
        _, body = self._entries.pop(sensor.keys[0])
        self._bytes -= len(body)
        sensor.keys = sensor.keys[1:]

    def _overview(self, search: str, selected: str | None, frozen: set[str]) -> dict[str, Any]:
        with self._lock:
            sensors = list(self._sensors.values())
            curves, flags = self._curves, self._flags
            if selected is None:
                keys = reversed(self._entries)
            else:
                keys = reversed(self._sensors.get(selected, _Sensor(selected)).keys)
            entries = [(key, self._entries[key][1]) for key in islice(keys, LISTED)]
        search = search.casefold()
        matches = [sensor for sensor in sensors if search in sensor.name.casefold()]
        listed = heapq.nsmallest(LISTED, matches, key=_Sensor.rank)
        listed += [s for s in matches if s.name == selected and s not in listed]
        return {
            "curves": curves,
            "flags": flags,
            # A topic without normal verdicts says nothing of rates or warm-up.
            "flags_only": curves == flags,
            "recent": RECENT,
            "sensor_count": len(sensors),
            "warming": sum(sensor.status == "warming" for sensor in sensors),
            "matches": len(matches),
            "sensors": [sensor.row() | {"frozen": sensor.name in frozen} for sensor in listed],
            "entries": [
                msgspec.structs.replace(msgspec.json.decode(body, type=_Row), key=key)
                for key, body in entries
            ],
        }
