"""Sends commands from outside the service, to the partitions that the output topic names."""

import re
from collections import OrderedDict
from collections.abc import Iterable

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import sending
from ehystream_connectors.messages.commands import AnyCommand
from ehystream_connectors.messages.output import CommandMessage, Message

MAX_SENSORS = 50_000  # as many as the page keeps

_ORIGIN = re.compile(rb"([\w.-]{1,249})/(\d{1,9})/\d+")


class Origins:
    """The input topic and partition behind each sensor's latest flag or event."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._places: OrderedDict[str, tuple[str, int]] = OrderedDict()

    def note(self, message: Message, headers: Iterable[tuple[str, bytes | None]]) -> None:
        """Take a message of the output topic, with its record's headers."""
        if isinstance(message, CommandMessage) and not message.obeyed:
            return  # it may have been refused for going to the wrong partition
        if match := _ORIGIN.fullmatch(dict(headers).get("origin") or b""):
            self._places[message.sensor] = match[1].decode(), int(match[2])
            self._places.move_to_end(message.sensor)
            if len(self._places) > MAX_SENSORS:
                self._places.popitem(last=False)

    def send(self, command: AnyCommand) -> None:
        """Send a command, or raise Failure. Another thread may call this."""
        place = self._places.get(command.sensor)
        if place and place[0] != self._settings.input:
            raise Failure(
                f"the curves of {command.sensor!r} come from the topic {place[0]!r}, "
                f"but --input is {self._settings.input!r}"
            )
        sending.command(self._settings, [command], [place[1]] if place else [])
