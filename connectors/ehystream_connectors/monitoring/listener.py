"""The HTTP listener: /metrics, /healthz, /readyz and the page."""

import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import SettingsError
from ehystream_connectors.messages.output import encode
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

Response = tuple[int, str, bytes]
_Reply = tuple[int, dict[str, str], bytes]  # with all its headers

_TEXT = "text/plain; charset=utf-8"
_NOT_FOUND = 404, _TEXT, b"not found\n"
# A client that stops sending or reading holds a thread for no longer than a default scrape timeout.
_CLIENT_TIMEOUT_SECONDS = 10
# Bounds how long leaving `serve` waits for the accepting thread.
_POLL_SECONDS = 0.1
# An action holds three names of 256 characters, each of which JSON may spell in 12 bytes.
MAX_BODY_BYTES = 2**14


class Page(Protocol):
    """Answers the paths that the listener does not know."""

    @property
    def takes_actions(self) -> bool:
        """Whether a click on it can change anything."""

    def respond(self, path: str, query: str, held: Iterable[SensorStatus]) -> Response | None:
        """Status, content type and body, or None for an unknown path.

        `held` is the sensors that this process judges, if it judges any.
        """

    def submit(self, path: str, headers: Mapping[str, str], body: bytes) -> Response | None:
        """The same for a POST, whose headers are named in lower case."""


@contextmanager
def serve(
    address: str, metrics: Metrics | None, health: Health, live_page: Page | None = None
) -> Iterator[str]:
    """Listen on ``HOST:PORT`` in the background, and yield the URL. Port 0 takes a free one."""
    host, port = _split(address)
    try:
        server = _Server(host, port, metrics, health, live_page)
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


def _reply(response: Response) -> _Reply:
    status, content_type, body = response
    return status, {"Content-Type": content_type}, body


def _error(status: int, reason: str) -> Response:
    return status, "application/json", encode({"error": reason})


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(
        self, host: str, port: int, metrics: Metrics | None, health: Health, page: Page | None
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.metrics, self.health, self.page = metrics, health, page
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _CLIENT_TIMEOUT_SECONDS

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_HEAD(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def _get(self, path: str, query: str) -> _Reply:
        metrics, health, page = self.server.metrics, self.server.health, self.server.page
        if path == "/healthz":
            return _reply(_probe(health.why_dead()))
        if path == "/readyz":
            return _reply(_probe(health.why_unready()))
        if path == "/metrics" and metrics is not None:
            accepted = self.headers.get("Accept", ""), self.headers.get("Accept-Encoding", "")
            return 200, *metrics.exposition(*accepted)
        held = [] if metrics is None else metrics.pipeline.sensors()
        return _reply((page and page.respond(path, query, held)) or _NOT_FOUND)

    def _post(self, path: str, query: str) -> _Reply:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            return _reply(_error(411, "the request needs a Content-Length"))
        if float(length) > MAX_BODY_BYTES:
            return _reply(_error(413, f"the body may have {MAX_BODY_BYTES:,} bytes"))
        try:
            body = self.rfile.read(int(length))
        except TimeoutError:
            return _reply(_error(408, "the body did not arrive in time"))
        headers = {name.lower(): value for name, value in self.headers.items()}
        page = self.server.page
        return _reply((page and page.submit(path, headers, body)) or _NOT_FOUND)

    def _answer(self, route: Callable[[str, str], _Reply]) -> None:
        path, _, query = self.path.partition("?")
        try:
            status, headers, body = route(path, query)
        except Exception:
            log.exception("cannot answer %r", path)
            status, headers, body = _reply((500, _TEXT, b"internal error; see the log\n"))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        if self.server.page and self.server.page.takes_actions:
            # In a frame, another site could trick an operator into a click.
            self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "ehystream"

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("%r", format % args)
