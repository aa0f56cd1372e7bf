"""Real parts end to end: Kafka, the service, Prometheus, Alertmanager and a webhook on loopback."""

import json
import math
import re
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from tests.support.deploy import DASHBOARDS, RULES, load
from tests.support.kafka import brokers
from tests.support.pipeline import dented, records, waves
from tests.support.prometheus import (
    alertmanager,
    eventually,
    free_address,
    get,
    prometheus,
    webhook,
)

HEALTHY = ["lathe", "mill", "drill"]
FAULTY = "line\\2's 12\" `press` (a|b).* $job+ü"
ENCODED = "line%5C2%27s%2012%22%20%60press%60%20%28a%7Cb%29.%2A%20%24job%2B%C3%BC"
PAGE_URL = f"http://127.0.0.1:9464/#sensor={ENCODED}"
RUNBOOK_URL = "http://127.0.0.1:9090/user/runbook.md"
VARIABLES = {"job": "ehystream", "sensor": FAULTY, "__rate_interval": "5m", "__range": "1h"}


@contextmanager
def service(address, topic):
    """Yield the HOST:PORT of a ready service that has fewer places for series than sensors."""
    http = free_address()
    command = [sys.executable, "-m", "ehystream_connectors", "run", "--brokers", address]
    command += ["--input", topic, "--output", f"{topic}-flags", "--group", topic]
    command += ["--measure-gauges", "peak"]
    with subprocess.Popen([*command, "--http", http, "--listed-sensors", "2"]) as process:

        def is_ready():
            assert process.poll() is None
            return get(f"http://{http}/readyz")[0] == 200

        try:
            eventually(is_ready, "the service")
            yield http
        finally:
            process.kill()


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """The running chain, after a healthy spell and then two lasting faults of one sensor."""
    home, topic = tmp_path_factory.mktemp("chain"), f"chain-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        address = stack.enter_context(brokers())
        with closing(KafkaAdminClient(bootstrap_servers=address)) as admin:
            admin.create_topics({topic: {"num_partitions": 2, "replication_factor": 1}})
        producer = stack.enter_context(closing(KafkaProducer(bootstrap_servers=address)))

        def send(sensor, values):
            for future in [producer.send(topic, value, sensor.encode()) for value in values]:
                future.get(timeout=60)

        def send_curves(sensor, curves):
            send(sensor, [record.value for record in records(curves, sensor)])

        hook, alerts = stack.enter_context(webhook())
        config = load("prometheus/alertmanager.yml")
        config["route"] |= {"group_wait": "2s", "group_interval": "1s"}
        config["receivers"][0]["webhook_configs"] = [{"url": hook}]
        manager = stack.enter_context(alertmanager(home, config))
        http = stack.enter_context(service(address, topic))
        server = stack.enter_context(prometheus(home, [http], [RULES], [manager]))

        for seed, sensor in enumerate(HEALTHY):
            send_curves(sensor, waves(150, seed))
        server.wait_for("sum(ehystream_curves_total) == 450")
        send_curves(FAULTY, waves(150, 10))
        server.wait_for("sum(ehystream_curves_total) == 600")
        send("stray", [b"not JSON"])
        server.wait_for('ALERTS{alertname="EhystreamDeadLetters", alertstate="firing"}')
        before = SimpleNamespace(
            firing=server.query('ALERTS{alertstate="firing"}'),
            series=server.query(f"ehystream_sensor_score{{sensor={json.dumps(FAULTY)}}}"),
        )

        # The shift must be scraped before it has lasted long enough to become normal.
        faulty = waves(150, 11) + 2
        send_curves(FAULTY, faulty[:30])
        server.wait_for('ALERTS{alertname="EhystreamSensorShifted", alertstate="firing"}')
        send_curves(FAULTY, faulty[30:])
        send_curves(FAULTY, dented(30, 12) + 2)  # A second shift, which is still going on.
        send_curves("new", waves(5))
        server.wait_for("sum(ehystream_curves_total) == 785")
        yield SimpleNamespace(
            http=http, prometheus=server, manager=manager, alerts=alerts, before=before
        )


def test_a_fault_of_a_sensor_past_the_cap_reaches_the_webhook(chain):
    assert [a["metric"]["alertname"] for a in chain.before.firing] == ["EhystreamDeadLetters"]
    assert chain.before.series == []

    def received():
        return {(a["labels"]["alertname"], a["labels"].get("sensor")): a for a in chain.alerts}

    eventually(lambda: len(received()) >= 2, "two alerts")
    assert received().keys() == {
        ("EhystreamDeadLetters", None),
        ("EhystreamSensorShifted", FAULTY),
    }
    page = received()["EhystreamSensorShifted", FAULTY]
    assert (page["status"], page["labels"]["severity"]) == ("firing", "critical")
    assert page["annotations"] == {
        "summary": f"{FAULTY}: the curves have changed, and have stayed so.",
        "page_url": PAGE_URL,
        "runbook_url": f"{RUNBOOK_URL}#ehystreamsensorshifted",
    }


def test_a_shift_with_a_burst_that_ends_in_a_change_of_regime_pages_once(chain):
    def inhibited():
        alerts = json.loads(get(f"http://{chain.manager}/api/v2/alerts")[1])
        return {a["labels"]["alertname"]: a for a in alerts if a["status"]["inhibitedBy"]}

    eventually(lambda: len(inhibited()) >= 3, "three inhibited alerts")
    assert inhibited().keys() == {
        "EhystreamSensorFlagging",
        "EhystreamSensorChanged",
        "EhystreamSensorDrifted",
    }
    burst = inhibited()["EhystreamSensorFlagging"]["annotations"]
    assert re.match(rf"{re.escape(FAULTY)}: \d+ of the last 100 curves", burst["summary"])
    assert burst["page_url"] == PAGE_URL
    assert burst["runbook_url"] == f"{RUNBOOK_URL}#ehystreamsensorflagging"
    time.sleep(4)  # Past the group's wait and its interval, when a second page would have come.
    paged = [a for a in chain.alerts if a["labels"].get("sensor") == FAULTY]
    assert [(a["labels"]["alertname"], a["status"]) for a in paged] == [
        ("EhystreamSensorShifted", "firing")
    ]


def fill(query):
    """The query with its variables' values. Grafana 11 leaves a double quote in one unescaped."""

    def value(found):
        return VARIABLES[found[1]] if found[1] else quote(VARIABLES[found[2]], safe="")

    return re.sub(r"\$(\w+)|\${(\w+):percentencode}", value, query)


def test_the_sensor_view_shows_only_the_chosen_sensor(chain):
    (panel,) = (p for p in DASHBOARDS["sensor"]["panels"] if p["title"] == "Recent flags")
    selection = fill(panel["targets"][0]["expr"]).removeprefix("max")
    assert [s["metric"]["sensor"] for s in chain.prometheus.wait_for(selection)] == [FAULTY]


def test_a_scrape_in_openmetrics_keeps_the_names_of_the_series(chain):
    chain.prometheus.wait_for("ehystream_sensor_event_timestamp_seconds")
    plain = text_string_to_metric_families(get(f"http://{chain.http}/metrics")[1])
    names = {sample.name for family in plain for sample in family.samples}
    stored = chain.prometheus.query('{__name__=~"(ehystream|process)_.+"}')
    assert {series["metric"]["__name__"] for series in stored} == names


@pytest.mark.parametrize(
    "panel",
    [
        pytest.param(panel, id=f"{name}: {panel['title']}")
        for name, dashboard in DASHBOARDS.items()
        for panel in dashboard["panels"]
    ],
)
def test_every_query_of_a_panel_returns_data(chain, panel):
    assert panel["targets"]
    for target in panel["targets"]:
        for series in chain.prometheus.wait_for(fill(target["expr"])):
            assert math.isfinite(float(series["value"][1]))
            for label in re.findall(r"{{(\w+)}}", target.get("legendFormat", "")):
                assert label in series["metric"]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_variable_offers_the_value_that_the_queries_used(chain, name):
    variables = [v for v in DASHBOARDS[name]["templating"]["list"] if v["type"] == "query"]
    assert variables
    for variable in variables:
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        offered = {series["metric"][label] for series in chain.prometheus.query(fill(selector))}
        assert VARIABLES[variable["name"]] in offered
