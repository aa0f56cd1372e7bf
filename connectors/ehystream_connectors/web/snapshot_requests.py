"""Lets a request of the page look at a detector, which only the judging thread may touch."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

# Above the time between two commits behind a backlog, and below the page's own timeout.
WAIT_SECONDS = 3.0
# Snapshots at one turn of the judging thread, which the flags have to wait for.
MAX_WAITING = 8


class SnapshotRequests:
    """Requests wait here, and the judging thread serves them between two records."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[str, Future[bytes | None]] = {}

    def ask(self, sensor: str) -> bytes | None:
        """A sensor's state, or None if it is not held here. Raises TimeoutError."""
        with self._lock:
            if sensor not in self._waiting and len(self._waiting) >= MAX_WAITING:
                raise TimeoutError
            reply = self._waiting.setdefault(sensor, Future())
        return reply.result(WAIT_SECONDS)

    def serve(self, snapshot: Callable[[str], bytes | None]) -> None:
        """Reply to all that wait."""
        with self._lock:
            waiting, self._waiting = self._waiting, {}
        for sensor, reply in waiting.items():
            reply.set_result(snapshot(sensor))
