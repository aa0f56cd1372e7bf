"""Real Prometheus and Alertmanager processes on loopback."""

import json
import shutil
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any, TypeVar

import pytest
import yaml

from tools.broker import free_port

T = TypeVar("T")

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names: str) -> str:
    """The path of the first of these programs that is installed. Skips the test if none is."""
    for name in names:
        if path := shutil.which(name):
            return path
    pytest.skip(f"{names[0]} is not installed")


def free_address() -> str:
    """A HOST:PORT on loopback that nothing listens on."""
    return f"127.0.0.1:{free_port()}"


def get(url: str) -> tuple[int, str]:
    """The status and body of a GET."""
    try:
        with _DIRECT.open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def eventually(check: Callable[[], T], what: str, seconds: float = 90) -> T:
    """The first true result of `check`, which may meet a closed port until then."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if result := check():
                return result
        except urllib.error.URLError:
            pass
        time.sleep(0.1)
    pytest.fail(f"waited {seconds} s for {what}")


@dataclass(frozen=True)
class Prometheus:
    """A running Prometheus."""

    url: str

    def query(self, expression: str) -> list[dict[str, Any]]:
        """The series of an instant query, each with its "metric" and "value"."""
        status, body = get(f"{self.url}/api/v1/query?query={urllib.parse.quote(expression)}")
        assert status == 200, f"{expression}: {body}"
        return json.loads(body)["data"]["result"]

    def value(self, expression: str) -> float | None:
        """The number of a query that gives one series, or None if it gives none."""
        result = self.query(expression)
        assert len(result) <= 1, f"{expression} gives {len(result)} series"
        return float(result[0]["value"][1]) if result else None

    def wait_for(self, expression: str) -> list[dict[str, Any]]:
        """The series of a query, such as ``sum(ehystream_curves_total) == 80``, once it has any."""
        return eventually(lambda: self.query(expression), expression)

    def wait_for_alertmanager(self) -> None:
        """Until it has discovered one, Prometheus drops its alerts and resends them much later."""

        def discovered() -> list[Any]:
            body = get(f"{self.url}/api/v1/alertmanagers")[1]
            return json.loads(body)["data"]["activeAlertmanagers"]

        eventually(discovered, "Prometheus to find Alertmanager")


@contextmanager
def prometheus(
    directory: Path,
    targets: Sequence[str],
    rules: Sequence[Path] = (),
    alertmanagers: Sequence[str] = (),
) -> Iterator[Prometheus]:
    """Scrape each HOST:PORT every second, as the job "ehystream"."""
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "scrape_configs": [{"job_name": "ehystream", "static_configs": [{"targets": [*targets]}]}],
        "rule_files": [str(path) for path in rules],
        "alerting": {"alertmanagers": [{"static_configs": [{"targets": [*alertmanagers]}]}]},
    }
    command = [program("prometheus"), f"--storage.tsdb.path={directory / 'prometheus' / 'data'}"]
    with _server(command, config, directory / "prometheus") as address:
        yield Prometheus(f"http://{address}")


@contextmanager
def alertmanager(directory: Path, config: dict[str, Any]) -> Iterator[str]:
    """Run one Alertmanager with clustering off, and yield its HOST:PORT."""
    command = [
        program("prometheus-alertmanager", "alertmanager"),
        f"--storage.path={directory / 'alertmanager' / 'data'}",
        "--cluster.listen-address=",
    ]
    with _server(command, config, directory / "alertmanager") as address:
        yield address


@contextmanager
def webhook() -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Yield a URL, and the list of the alerts that are posted to it."""
    alerts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", alerts
        finally:
            server.shutdown()


@contextmanager
def _server(command: list[str], config: dict[str, Any], home: Path) -> Iterator[str]:
    home.mkdir(parents=True)
    (home / "config.yml").write_text(yaml.safe_dump(config))
    address = free_address()
    with (home / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, f"--config.file={home / 'config.yml'}", f"--web.listen-address={address}"],
            stdout=log,
            stderr=log,
        )

    def is_ready() -> bool:
        assert process.poll() is None, (home / "log").read_text()
        return get(f"http://{address}/-/ready")[0] == 200

    try:
        eventually(is_ready, f"{home.name} to start")
        yield address
    finally:
        process.kill()
        process.wait()
