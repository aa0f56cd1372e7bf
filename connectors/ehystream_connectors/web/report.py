"""One self-contained HTML file about a run over a file."""

import heapq
import random
from collections import Counter
from typing import Any

import msgspec
import numpy as np

from ehystream_connectors.messages.output import Message, VerdictMessage, encode
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.web import document
from ehystream_connectors.web.thinning import extremes

# Together these keep a report to about 10 MB, which a browser draws at once, for any input.
MAX_FLAGS = 500  # the strongest, each with its curve and reason
MAX_EVENTS = 500  # the latest
MAX_POINTS = 5000  # a random sample of the scores and indices
MAX_TRACES = 400  # a random sample of the curves that were not flagged, a channel counting as one


class _Top:
    """The items of highest priority, with their sensors."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._heap: list[tuple[float, int, str, dict[str, Any]]] = []

    def admits(self, priority: float) -> bool:
        return len(self._heap) < self._size or priority > self._heap[0][0]

    def add(self, priority: float, arrival: int, sensor: str, item: dict[str, Any]) -> None:
        push = heapq.heappush if len(self._heap) < self._size else heapq.heappushpop
        push(self._heap, (priority, arrival, sensor, item))

    def items(self) -> list[tuple[int, str, dict[str, Any]]]:
        return [kept[1:] for kept in self._heap]


class Report:
    """Keeps a bounded selection of a run's results, and renders them."""

    def __init__(self, title: str) -> None:
        # A file's name need not be valid text.
        self._title = title.encode(errors="replace").decode()
        self._random = random.Random(0)
        self._arrivals = 0
        self._curves: Counter[str] = Counter()
        self._flagged: Counter[str] = Counter()
        self._flags, self._events = _Top(MAX_FLAGS), _Top(MAX_EVENTS)
        self._points, self._traces = _Top(MAX_POINTS), _Top(MAX_TRACES)

    def add(self, reading: Reading, messages: list[Message]) -> None:
        """Take a curve and the messages that it gave."""
        for message in messages:
            self._arrivals += 1
            if not isinstance(message, VerdictMessage):
                self._events.add(self._arrivals, self._arrivals, message.sensor, _plain(message))
                continue
            self._add_verdict(message)
            if message.status != "outlier":
                self._add_traces(reading)

    def render(self) -> bytes:
        """The HTML, with the most flagged sensor first."""
        sensors: dict[str, dict[str, Any]] = {
            name: {"name": name, "curves": curves, "flags": self._flagged[name]}
            | {"entries": [], "points": [], "traces": []}
            for name, curves in self._curves.items()
        }
        for field, items in (
            ("entries", self._flags.items() + self._events.items()),
            ("points", self._points.items()),
            ("traces", self._traces.items()),
        ):
            for _, sensor, item in sorted(items, key=lambda kept: kept[0]):
                sensors[sensor][field].append(item)
        worst_first = sorted(sensors.values(), key=lambda sensor: -sensor["flags"])
        return document.render("report", {"title": self._title, "sensors": worst_first})

    def _add_verdict(self, verdict: VerdictMessage) -> None:
        sensor = verdict.sensor
        self._curves[sensor] += 1
        if verdict.score is None:
            return
        number = {"number": self._curves[sensor]}
        if verdict.status == "outlier":
            self._flagged[sensor] += 1
            self._flags.add(verdict.score, self._arrivals, sensor, _plain(verdict) | number)
        fields = ("status", "score", "threshold", "indices")
        point = {field: getattr(verdict, field) for field in fields} | number
        self._points.add(self._random.random(), self._arrivals, sensor, point)

    def _add_traces(self, reading: Reading) -> None:
        values = reading.values
        if isinstance(values, dict):
            channels: dict[Any, Any] = values
        else:
            channels = (
                {str(n): v for n, v in enumerate(values)} if values.ndim > 1 else {"": values}
            )
        for channel, curve in channels.items():
            priority = self._random.random()
            if not self._traces.admits(priority):
                continue
            present = np.flatnonzero(np.isfinite(curve))
            at = present[extremes(curve[present])]
            grid = at if reading.grid is None else reading.grid[at]
            trace = {"channel": channel, "grid": grid.tolist(), "curve": curve[at].tolist()}
            self._arrivals += 1
            self._traces.add(priority, self._arrivals, reading.sensor, trace)


def _plain(message: Message) -> dict[str, Any]:
    return msgspec.json.decode(encode(message), type=dict[str, Any])
