"""Per-sensor Prometheus series, under a cap that sensors in trouble get through first.

Every sensor is tracked in memory, and each scrape chooses which to list. The alert rules read only
gauges, so a sensor can raise an alert from its first listed sample. Each test of trouble here is
looser than its rule in deploy/prometheus/rules.yml, so a sensor is listed before its rule can fire.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Protocol
from urllib.parse import quote

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ehystream.fleet import SensorStatus
from ehystream.stream.history import EPISODE_PAUSE
from ehystream_connectors.config.measures import MAX_GAUGES, gauges
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.output import EventMessage, VerdictMessage

# Flags are counted over curves, not minutes, so that one rule fits every cycle time.
RECENT_CURVES = 100
_RECENT_MASK = 2**RECENT_CURVES - 1
# A long pause fades by half in 700 curves, so a nightly stop stays expected on a slow line.
_PAUSE_DECAY = 0.999
# One or two recent flags are common in a healthy fleet.
_TROUBLING_FLAGS = 3
# Twice the time for which the rules show an event.
_TROUBLING_EVENT_SECONDS = 3600
# Half the least silence that the rules report.
_TROUBLING_SILENCE_SECONDS = 300
# Half the drift that the rules report, so that a stricter rule works too.
_TROUBLING_DRIFT_SPREADS = 3


@dataclass(slots=True)
class _Row:
    last_seen: float
    curves: int = 0
    flags: int = 0
    recent: int = 0  # A bit for each judged curve, set if it was flagged.
    pause: float | None = None
    score: float | None = None
    threshold: float | None = None
    episodes: tuple[int, ...] = ()  # the latest, since those of unlike flags may interleave
    is_warming: bool = False
    events: dict[str, float] = field(default_factory=dict)
    measures: dict[tuple[str, str], float] | None = None  # the chosen ones, by channel and name

    def note_episode(self, episode: int | None) -> None:
        if episode is not None:
            others = [each for each in self.episodes if each != episode]
            self.episodes = (*others[-EPISODE_PAUSE:], episode)


class Observed(Protocol):
    """A pipeline, or several seen as one."""

    settings: Settings

    @property
    def refreshes(self) -> int: ...

    def sensors(self) -> list[SensorStatus]: ...


class SensorSeries:
    """A collector of the `ehystream_sensor_*` series of the sensors that a pipeline holds."""

    def __init__(self, pipeline: Observed, clock: Callable[[], float]) -> None:
        self._pipeline = pipeline
        self._clock = clock
        self._rows: dict[str, _Row] = {}
        self._gauges = gauges(pipeline.settings.measure_gauges)
        self._scraping = threading.Lock()

    def verdict(self, message: VerdictMessage) -> None:
        """Note a sensor's curve."""
        now = self._clock()
        row = self._rows.get(message.sensor) or self._rows.setdefault(message.sensor, _Row(now))
        if row.curves:
            pause, longest = now - row.last_seen, (row.pause or 0.0) * _PAUSE_DECAY
            row.pause = pause if pause > longest else longest
        row.last_seen = now
        row.curves += 1
        row.score = message.score
        row.threshold = message.threshold
        is_warming, flagged = message.is_warming, message.status == "outlier"
        if is_warming and not row.is_warming:
            row.recent = 0  # only at its start, since the breaches of a warm-up count
            row.episodes = ()  # after a reset, their numbers begin again
        row.is_warming = is_warming
        row.flags += flagged
        row.note_episode(message.episode)
        row.recent = (row.recent << 1 | flagged) & _RECENT_MASK
        if self._gauges:
            row.measures = self._chosen(message.measures or {})

    def _chosen(self, measures: dict[str, dict[str, float]]) -> dict[tuple[str, str], float]:
        chosen = {
            (channel, measure): measures[channel][measure]
            for wanted, measure in self._gauges
            for channel in (measures if wanted is None else (wanted,))
            if channel in measures
        }
        return chosen if len(chosen) <= MAX_GAUGES else dict(islice(chosen.items(), MAX_GAUGES))

    def begins_episode(self, message: VerdictMessage | EventMessage) -> bool:
        """Whether a flag or a shift that has not been noted yet is the first of its episode."""
        row = self._rows.get(message.sensor)
        return row is None or message.episode not in row.episodes

    def event(self, message: EventMessage) -> None:
        """Note a shift, its end, or a change of a sensor's reference or channels."""
        now = self._clock()
        row = self._rows.setdefault(message.sensor, _Row(now))
        # Replaced, not changed, because a scrape may be reading it.
        row.events = {**row.events, message.type: now}
        if message.type == "shift":
            row.note_episode(message.episode)

    def forget(self, sensor: str) -> None:
        """Drop a sensor's numbers, so that it starts afresh even if no scrape saw it gone."""
        with self._scraping:
            self._rows.pop(sensor, None)

    def collect(self) -> Iterator[Metric]:
        """The series of one scrape."""
        now = self._clock()
        with self._scraping:
            known = self._rows.copy()
            held = {sensor.name: sensor for sensor in self._pipeline.sensors()}
            for gone in known.keys() - held.keys():
                del self._rows[gone]
            # A restored sensor that never sends again must still go silent.
            for name in sorted(held.keys() - known.keys()):
                known[name] = self._rows.setdefault(name, _Row(now))
        rows = {name: row for name, row in known.items() if name in held}
        listed = _choose(rows, held, now, self._pipeline.settings.listed_sensors)

        states = GaugeMetricFamily("ehystream_sensors", "Sensors by state.", labels=["state"])
        for state in ("warming", "active", "frozen"):
            states.add_metric([state], sum(sensor.state == state for sensor in held.values()))
        yield states
        yield GaugeMetricFamily(
            "ehystream_unlisted_sensors",
            "Sensors without series of their own in this scrape.",
            value=len(rows) - len(listed),
        )

        def family(
            name: str,
            text: str,
            value: Callable[[str], float | None],
            kind: type[GaugeMetricFamily | CounterMetricFamily] = GaugeMetricFamily,
        ) -> Metric:
            metric = kind(f"ehystream_sensor_{name}", text, labels=["sensor"])
            for sensor in listed:
                if (number := value(sensor)) is not None:
                    metric.add_metric([sensor], number)
            return metric

        settings = self._pipeline.settings
        yield family("curves", "Curves taken.", lambda s: rows[s].curves, CounterMetricFamily)
        yield family("flags", "Curves flagged.", lambda s: rows[s].flags, CounterMetricFamily)
        yield family("score", "The last curve's score.", lambda s: rows[s].score)
        yield family("threshold", "The last curve's threshold.", lambda s: rows[s].threshold)
        yield family(
            "recent_flags",
            f"Flags among the last {RECENT_CURVES} judged curves.",
            lambda s: rows[s].recent.bit_count(),
        )
        yield family(
            "false_alarm_ratio",
            "The configured false-alarm rate.",
            lambda s: settings.for_sensor(s).false_alarm_rate,
        )
        yield family(
            "last_seen_timestamp_seconds",
            "When the last curve was taken, or the sensor was restored.",
            lambda s: rows[s].last_seen,
        )
        yield family(
            "pause_seconds", "The longest recent pause between curves.", lambda s: rows[s].pause
        )
        yield family(
            "warmup_ratio",
            "Progress of the warm-up, while it lasts.",
            lambda s: held[s].progress if held[s].state == "warming" else None,
        )
        yield family("shifted", "1 during a shift.", lambda s: held[s].shift_episode is not None)
        yield family(
            "drift_ratio",
            "How far the reference is from the one last taught or accepted, in spreads.",
            lambda s: held[s].drift_ratio,
        )
        events = GaugeMetricFamily(
            "ehystream_sensor_event_timestamp_seconds",
            "When the last event of each type happened.",
            labels=["sensor", "type"],
        )
        for sensor in listed:
            for event, when in rows[sensor].events.items():
                events.add_metric([sensor, event], when)
        yield events
        yield _measures({sensor: rows[sensor] for sensor in listed})
        yield _names(listed)


def _measures(rows: dict[str, _Row]) -> Metric:
    family = GaugeMetricFamily(
        "ehystream_sensor_measure",
        "A measure of the last curve, in the sensor's units.",
        labels=["sensor", "channel", "measure"],
    )
    for sensor, row in rows.items():
        for labels, value in (row.measures or {}).items():
            family.add_metric([sensor, *labels], value)
    return family


def _names(sensors: list[str]) -> Metric:
    """Grafana cannot quote every name for PromQL, but it can percent-encode every name."""
    info = GaugeMetricFamily(
        "ehystream_sensor_info",
        "1, with the sensor's name percent-encoded.",
        labels=["sensor", "encoded"],
    )
    for sensor in sensors:
        info.add_metric([sensor, quote(sensor, safe="")], 1)
    return info


def _choose(
    rows: dict[str, _Row], held: dict[str, SensorStatus], now: float, cap: int
) -> list[str]:
    """Up to `cap` sensors: each kind of trouble in turn, worst first, then the longest known."""
    if len(rows) <= cap:
        return list(rows)

    def worst_first(excess: Callable[[_Row, SensorStatus], float]) -> list[str]:
        troubled = {name: by for name, row in rows.items() if (by := excess(row, held[name])) >= 0}
        return sorted(troubled, key=troubled.__getitem__, reverse=True)

    flagging = worst_first(lambda row, _: row.recent.bit_count() - _TROUBLING_FLAGS)
    changed = worst_first(
        lambda row, _: (
            max(row.events.values()) + _TROUBLING_EVENT_SECONDS - now if row.events else -1
        )
    )
    silent = worst_first(
        lambda row, _: now - row.last_seen - 2 * (row.pause or 0) - _TROUBLING_SILENCE_SECONDS
    )
    drifted = worst_first(lambda _, status: (status.drift_ratio or 0) - _TROUBLING_DRIFT_SPREADS)
    shifted = [name for name in rows if held[name].shift_episode is not None]
    warming = [name for name in rows if held[name].state == "warming"]
    in_turn = chain.from_iterable(zip_longest(shifted, flagging, changed, silent, warming, drifted))
    ranked = dict.fromkeys(name for name in chain(in_turn, rows) if name is not None)
    return list(islice(ranked, cap))
