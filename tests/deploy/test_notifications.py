"""Who is notified of what, by the real rules in a real Prometheus and Alertmanager.

The gauges are set by hand, so that each order of events is met. Minutes are cut to seconds.
"""

import json
import time
from collections import defaultdict
from contextlib import ExitStack

import pytest
from prometheus_client import CollectorRegistry, Gauge, start_http_server

from tests.support.deploy import RULES, load
from tests.support.prometheus import alertmanager, eventually, get, prometheus, webhook

SHIFTED, FLAGGING = "EhystreamSensorShifted", "EhystreamSensorFlagging"
CHANGED, DRIFTED = "EhystreamSensorChanged", "EhystreamSensorDrifted"
SHORTER = {"for: 36m": "for: 6s", "for: 35m": "for: 5s", "< 1800": "< 4"}
SHIFT, BURST = {"shifted": 1, "event": "shift"}, {"recent_flags": 20}
MENDED, ADOPTED = {"shifted": 0, "event": "shift_ended"}, {"shifted": 0, "event": "regime_change"}
AGED = {"recent_flags": 0}
# Each sensor's four steps, and its one notification. The third lasts longer than any alert is kept.
STORIES = {
    "shift, burst, repair": ([SHIFT, BURST, MENDED, AGED], SHIFTED),
    "burst, shift, repair": ([BURST, SHIFT, MENDED, AGED], FLAGGING),
    "both at once": ([SHIFT | BURST, {}, MENDED, AGED], SHIFTED),
    "shift, burst, adoption": ([SHIFT, BURST, ADOPTED, AGED], SHIFTED),
    "burst, shift, adoption": ([BURST, SHIFT, ADOPTED, AGED], FLAGGING),
    "a shift outlasts the burst before it": ([BURST, SHIFT, AGED, ADOPTED], FLAGGING),
    "a shift outlasts the burst after it": ([SHIFT, BURST, AGED, MENDED], SHIFTED),
    "no flag, repair": ([SHIFT, {}, MENDED, {}], SHIFTED),
    "no flag, adoption": ([SHIFT, {}, ADOPTED, {}], SHIFTED),
    "no shift": ([BURST, {}, {}, AGED], FLAGGING),
    "a little drift": ([{}, {"drift_ratio": 2, "event": "drift"}, {}, {}], CHANGED),
    "far drift": ([{"drift_ratio": 7}, {"event": "drift"}, {}, {"drift_ratio": 0}], DRIFTED),
}


class Exporter:
    """The sensors' series. A scrape sees all of a step or none of it."""

    def __init__(self):
        self._registry, self._families = CollectorRegistry(), []
        self._values = {
            name: Gauge(f"ehystream_sensor_{name}", "", ["sensor"], registry=self._registry)
            for name in ("shifted", "recent_flags", "false_alarm_ratio", "drift_ratio")
        }
        name = "ehystream_sensor_event_timestamp_seconds"
        self._events = Gauge(name, "", ["sensor", "type"], registry=self._registry)
        self.take(dict.fromkeys(STORIES, AGED | {"shifted": 0, "false_alarm_ratio": 0.005}))

    def take(self, changes):
        for sensor, change in changes.items():
            for name, value in change.items():
                if name == "event":
                    self._events.labels(sensor, value).set_to_current_time()
                else:
                    self._values[name].labels(sensor).set(value)
        self._families = list(self._registry.collect())

    def collect(self):
        return self._families


@pytest.mark.slow
def test_one_trouble_notifies_once_whatever_the_order(tmp_path):
    rules = RULES.read_text()
    for long, short in SHORTER.items():
        assert long in rules
        rules = rules.replace(long, short)
    (tmp_path / "rules.yml").write_text(rules)
    exporter = Exporter()
    with ExitStack() as stack:
        http, _ = start_http_server(0, "127.0.0.1", exporter)
        stack.callback(http.server_close)
        stack.callback(http.shutdown)
        hook, alerts = stack.enter_context(webhook())
        config = load("prometheus/alertmanager.yml")
        config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
        config["receivers"][0]["webhook_configs"] = [{"url": hook}]
        manager = stack.enter_context(alertmanager(tmp_path, config))
        targets = [f"127.0.0.1:{http.server_port}"]
        server = stack.enter_context(
            prometheus(tmp_path, targets, [tmp_path / "rules.yml"], [manager])
        )
        server.wait_for("ehystream_sensor_shifted")
        server.wait_for_alertmanager()

        for step, seconds in enumerate((3, 3, 10, 3)):
            exporter.take({sensor: steps[step] for sensor, (steps, _) in STORIES.items()})
            # Prometheus's own evaluations measure the step, so a slow machine only takes longer.
            server.wait_for(f"timestamp(ehystream:addresses:info) > {time.time() + seconds}")
            if step == 1:
                both = server.query(f'ALERTS{{alertname=~"{SHIFTED}|{FLAGGING}"}}')
        listed = f"http://{manager}/api/v2/alerts"
        eventually(lambda: json.loads(get(listed)[1]) == [], "all alerts to clear")

    notified = defaultdict(dict)
    for alert in alerts:  # a notification repeats the other alerts of its group
        notified[alert["labels"]["sensor"]][alert["fingerprint"], alert["startsAt"]] = alert
    assert {
        sensor: [alert["labels"]["alertname"] for alert in own.values()]
        for sensor, own in notified.items()
    } == {sensor: [name] for sensor, (_, name) in STORIES.items()}
    fired = [series["metric"]["sensor"] for series in both]
    assert fired.count("shift, burst, repair") == fired.count("burst, shift, repair") == 2
