"""The read-only HTTP listener: /metrics, /healthz, /readyz and the page."""

import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import SettingsError
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

Response = tuple[int, str, bytes]

_TEXT = "text/plain; charset=utf-8"
# A client that stops sending or reading holds a thread for no longer than a default scrape timeout.
_CLIENT_TIMEOUT_SECONDS = 10
# Bounds how long leaving `serve` waits for the accepting thread.
_POLL_SECONDS = 0.1


class Page(Protocol):
    """Answers the paths that the listener does not know."""

    def respond(self, path: str, query: str, held: Iterable[SensorStatus]) -> Response | None:
        """Status, content type and body, or None for an unknown path.

        `held` is the sensors that this process judges, if it judges any.
        """


@contextmanager
def serve(
    address: str, metrics: Metrics | None, health: Health, live_page: Page | None = None
) -> Iterator[str]:
    """Listen on ``HOST:PORT`` in the background, and yield the URL. Port 0 takes a free one."""

    def route(path: str, query: str) -> Response:
        if path == "/healthz":
            return _probe(health.why_dead())
        if path == "/readyz":
            return _probe(health.why_unready())
        if path == "/metrics" and metrics is not None:
            return 200, CONTENT_TYPE_PLAIN_0_0_4, generate_latest(metrics.registry)
        held = [] if metrics is None else metrics.pipeline.sensors()
        response = None if live_page is None else live_page.respond(path, query, held)
        return response or (404, _TEXT, b"not found\n")

    host, port = _split(address)
    try:
        server = _Server(host, port, route)
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {address}: {error.strerror}; choose another address with --http"
        ) from None
    with server:
        threading.Thread(
            target=server.serve_forever, args=(_POLL_SECONDS,), name="http", daemon=True
        ).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"
        finally:
            server.shutdown()


def _split(address: str) -> tuple[str, int]:
    host, colon, port = address.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 2**16):
        raise SettingsError(f"http must be HOST:PORT, such as 127.0.0.1:9464, not {address!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


def _probe(trouble: str | None) -> Response:
    return 503 if trouble else 200, _TEXT, f"{trouble or 'ok'}\n".encode(errors="replace")


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(self, host: str, port: int, route: Callable[[str, str], Response]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.route = route
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _CLIENT_TIMEOUT_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._send_headers())

    def do_HEAD(self) -> None:
        self._send_headers()

    def _send_headers(self) -> bytes:
        """Send the headers of the response, and return its body."""
        path, _, query = self.path.partition("?")
        try:
            status, content_type, body = self.server.route(path, query)
        except Exception:
            log.exception("cannot answer %r", path)
            status, content_type, body = 500, _TEXT, b"internal error; see the log\n"
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        return body

    def version_string(self) -> str:
        return "ehystream"

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("%r", format % args)
