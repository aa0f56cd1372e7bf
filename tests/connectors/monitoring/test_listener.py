"""The listener and its probes, over real sockets."""

import pytest

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.listener import serve
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from tests.support.prometheus import get

ANY_PORT = "127.0.0.1:0"


class Echo:
    takes_actions = False

    def respond(self, path, query, held):
        if path == "/broken":
            raise RuntimeError("private detail")
        return (200, "text/plain", query.encode()) if path == "/echo" else None


def test_probes_follow_the_main_loop():
    now = 0.0
    health = Health(timeout=60, clock=lambda: now)
    with serve(ANY_PORT, None, health) as url:

        def probes():
            return get(f"{url}/healthz"), get(f"{url}/readyz")

        ok = (200, "ok\n")
        assert probes() == (ok, (503, "starting\n"))
        health.ready()
        assert probes() == (ok, ok)
        now = 61.0
        assert probes() == ((503, "no progress for 61 s\n"),) * 2
        health.beat()
        health.unready("restoring")
        assert probes() == (ok, (503, "restoring\n"))


def test_routes(caplog):
    health = Health()
    with serve(ANY_PORT, Metrics(Pipeline(Settings()), health), health, Echo()) as url:
        assert get(f"{url}/broken") == (500, "internal error; see the log\n")
        assert "private detail" in caplog.text
        assert "\nehystream_ready 0.0\n" in get(f"{url}/metrics")[1]
        assert get(f"{url}/echo?q=a%20b") == (200, "q=a%20b")
        assert get(f"{url}/other")[0] == 404


def test_without_a_host_it_binds_loopback_and_serves_only_what_it_was_given():
    with serve(":0", None, Health()) as url:
        assert url.startswith("http://127.0.0.1:")
        assert get(f"{url}/metrics")[0] == get(f"{url}/")[0] == 404


def test_a_port_is_refused_while_taken_and_free_afterwards():
    with serve(ANY_PORT, None, Health()) as url:
        address = url.removeprefix("http://")
        assert get(f"{url}/healthz")[0] == 200
        with pytest.raises(SettingsError, match=f"cannot listen on {address}: .* in use"):
            serve(address, None, Health()).__enter__()
    with serve(address, None, Health()):
        assert get(f"{url}/healthz")[0] == 200


@pytest.mark.parametrize("address", ["", "9464", "127.0.0.1:", "127.0.0.1:web", "127.0.0.1:70000"])
def test_a_malformed_address_is_explained(address):
    with pytest.raises(SettingsError, match="HOST:PORT"):
        serve(address, None, Health()).__enter__()
