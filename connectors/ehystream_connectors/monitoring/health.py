"""Whether the main loop is moving, and whether it can do its job."""

import time
from collections.abc import Callable

# Longer than a rebalance or a first compilation of the kernels, neither of which a restart helps.
TIMEOUT_SECONDS = 120.0


class Health:
    """Written by the main loop and read by the probes.

    Call `beat` on every turn of the loop, idle ones included, and `ready` or `unready` whenever
    that changes.
    """

    def __init__(
        self, timeout: float = TIMEOUT_SECONDS, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._timeout = timeout
        self._clock = clock
        self._last_beat = clock()
        self._why_unready: str | None = "starting"

    def beat(self) -> None:
        """Note that the main loop has come round."""
        self._last_beat = self._clock()

    def ready(self) -> None:
        """Note that records can be processed."""
        self._why_unready = None

    def unready(self, why: str) -> None:
        """Note what keeps records from being processed. /readyz shows the text."""
        self._why_unready = why

    def why_dead(self) -> str | None:
        """Why the process should be restarted, or None."""
        stalled = self._clock() - self._last_beat
        return f"no progress for {stalled:.0f} s" if stalled > self._timeout else None

    def why_unready(self) -> str | None:
        """Why records are not being processed, or None."""
        return self.why_dead() or self._why_unready
