"""A machine goes bad and stays bad: from Kafka to an alert in Prometheus, and to the page."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import kafka
from tests.support.browser import chromium, tab
from tests.support.deploy import RULES
from tests.support.pipeline import dented, waves
from tests.support.prometheus import prometheus
from tests.support.service import Deployment

GOOD, FAILED = 600, 30
FIRING = 'ALERTS{alertstate="firing"}'


@pytest.fixture(scope="module")
def brokers():
    with kafka.brokers() as address:
        yield address


@pytest.fixture(params=["screw", "simulated"])
def curves(request):
    """Good curves in their order, and then failed ones."""
    if request.param == "simulated":
        return [*waves(GOOD), *dented(FAILED, seed=1, depth=0.1)]
    with np.load(request.getfixturevalue("shared_data") / "streams/screw.npz") as data:
        padded, lengths, order = data["X"], data["length"], data["orders"][0]
        is_fault = data["fault"].astype(bool)
    chosen = [*order[~is_fault[order]][:GOOD], *np.flatnonzero(is_fault)[:FAILED]]
    return [padded[at, 0, : lengths[at]] for at in chosen]


def test_failed_runs_in_a_row_raise_the_alert_and_show_on_the_page(curves, brokers, tmp_path):
    records = [{"sensor": "spindle", "id": str(n), "values": c} for n, c in enumerate(curves)]
    with closing(Deployment(brokers, tmp_path, partitions=1)) as deployment:
        replica = deployment.start("--publish", "flags")
        with (
            prometheus(tmp_path, [replica.url.removeprefix("http://")], [RULES]) as server,
            chromium() as browser,
            tab(browser) as page,
        ):
            deployment.send(records[:GOOD])
            server.wait_for(f"sum(ehystream_curves_total) == {GOOD}")
            assert server.value("ehystream_sensor_shifted") == 0
            assert server.value('ehystream_events_total{type="shift"}') == 0
            assert server.query(FIRING) == []

            deployment.send(records[GOOD:])
            (alert,) = server.wait_for(f'{FIRING} and ALERTS{{alertname="EhystreamSensorShifted"}}')
            assert alert["metric"]["sensor"] == "spindle"
            (shift,) = (message for message in deployment.output() if message["type"] == "shift")
            assert GOOD <= int(shift["id"]) < GOOD + 12
            replica.wait_for_log(f"'spindle': shift at curve {shift['id']}")

            page.goto(f"{replica.url}/#sensor=spindle")
            expect(page.locator(".summary")).to_have_text(shift["summary"])
            expect(page.locator("#detail .chart .curve")).to_have_count(2)
            expect(page.locator("#state")).to_contain_text(f"shifted, episode {shift['episode']}")
            expect(page.locator("#scores .legend")).to_contain_text("Shift began")
