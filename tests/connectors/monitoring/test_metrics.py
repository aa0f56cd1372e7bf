"""The exported samples, read from a fresh registry."""

import gzip
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.openmetrics import parser as openmetrics
from prometheus_client.parser import text_string_to_metric_families

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.commands import Accept
from ehystream_connectors.messages.output import EventMessage, VerdictMessage
from ehystream_connectors.messages.records import Record, Rejected
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import command, feed, records, waves
from tests.support.prometheus import program
from tests.support.verdicts import flag, shift, shift_ended


class Plant:
    """A pipeline with its metrics, on a clock that the test moves."""

    def __init__(self, **settings):
        self.now = 1000.0
        self.pipeline = Pipeline(Settings(**settings))
        self.health = Health()
        self.metrics = Metrics(self.pipeline, self.health, clock=lambda: self.now)

    def send(self, sensor, curves):
        messages = [
            message
            for record in records(curves, sensor)
            for message in self.pipeline.apply(self.pipeline.decode(record))
        ]
        for message in messages:
            self.metrics.observe(message)
        return messages

    def judge(self, sensor, status, times=1):
        """Report verdicts of a chosen status."""
        numbers = {"score": 1.0, "threshold": 2.0, "p_value": 0.5, "indices": None}
        for _ in range(times):
            self.metrics.observe(
                VerdictMessage(type="verdict", status=status, **header(sensor), **numbers)
            )

    def drift(self, sensor):
        self.metrics.observe(EventMessage(type="drift", summary="", **header(sensor)))

    def value(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"ehystream_{name}", labels)

    def listed(self):
        return {
            sample.labels["sensor"]
            for family in self.metrics.registry.collect()
            for sample in family.samples
            if "sensor" in sample.labels
        }


def header(sensor):
    return {"schema": 1, "sensor": sensor, "id": "", "time": None}


def test_series_agree_with_the_verdicts():
    plant = Plant(sensors={"a": {"false_alarm_rate": 0.01}})
    curves = waves(120)
    curves[100] += 5
    verdicts = [m for m in plant.send("a", curves) if m.type == "verdict"]
    plant.send("b", waves(10))

    flags = sum(verdict.status == "outlier" for verdict in verdicts)
    assert flags >= 1
    assert plant.value("curves_total", status="warming") == 60
    assert plant.value("curves_total", status="outlier") == flags
    assert plant.value("curves_total", status="normal") == 70 - flags
    assert plant.value("refreshes_total") == plant.pipeline.refreshes > 0
    assert [plant.value("sensors", state=s) for s in ("warming", "active", "frozen")] == [1, 1, 0]
    assert plant.value("sensor_curves_total", sensor="a") == 120
    assert plant.value("sensor_flags_total", sensor="a") == flags
    assert plant.value("sensor_score", sensor="a") == verdicts[-1].score
    assert plant.value("sensor_threshold", sensor="a") == verdicts[-1].threshold
    assert plant.value("sensor_false_alarm_ratio", sensor="a") == 0.01
    assert plant.value("sensor_warmup_ratio", sensor="a") is None
    assert plant.value("sensor_warmup_ratio", sensor="b") == pytest.approx(0.2)
    assert plant.value("sensor_score", sensor="b") is None


def test_the_detectors_own_shift_and_drift_get_through_the_cap_without_any_message(monkeypatch):
    plant = Plant(listed_sensors=3)
    names = ["calm", "a little worn", "also calm", "worn", "worn out", "shifted"]
    held = {name: SensorStatus(name, "active", 1.0) for name in names}
    held["shifted"].shift_episode = 4
    for name, ratio in {"a little worn": 2.9, "worn": 3.0, "worn out": 9.0}.items():
        held[name].drift_ratio = ratio
    monkeypatch.setattr(plant.pipeline, "sensors", lambda: list(held.values()))
    assert plant.listed() == {"shifted", "worn out", "worn"}
    assert [plant.value("sensor_shifted", sensor=name) for name in ("shifted", "worn")] == [1, 0]
    assert plant.value("sensor_drift_ratio", sensor="worn out") == 9
    assert plant.value("sensor_drift_ratio", sensor="shifted") is None


def test_a_shift_and_its_flags_count_as_one_episode_whichever_is_first():
    plant = Plant()
    first = [shift("a", episode=1), flag("a", episode=1), shift_ended("a", episode=1)]
    for message in (*first, flag("a", episode=2), shift("a", episode=2), shift("a", episode=3)):
        plant.metrics.observe(message)
    assert plant.value("episodes_total") == 3
    assert [plant.value("events_total", type=name) for name in ("shift", "shift_ended")] == [3, 1]


def test_service_series():
    plant = Plant()
    assert plant.value("rejects_total", reason="not_json") == 0
    assert plant.value("ready") == 0
    plant.health.ready()
    plant.metrics.reject("not_json")
    plant.metrics.incident("offset_gap")
    plant.metrics.scored(0.0002)
    plant.metrics.delayed(-30)
    plant.metrics.lag({0: 5, 1: 7})
    plant.metrics.lag({1: 3})
    assert plant.value("ready") == 1
    assert plant.value("rejects_total", reason="not_json") == 1
    assert plant.value("incidents_total", kind="offset_gap") == 1
    assert plant.value("scoring_seconds_bucket", le="0.0001") == 0
    assert plant.value("scoring_seconds_bucket", le="0.00025") == 1
    assert (plant.value("delay_seconds_count"), plant.value("delay_seconds_sum")) == (1, 0)
    assert plant.value("consumer_lag_records", partition="0") is None
    assert plant.value("consumer_lag_records", partition="1") == 3


def test_a_histogram_gives_the_samples_of_the_library_s_own():
    def samples(registry):
        found = (sample for family in registry.collect() for sample in family.samples)
        names = tuple(f"ehystream_scoring_seconds_{end}" for end in ("bucket", "count", "sum"))
        return [(s.name, s.labels, s.value) for s in found if s.name in names]

    metrics, registry = Plant().metrics, CollectorRegistry()
    bounds = [float(labels["le"]) for _, labels, _ in samples(metrics.registry) if labels]
    peer = Histogram("ehystream_scoring_seconds", "", buckets=bounds, registry=registry)
    for seconds in (0.0, *bounds[:-1], 0.003, 0.003, 7.0):
        metrics.scored(seconds)
        peer.observe(seconds)
    assert samples(metrics.registry) == samples(registry)
    assert metrics.registry.get_sample_value("ehystream_scoring_seconds_created") > 0


def test_recent_flags_cover_the_last_hundred_curves_since_the_warm_up():
    plant = Plant()
    plant.send("a", waves(1))
    plant.judge("a", "outlier", 5)
    plant.judge("a", "normal", 98)
    assert plant.value("sensor_recent_flags", sensor="a") == 2
    plant.judge("a", "warming")
    assert plant.value("sensor_recent_flags", sensor="a") == 0
    assert plant.value("sensor_flags_total", sensor="a") == 5


def test_a_long_pause_is_remembered_and_then_fades():
    plant = Plant()
    plant.send("a", waves(1))
    assert plant.value("sensor_pause_seconds", sensor="a") is None
    plant.now += 3600
    plant.judge("a", "normal", 10)
    assert plant.value("sensor_last_seen_timestamp_seconds", sensor="a") == plant.now
    assert plant.value("sensor_pause_seconds", sensor="a") == pytest.approx(3600, rel=0.02)
    plant.judge("a", "normal", 5000)
    assert plant.value("sensor_pause_seconds", sensor="a") < 60


def test_series_follow_a_sensor_from_one_replica_to_another():
    old, new = Plant(), Plant()
    old.send("a", waves(3))
    assert old.listed() == {"a"}
    new.pipeline.restore("a", old.pipeline.snapshot("a"))
    old.pipeline._fleet.drop("a")
    assert old.listed() == set()
    assert new.listed() == {"a"}
    new.now += 500
    assert new.value("sensor_last_seen_timestamp_seconds", sensor="a") == 1000


def test_every_kind_of_trouble_gets_past_the_cap():
    plant = Plant(listed_sensors=4)
    plant.send("s0", waves(51))
    names = [f"s{n}" for n in range(20)]
    for name in names:
        plant.pipeline.restore(name, plant.pipeline.snapshot("s0"))
        plant.judge(name, "normal")
    plant.now += 1
    for name in names:
        plant.judge(name, "normal")
    assert plant.listed() == {"s0", "s1", "s2", "s3"}

    plant.now += 400
    for name in names[:-1]:
        plant.judge(name, "normal")
    for name in names[:10]:
        plant.judge(name, "outlier", 8)
    plant.judge("s17", "outlier", 9)
    plant.drift("s18")
    plant.send("new", waves(1))
    assert plant.listed() == {"s17", "s18", "s19", "new"}
    assert plant.value("unlisted_sensors") == 17
    assert plant.value("sensor_event_timestamp_seconds", sensor="s18", type="drift") == plant.now
    assert plant.value("events_total", type="drift") == 1


@pytest.mark.slow
def test_promtool_accepts_the_exposition_whatever_the_names():
    plant = Plant()
    names = {'quote" \\ {x}', "two\nlines", "<img src=x>", "Ölpresse 圧"}
    for name in names:
        plant.send(name, waves(1))
    for record in (
        Record(b'{"sensor": "\\ud800", "values": [1, 2, 3, 4, 5, 6, 7, 8]}'),
        Record(b'{"values": [1, 2, 3, 4, 5, 6, 7, 8]}', key=b"\xed\xa0\x80"),
    ):
        with pytest.raises(Rejected):
            plant.pipeline.decode(record)
    assert plant.listed() == names
    check = subprocess.run(
        [program("promtool"), "check", "metrics"],
        input=generate_latest(plant.metrics.registry),
        capture_output=True,
    )
    assert check.returncode == 0, check.stderr


def test_scraping_while_sensors_arrive_loses_no_count():
    plant = Plant()
    with ThreadPoolExecutor() as pool:
        work = pool.submit(lambda: [plant.send(f"s{n}", waves(2)) for n in range(200)])
        while not work.done():
            plant.listed()
        work.result()
    families = {family.name: family for family in plant.metrics.registry.collect()}
    assert [sample.value for sample in families["ehystream_sensor_curves"].samples] == [2] * 200


def test_a_removed_sensor_starts_afresh_even_if_no_scrape_saw_it_gone():
    plant = Plant()
    plant.send("a", waves(10))
    assert plant.value("sensor_curves_total", sensor="a") == 10
    feed(plant.pipeline, [command("remove")])
    plant.metrics.forget("a")
    plant.send("a", waves(2))
    assert plant.value("sensor_curves_total", sensor="a") == 2
    assert plant.value("curves_total", status="warming") == 12


def test_episodes_and_labels_are_counted_from_zero():
    plant = Plant()
    assert plant.value("episodes_total") == plant.value("labels_total", answer="good") == 0
    for sensor in "ab":
        plant.send(sensor, waves(1))
    for sensor, episode in ("a", 1), ("b", 1), ("a", 1), ("a", 2):
        plant.metrics.observe(flag(sensor, episode=episode))
        plant.judge(sensor, "normal")
    plant.metrics.labelled(fault=True)
    assert plant.value("episodes_total") == 3
    assert [plant.value("labels_total", answer=a) for a in ("fault", "good")] == [1, 0]


def samples(families):
    return {
        (sample.name, *sorted(sample.labels.items())): sample.value
        for family in families
        for sample in family.samples
        if sample.name.startswith("ehystream_")
    }


def test_a_command_is_no_change_of_reference():
    plant = Plant()
    plant.send("a", waves(3))
    before = samples(plant.metrics.registry.collect())
    (event,) = plant.pipeline.apply(Accept("a"))
    plant.metrics.observe(event)
    assert samples(plant.metrics.registry.collect()) == before


def test_openmetrics_holds_the_same_samples_as_plain_text():
    plant = Plant()
    plant.send('a "b" \\n ü', waves(60))
    plant.metrics.scored(0.001)
    plain_headers, plain = plant.metrics.exposition(None, None)
    headers, body = plant.metrics.exposition("application/openmetrics-text;version=1.0.0", None)
    assert plain_headers == {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    assert headers["Content-Type"].startswith("application/openmetrics-text; version=1.0.0")
    expected = samples(plant.metrics.registry.collect())
    assert samples(text_string_to_metric_families(plain.decode())) == expected
    assert samples(openmetrics.text_string_to_metric_families(body.decode())) == expected


@pytest.mark.parametrize(
    ("accepted", "encoding"), [("br, gzip", "gzip"), ("gzip;q=0", None), ("identity", None)]
)
def test_a_scrape_is_compressed_only_on_request(accepted, encoding):
    headers, body = Plant().metrics.exposition("*/*", accepted)
    assert headers.get("Content-Encoding") == encoding
    assert b"\nehystream_ready 0.0\n" in (gzip.decompress(body) if encoding else body)
