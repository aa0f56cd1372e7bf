"""The live page: its routes, and the door by which messages reach it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from ehystream.fleet import SensorStatus
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.output import CommandMessage, Message, encode
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.pipeline import sensor_state
from ehystream_connectors.web import axes, document
from ehystream_connectors.web.access import Access, Denied
from ehystream_connectors.web.actions import Actions, Send
from ehystream_connectors.web.board import Board
from ehystream_connectors.web.snapshot_requests import SnapshotRequests

_Response = tuple[int, str, bytes]

_JSON = "application/json"


class LivePage:
    """Shows messages, and sends the operator's actions. Its methods may run on different threads.

    Args:
        settings: They give the page's addresses, the names of the axes and the limits.
        send: Delivers a command, or raises Failure. Without it, actions are off.
        token: The secret that an action must come with. Without it, actions are off.
        open_on_loopback: Allows actions without a token, if the listener is on loopback.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        send: Send | None = None,
        token: str | None = None,
        *,
        open_on_loopback: bool = False,
    ) -> None:
        self._settings = settings or Settings()
        if send is None:
            token, open_on_loopback = None, False
        self._access = Access(self._settings, token, open_on_loopback=open_on_loopback)
        self._actions = Actions(send) if send else None
        self._board = Board()
        self._snapshots = SnapshotRequests()
        self._page = document.render("page")

    @property
    def takes_actions(self) -> bool:
        """Whether actions are on."""
        return self._access.mode != "off"

    def observe(self, message: Message) -> None:
        """Take one message."""
        self._board.observe(message)
        if self._actions and isinstance(message, CommandMessage):
            self._actions.observe(message)

    def observe_curve(self, reading: Reading) -> None:
        """Take a curve that was judged. Only a reference to it is kept, and only of a few."""
        self._board.observe_curve(reading)

    def restore(self, messages: Iterable[Message]) -> None:
        """Take messages from before this process began, which may overlap those observed since."""
        self._board.restore(messages)

    def supply(self, snapshot: Callable[[str], bytes | None]) -> None:
        """Take the snapshots that requests wait for. Call it often, on the judging thread."""
        self._snapshots.serve(snapshot)

    def respond(self, path: str, query: str, held: Iterable[SensorStatus] = ()) -> _Response | None:
        """The status, content type and body for a GET, or None for a path that is not ours.

        `held` is the sensors that this process judges, which know their own state.
        """
        asked = dict(parse_qsl(query, keep_blank_values=True))
        if path == "/":
            return 200, "text/html; charset=utf-8", self._page
        if path == "/api/board":
            overview = self._board.overview(
                asked.get("search", ""),
                asked.get("sensor"),
                asked.get("unanswered") == "1",
                {status.name: status for status in held},
            )
            return _json(HTTPStatus.OK, overview | {"actions": self._access.mode})
        if path == "/api/flag":
            body = self._board.body(asked.get("key", ""))
            return (200, _JSON, body) if body else _found(None, "not kept")
        if path == "/api/sensor":
            return _found(self._sensor(asked.get("name", ""), held), "unknown sensor")
        if path == "/api/patterns":
            return self._patterns(asked.get("name", ""), held)
        if path == "/api/measure":
            name, measure = asked.get("name", ""), asked.get("measure", "peak")
            view = self._board.measure_view(name, asked.get("channel", ""), measure)
            limits = axes.limits_of(self._settings.for_sensor(name), view["channel"], measure)
            return _json(HTTPStatus.OK, view | limits)
        if path == "/api/action":
            outcome = self._actions.outcome(asked.get("request", "")) if self._actions else None
            return _found(outcome, "unknown request")
        return None

    def submit(self, path: str, headers: Mapping[str, str], body: bytes) -> _Response | None:
        """The same for a POST, whose headers are named in lower case."""
        if path != "/api/action":
            return None
        try:
            self._access.check(headers)
            assert self._actions  # without them, access is off
            return _json(HTTPStatus.ACCEPTED, {"request": self._actions.submit(body)})
        except Denied as denied:
            return _json(denied.status, {"error": str(denied)})

    def _patterns(self, name: str, held: Iterable[SensorStatus]) -> _Response:
        detector = None
        if any(status.name == name for status in held):
            data = None
            with suppress(TimeoutError):
                data = self._snapshots.ask(name)
            if data is None:
                return _json(HTTPStatus.SERVICE_UNAVAILABLE, {"error": "the detector is busy"})
            detector = sensor_state.load_detector(name, data)
        view = self._board.pattern_view(name, detector)
        channels = {pattern["channel"] or "" for pattern in view["patterns"]}
        channels |= {c["name"] for example in view["examples"] or () for c in example["channels"]}
        titles = axes.titles(self._settings.for_sensor(name), sorted(channels))
        return _json(HTTPStatus.OK, view | {"axes": titles})

    def _sensor(self, name: str, held: Iterable[SensorStatus]) -> dict[str, Any] | None:
        view = self._board.sensor_view(name, next((s for s in held if s.name == name), None))
        if view is None:
            return None
        channels = [each["name"] for each in view["channels"]]
        return view | {"axes": axes.titles(self._settings.for_sensor(name), channels)}


def _json(status: HTTPStatus, body: dict[str, Any]) -> _Response:
    return status.value, _JSON, encode(body)


def _found(body: dict[str, Any] | None, error: str) -> _Response:
    return _json(HTTPStatus.OK, body) if body else _json(HTTPStatus.NOT_FOUND, {"error": error})
