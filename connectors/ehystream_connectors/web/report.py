"""One self-contained HTML file about a run over a file."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from ehystream.fleet import SensorStatus
from ehystream.listings import Pattern
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.output import Message, VerdictMessage, encode, shift_after
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import axes, document, pattern_rows
from ehystream_connectors.web.pattern_rows import Sightings
from ehystream_connectors.web.thinning import channels, trace
from ehystream_connectors.web.top_items import TopItems

# Together these keep a report to about 15 MB, which a browser draws at once, for any input.
MAX_FLAGS = 500  # the strongest, each with its curve and reason
MAX_EVENTS = 500  # the latest, with shifts and their ends before all others
MAX_POINTS = 5000  # a random sample of the scores and indices
MAX_TRACES = 400  # a random sample of the curves that were not flagged, a channel counting as one
MAX_RANKED_SENSORS = 200  # the worst, whose patterns are listed
MAX_DRAWN_PATTERNS = 100  # the commonest of those, each with up to eight curves
MAX_TIMED_PATTERNS = 20_000  # the latest, whose first and last time are known
_SHIFT_PRIORITY = 2**48  # more than any run has messages


class Report:
    """Keeps a bounded selection of a run's results, and renders them."""

    def __init__(self, title: str, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        # A file's name need not be valid text.
        self._title = title.encode(errors="replace").decode()
        self._random = random.Random(0)
        self._arrivals = 0
        self._curves: Counter[str] = Counter()
        self._flagged: Counter[str] = Counter()
        self._shifts: dict[str, int | None] = {}
        self._sightings: dict[tuple[str, int], Sightings] = {}
        self._flags, self._events = TopItems(MAX_FLAGS), TopItems(MAX_EVENTS)
        self._points, self._traces = TopItems(MAX_POINTS), TopItems(MAX_TRACES)

    def add(self, reading: Reading, messages: list[Message]) -> None:
        """Take a curve and the messages that it gave."""
        for message in messages:
            if not isinstance(message, VerdictMessage):
                self._add_event(message)
                continue
            self._arrivals += 1
            self._add_verdict(message)
            if message.status != "outlier":
                self._add_traces(reading)

    def add_outcomes(self, messages: list[Message]) -> None:
        """Take what came of a command. It is listed only if it has stopped a shift."""
        for message in messages:
            episode = self._shifts.get(message.sensor)
            if shift_after(message, episode) != episode:
                self._add_event(message)

    def render(
        self,
        held: Iterable[SensorStatus] = (),
        patterns_of: Callable[[str], list[Pattern]] | None = None,
    ) -> bytes:
        """The HTML, with the worst sensor first. `held` is the detectors at the end of the run."""
        statuses = {status.name: status for status in held}
        sensors: dict[str, dict[str, Any]] = {
            name: {"name": name, "curves": curves, "flags": self._flagged[name]}
            | {"entries": [], "points": [], "traces": [], "patterns": []}
            | self._last_state(name, statuses.get(name))
            for name, curves in self._curves.items()
        }
        for field, items in (
            ("entries", self._flags.items() + self._events.items()),
            ("points", self._points.items()),
            ("traces", self._traces.items()),
        ):
            for _, sensor, item in sorted(items, key=lambda kept: kept[0]):
                sensors[sensor][field].append(item)
        if patterns_of:
            self._rank_patterns(sensors, patterns_of)
        for name, own in sensors.items():
            shown = *own["entries"], *own["traces"], *own["patterns"]
            drawn = {item.get("channel") or "" for item in shown}
            own["axes"] = axes.titles(self._settings.for_sensor(name), sorted(drawn))
        worst_first = sorted(sensors.values(), key=lambda s: (not s["shifted"], -s["flags"]))
        return document.render("report", {"title": self._title, "sensors": worst_first})

    def _rank_patterns(
        self, sensors: dict[str, dict[str, Any]], patterns_of: Callable[[str], list[Pattern]]
    ) -> None:
        commonest = TopItems(MAX_DRAWN_PATTERNS)
        for name, _ in self._flagged.most_common(MAX_RANKED_SENSORS):
            for pattern in patterns_of(name):
                seen = self._sightings.get((name, pattern.number))
                row = pattern_rows.of_pattern(pattern, seen)
                sensors[name]["patterns"].append(listed := row | {"curves": None})
                self._arrivals += 1
                drawing = {"row": listed, "curves": row["curves"]}
                commonest.add(pattern.count, self._arrivals, name, drawing)
        for _, _, drawing in commonest.items():
            drawing["row"]["curves"] = drawing["curves"]

    def _add_sighting(self, flag: VerdictMessage, pattern: int) -> None:
        key = flag.sensor, pattern
        self._sightings[key] = self._sightings.pop(key, Sightings())
        self._sightings[key].add(flag)
        if len(self._sightings) > MAX_TIMED_PATTERNS:
            del self._sightings[next(iter(self._sightings))]

    def _last_state(self, sensor: str, held: SensorStatus | None) -> dict[str, Any]:
        episode = held.shift_episode if held else self._shifts.get(sensor)
        return {"shifted": episode is not None, "drift_ratio": held.drift_ratio if held else None}

    def _add_event(self, event: Message) -> None:
        sensor, before = event.sensor, self._shifts.get(event.sensor)
        after = self._shifts[sensor] = shift_after(event, before)
        stops = event.type == "shift_ended" or (before is not None and after is None)
        self._arrivals += 1
        priority = self._arrivals + _SHIFT_PRIORITY * (stops or event.type == "shift")
        place = {"number": self._curves[sensor], "stops_shift": stops}
        self._events.add(priority, self._arrivals, sensor, _plain(event) | place)

    def _add_verdict(self, verdict: VerdictMessage) -> None:
        sensor = verdict.sensor
        self._curves[sensor] += 1
        number = {"number": self._curves[sensor]}
        if verdict.status == "outlier":
            self._flagged[sensor] += 1
            strength = math.inf if verdict.score is None else verdict.score
            flag = _plain(msgspec.structs.replace(verdict, measures=None))
            self._flags.add(strength, self._arrivals, sensor, flag | number)
        if verdict.pattern is not None:
            self._add_sighting(verdict, verdict.pattern)
        if verdict.score is None:
            return
        fields = ("status", "score", "threshold", "indices")
        point = {field: getattr(verdict, field) for field in fields} | number
        self._points.add(self._random.random(), self._arrivals, sensor, point)

    def _add_traces(self, reading: Reading) -> None:
        for channel, curve in channels(reading).items():
            priority = self._random.random()
            if not self._traces.admits(priority):
                continue
            self._arrivals += 1
            self._traces.add(
                priority, self._arrivals, reading.sensor, trace(channel, curve, reading.grid)
            )


def _plain(message: Message) -> dict[str, Any]:
    return msgspec.json.decode(encode(message), type=dict[str, Any])
