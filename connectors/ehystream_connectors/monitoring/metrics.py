"""The service's Prometheus metrics. docs/reference/monitoring.md lists them."""

import gzip
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from typing import Literal, get_args, get_type_hints

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.exposition import choose_encoder, gzip_accepted

from ehystream.verdict import Status
from ehystream_connectors.messages.output import EventMessage, Message, VerdictMessage
from ehystream_connectors.messages.records import Reason
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.sensor_series import Observed, SensorSeries

Incident = Literal[
    "offset_gap", "commit_failed", "state_lost", "split_sensor", "partitions_changed"
]

# From a short curve to a refresh of a many-channel sensor.
_SCORING_BUCKETS = (5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 1.0)
# From one quick commit to an hour's backlog.
_DELAY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0, 600.0, 3600.0)
# zlib's own default. Python's is 9, which takes longer for about the same size.
_GZIP_LEVEL = 6


class _Histogram:
    """A histogram for one writer. The library's takes two locks and scans its buckets."""

    def __init__(self, bounds: tuple[float, ...]) -> None:
        self._bounds = bounds
        self._counts = [0] * (len(bounds) + 1)
        self._sum = 0.0
        self._created = time.time()

    def observe(self, seconds: float) -> None:
        self._counts[bisect_left(self._bounds, seconds)] += 1
        self._sum += seconds

    def family(self, name: str, text: str) -> Metric:
        edges = [*map(str, self._bounds), "+Inf"]
        buckets = list(zip(edges, accumulate(self._counts), strict=True))
        family = HistogramMetricFamily(f"ehystream_{name}_seconds", text, buckets, self._sum)
        family.add_sample(f"{family.name}_created", {}, self._created)
        return family


class Metrics:
    """A sink that counts what a pipeline does, in a registry of its own.

    One thread records and others scrape. The counters are plain numbers, read at scrape time,
    because they are touched for every curve.
    """

    def __init__(
        self, pipeline: Observed, health: Health, clock: Callable[[], float] = time.time
    ) -> None:
        self.pipeline = pipeline
        self._health = health
        self._sensors = SensorSeries(pipeline, clock)
        # Every label value starts at zero, or increase() would miss its first count.
        self._curves = dict.fromkeys(get_args(Status), 0)
        self._events = dict.fromkeys(get_args(get_type_hints(EventMessage)["type"]), 0)
        self._rejects = dict.fromkeys(get_args(Reason), 0)
        self._incidents = dict.fromkeys(get_args(Incident), 0)
        self._labels = {"fault": 0, "good": 0}
        self._episodes = 0
        self._lag: dict[int, int] = {}
        self._open_transactions: dict[int, float] = {}
        self._progressed: float | None = None  # stays so in the demo, which commits nothing
        self._scoring = _Histogram(_SCORING_BUCKETS)
        self._delay = _Histogram(_DELAY_BUCKETS)
        self.registry = CollectorRegistry()
        self.registry.register(self)
        self.registry.register(self._sensors)
        ProcessCollector(registry=self.registry)

    def observe(self, message: Message) -> None:
        """Count a verdict or a detector's event. No other message is counted."""
        if isinstance(message, VerdictMessage):
            self._curves[message.status] += 1
            if message.episode is not None:
                self._episodes += self._sensors.begins_episode(message)
            self._sensors.verdict(message)
        elif isinstance(message, EventMessage):
            self._events[message.type] += 1
            if message.type == "shift":
                self._episodes += self._sensors.begins_episode(message)
            self._sensors.event(message)

    def forget(self, sensor: str) -> None:
        """End a removed sensor's series. The replica's totals keep what it counted."""
        self._sensors.forget(sensor)

    def labelled(self, *, fault: bool) -> None:
        """Count a label that a detector has taken."""
        self._labels["fault" if fault else "good"] += 1

    def reject(self, reason: Reason) -> None:
        """Count a record that could not be used."""
        self._rejects[reason] += 1

    def incident(self, kind: Incident) -> None:
        """Count an incident that the service has survived."""
        self._incidents[kind] += 1

    def scored(self, seconds: float) -> None:
        """Record how long one curve took to judge."""
        self._scoring.observe(seconds)

    def delayed(self, seconds: float) -> None:
        """Record the time from a record's timestamp to its commit. Clock skew counts as zero."""
        self._delay.observe(seconds if seconds > 0 else 0.0)

    def lag(self, records: Mapping[int, int], open_seconds: Mapping[int, float] = {}) -> None:
        """Set each assigned partition's unread records and the age of its open transaction."""
        self._lag, self._open_transactions = dict(records), dict(open_seconds)

    def progressed(self) -> None:
        """Note a commit, or that no record waits."""
        self._progressed = time.monotonic()

    def exposition(
        self, accept: str | None, accept_encoding: str | None
    ) -> tuple[dict[str, str], bytes]:
        """A scrape's headers and body, as the request's Accept and Accept-Encoding ask."""
        encode, content_type = choose_encoder(accept or "")
        headers, body = {"Content-Type": content_type}, encode(self.registry)
        if gzip_accepted(accept_encoding or ""):
            return headers | {"Content-Encoding": "gzip"}, gzip.compress(body, _GZIP_LEVEL)
        return headers, body

    def collect(self) -> Iterator[Metric]:
        """The series of one scrape, apart from those about sensors."""
        yield _counter("curves", "Curves by verdict.", "status", self._curves)
        yield _counter(
            "events", "Shifts, and changes of a reference or of channels.", "type", self._events
        )
        yield CounterMetricFamily(
            "ehystream_episodes", "Shifts, and runs of flags.", value=self._episodes
        )
        yield _counter("labels", "Labels taken, by answer.", "answer", self._labels)
        yield _counter("rejects", "Records that could not be used.", "reason", self._rejects)
        yield _counter("incidents", "Incidents that the service survived.", "kind", self._incidents)
        yield CounterMetricFamily(
            "ehystream_refreshes", "Refreshes of the estimates.", value=self.pipeline.refreshes
        )
        yield self._scoring.family("scoring", "Time to judge one curve.")
        yield self._delay.family("delay", "Time from a record's timestamp to its commit.")
        yield _by_partition("consumer_lag_records", "Input records not yet read.", self._lag)
        yield _by_partition(
            "open_transaction_seconds",
            "How long a producer's open transaction has held the input back.",
            self._open_transactions,
        )
        stalled = GaugeMetricFamily(
            "ehystream_stalled_seconds", "Time since the last commit, or since no record waited."
        )
        if self._progressed is not None:
            stalled.add_metric([], time.monotonic() - self._progressed)
        yield stalled
        yield GaugeMetricFamily(
            "ehystream_ready", "1 while /readyz passes.", value=not self._health.why_unready()
        )


def _by_partition(name: str, text: str, values: Mapping[int, float]) -> Metric:
    family = GaugeMetricFamily(f"ehystream_{name}", text, labels=["partition"])
    for partition, value in values.items():
        family.add_metric([str(partition)], value)
    return family


def _counter(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"ehystream_{name}", text, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
