"""What the live page shows: a bounded record of recent messages, and the views of it."""

import heapq
import threading
from collections import OrderedDict, deque
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import msgspec

from ehystream.detector import Detector
from ehystream.explain.drift import DRIFT_SPREADS
from ehystream.fleet import SensorStatus
from ehystream_connectors.messages.output import CommandMessage, Message, VerdictMessage
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import measure_trends, pattern_rows, pattern_views
from ehystream_connectors.web.channel_views import channel_views
from ehystream_connectors.web.history import Entry, History, SensorHistory
from ehystream_connectors.web.recent_curves import RecentCurves
from ehystream_connectors.web.sensor_record import RECENT, SensorRecord
from ehystream_connectors.web.trend import MAX_SCORES, trend

MAX_SENSORS = 50_000  # above the fleet of a few replicas; the longest silent is forgotten
MAX_FLEET_SCORES = 200_000  # normal scores of all sensors together: some 45 MB
MAX_OPENED = 16  # the sensors last looked at keep a full trend, however large the fleet
LISTED = 100  # rows of a list in one answer, whatever the size of the fleet


class Board:
    """The state of each sensor, and the latest flags and events.

    One thread may write while others read. Sorting and drawing for a reader happen outside the
    lock that they share.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sensors: OrderedDict[str, SensorRecord] = OrderedDict()
        self._history = History()
        self._recent_curves = RecentCurves()
        self._measures = measure_trends.MeasureTrends()
        self._opened: deque[str] = deque(maxlen=MAX_OPENED)
        self._max_scores = MAX_SCORES
        self._curves = self._flags = 0

    def observe(self, message: Message) -> None:
        """Take one message."""
        name = message.sensor
        with self._lock:
            if isinstance(message, VerdictMessage):
                sensor = self._sensor(name)
                is_opened = self._max_scores < MAX_SCORES and name in self._opened
                sensor.count(message, MAX_SCORES if is_opened else self._max_scores)
                self._measures.add(message)
                self._curves += 1
                if message.status != "outlier":
                    self._history.note_normal(message)
                    return
                self._flags += 1
            elif isinstance(message, CommandMessage):
                if message.is_removal:
                    self._drop(name)
                # A command with a misspelt name must not put a sensor on the page.
                if message.is_removal or not (message.obeyed or name in self._sensors):
                    return
            self._history.add(Entry.of(message, self._sensor(name).judged))

    def observe_curve(self, reading: Reading) -> None:
        """Take a curve that was judged."""
        self._recent_curves.add(reading)

    def restore(self, messages: Iterable[Message]) -> None:
        """Put earlier flags and events before those observed so far, which they may include."""
        earlier = History()
        for message in messages:
            if isinstance(message, CommandMessage) and message.is_removal:
                earlier.drop(message.sensor)
            elif not isinstance(message, VerdictMessage) or message.status == "outlier":
                earlier.add(Entry.of(message, None))
            else:
                earlier.note_normal(message)
        with self._lock:
            for name in earlier.sensors:
                self._sensor(name)
            for entry in self._history.prepend(earlier):
                if entry.is_flag:
                    self._sensor(entry.message.sensor).flags += 1
                    self._curves += 1
                    self._flags += 1

    def body(self, key: str) -> bytes | None:
        """A kept flag or event, as it was published."""
        with self._lock:
            entry = self._history.entries.get(key)
        return entry.body if entry else None

    def overview(
        self, search: str, selected: str | None, unanswered: bool, held: Mapping[str, SensorStatus]
    ) -> dict[str, Any]:
        """The worst sensors, and the newest episodes and entries of all or of the selected one."""
        with self._lock:
            sensors = list(self._sensors.values())
            curves, flags = self._curves, self._flags
            shifts = self._shifts(held)
            # A restored sensor may be shifted, and have sent nothing since.
            sensors += [SensorRecord(name) for name in shifts if name not in self._sensors]
            entries = list(islice(self._history.newest(selected), LISTED))
            wanted = (e for e in self._history.episodes(selected) if not (unanswered and e.answer))
            episodes = [episode.copy() for episode in islice(wanted, LISTED)]
        search = search.casefold()
        matches = [sensor for sensor in sensors if search in sensor.name.casefold()]
        listed = heapq.nsmallest(LISTED, matches, key=lambda s: (s.name not in shifts, s.rank()))
        listed += [s for s in matches if s.name == selected and s not in listed]
        return {
            "curves": curves,
            "flags": flags,
            # A topic without normal verdicts says nothing of rates or warm-up.
            "flags_only": curves == flags,
            "recent": RECENT,
            "sensor_count": len(sensors),
            "warming": sum(sensor.is_warming for sensor in sensors),
            "shifted": len(shifts),
            "matches": len(matches),
            "sensors": [
                sensor.row()
                | {"frozen": self._state(sensor, held.get(sensor.name)) == "frozen"}
                | {"shifted": sensor.name in shifts}
                for sensor in listed
            ],
            "entries": [entry.row() for entry in entries],
            "episodes": [
                each.row() | {"shifted": (each.sensor, each.number) in shifts.items()}
                for each in episodes
            ],
        }

    def sensor_view(self, name: str, held: SensorStatus | None) -> dict[str, Any] | None:
        """All that is known of one sensor, or None if nothing is."""
        with self._lock:
            if name not in self._sensors and held is None:
                return None
            sensor = self._sensors.get(name, SensorRecord(name))
            history = self._history.sensors.get(name, SensorHistory())
            scores, entries = list(sensor.scores), list(history.entries)
            faults = sorted(history.faults.items(), key=lambda fault: (-fault[1], fault[0]))
            shift_episode = held.shift_episode if held else history.shift_episode
            self._open(name)
        drifts = [entry.key for entry in entries if entry.message.type == "drift"]
        has_drifted = (held.drift_ratio or 0) >= DRIFT_SPREADS if held else history.has_drifted
        return {
            "name": name,
            "state": self._state(sensor, held),
            "progress": held.progress if held and held.state == "warming" else sensor.progress,
            "pending_change": history.pending_change and not sensor.is_calm,
            "shift_episode": shift_episode,
            "drift_ratio": held.drift_ratio if held else None,
            "latest": entries[-1].key if entries else None,
            "run_flags": history.run_flags,
            "has_drifted": has_drifted,
            "drift": drifts[-1] if drifts and history.has_drifted else None,
            **trend(scores, entries),
            "channels": channel_views(self._recent_curves.of(name), entries),
            "faults": [{"name": fault, "count": count} for fault, count in faults],
        }

    def pattern_view(self, name: str, detector: Detector | None) -> dict[str, Any]:
        """A sensor's patterns and examples. `detector` is a copy of its own, if that is at hand."""
        patterns = [] if detector is None else detector.patterns()
        with self._lock:
            history = self._history.sensors.get(name, SensorHistory())
            # The detector also knows the answers that are too old to be read back.
            for pattern in patterns:
                history.answer_pattern(pattern.number, pattern_rows.answer_of(pattern))
            seen = {n: msgspec.structs.replace(each) for n, each in history.patterns.items()}
            flags = {
                number: [entry.body for entry in history.entries if entry.pattern is each]
                for number, each in history.patterns.items()
            }
            sensor = self._sensors.get(name, SensorRecord(name))
            # Without normal verdicts, or with flags that were read back, the cycles are unknown.
            is_whole = self._curves > self._flags and all(e.number for e in history.entries)
            cycles = sensor.judged if is_whole else 0
        if detector is None:
            return pattern_views.of_messages(seen, flags, cycles)
        return pattern_views.of_detector(patterns, detector.examples(), seen)

    def measure_view(self, name: str, channel: str, measure: str) -> dict[str, Any]:
        """The trend of one of a sensor's measures. It has no points if the sensor is unknown."""
        with self._lock:
            packed = self._measures.of(name) if name in self._sensors else []
            entries = list(self._history.sensors.get(name, SensorHistory()).entries)
        return measure_trends.view(packed, entries, channel, measure)

    def _shifts(self, held: Mapping[str, SensorStatus]) -> dict[str, int]:
        """The shifted sensors with their episodes. A detector of this process knows best."""
        told = {name: history.shift_episode for name, history in self._history.sensors.items()}
        known = told | {name: status.shift_episode for name, status in held.items()}
        return {name: episode for name, episode in known.items() if episode is not None}

    def _state(self, sensor: SensorRecord, held: SensorStatus | None) -> str | None:
        """A detector of this process knows its state. Any other's is inferred from messages."""
        if held:
            return held.state
        if sensor.is_warming:
            return "warming"
        history = self._history.sensors.get(sensor.name)
        if history and history.frozen:
            return "frozen"
        return "active" if sensor.judged or sensor.flags else None

    def _sensor(self, name: str) -> SensorRecord:
        if sensor := self._sensors.get(name):
            self._sensors.move_to_end(name)
            return sensor
        if len(self._sensors) >= MAX_SENSORS:
            self._drop(next(iter(self._sensors)))
        sensor = self._sensors[name] = SensorRecord(name)
        if self._max_scores * len(self._sensors) > MAX_FLEET_SCORES:
            self._max_scores = max(self._max_scores // 2, 1)
            for each in self._sensors.values():
                if each.name not in self._opened:
                    del each.scores[: -self._max_scores]
        return sensor

    def _open(self, name: str) -> None:
        if name in self._opened:
            self._opened.remove(name)
        elif len(self._opened) == MAX_OPENED and (closed := self._sensors.get(self._opened[0])):
            del closed.scores[: -self._max_scores]
        self._opened.append(name)

    def _drop(self, name: str) -> None:
        self._sensors.pop(name, None)
        self._history.drop(name)
        self._recent_curves.drop(name)
        self._measures.drop(name)
