"""What a replay says about shifts at its end, since a long output would bury them."""

import logging
from collections import deque
from collections.abc import Sequence

from ehystream.fleet import SensorStatus
from ehystream_connectors.messages.output import EventMessage, Message, event_line

log = logging.getLogger(__name__)

MAX_LISTED = 10  # with the other closing lines, they still fit a screen


class ShiftSummary:
    """Counts a run's shifts, and keeps the latest."""

    def __init__(self) -> None:
        self._count = 0
        self._latest: deque[EventMessage] = deque(maxlen=MAX_LISTED)

    def observe(self, message: Message) -> None:
        """Take one message."""
        if isinstance(message, EventMessage) and message.type == "shift":
            self._count += 1
            self._latest.append(message)

    def show(self, sensors: Sequence[SensorStatus]) -> None:
        """Log the shifts, if there are any. A restored sensor may have brought one with it."""
        shifted = sum(sensor.shift_episode is not None for sensor in sensors)
        if not (self._count or shifted):
            return
        listed = f"; the last {MAX_LISTED} follow" if self._count > MAX_LISTED else ""
        log.info("shifts: %d, sensors still shifted: %d%s", self._count, shifted, listed)
        for shift in self._latest:
            log.info("%s", event_line(shift))
