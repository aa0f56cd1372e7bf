"""Turns the page's actions into operator commands, and follows each to its event."""

import secrets
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Annotated, Any, Literal

import msgspec

from ehystream_connectors.failure import Failure
from ehystream_connectors.messages import times
from ehystream_connectors.messages.commands import TAG, AnyCommand
from ehystream_connectors.messages.output import CommandMessage
from ehystream_connectors.messages.readings import MAX_NAME_LENGTH
from ehystream_connectors.web.access import Denied

Send = Callable[[AnyCommand], None]

MAX_REQUESTS = 1000  # whose outcome can be asked for: far more than operators wait on at once


class _Action(msgspec.Struct, forbid_unknown_fields=True):
    sensor: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
    action: Literal["fault", "good", "withdraw", "accept", "freeze", "unfreeze"]
    id: str | int | None = None
    episode: int | None = None
    pattern: int | None = None
    example: int | None = None
    name: str | None = None


class Actions:
    """Sends on the thread of the HTTP request, so a slow broker holds up nothing else."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._lock = threading.Lock()
        self._outcomes: dict[str, dict[str, str]] = {}

    def submit(self, body: bytes) -> str:
        """Send the action in a request's body, and return its name for `outcome`. Raises Denied."""
        request = secrets.token_hex(8)
        command = _command(body, request)
        with self._lock:
            self._outcomes[request] = {"state": "pending", "detail": "waiting for the service"}
            if len(self._outcomes) > MAX_REQUESTS:
                del self._outcomes[next(iter(self._outcomes))]
        try:
            self._send(command)
        except Failure as error:
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None
        return request

    def observe(self, event: CommandMessage) -> None:
        """Note what came of a command, if it was sent from here."""
        with self._lock:
            if event.request is not None and event.request in self._outcomes:
                state = "done" if event.obeyed else "refused"
                self._outcomes[event.request] = {"state": state, "detail": event.summary}

    def outcome(self, request: str) -> dict[str, str] | None:
        """The state of a recent request, with a sentence about it."""
        with self._lock:
            return self._outcomes.get(request)


def _command(body: bytes, request: str) -> AnyCommand:
    try:
        action = msgspec.json.decode(body, type=_Action)
        given = {name: getattr(action, name) for name in ("id", "episode", "pattern", "example")}
        given["name"] = (action.name or "").strip() or None
        fields: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        if action.action in ("fault", "good"):
            fields |= {TAG: "label", "fault": action.action == "fault"}
        else:
            fields[TAG] = action.action
        now = times.text(datetime.now(UTC).replace(microsecond=0))
        fields |= {"sensor": action.sensor, "request": request, "time": now}
        command: AnyCommand = msgspec.convert(fields, AnyCommand)
    except ValueError as error:
        raise Denied(HTTPStatus.BAD_REQUEST, f"not a valid action: {error}") from None
    return command
