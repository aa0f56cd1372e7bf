"""Whether the main loop is moving, and whether it can do its job."""

import time
from collections.abc import Callable

# Longer than a rebalance or a first compilation of the kernels, neither of which a restart helps.
PATIENCE_SECONDS = 120.0


class Health:
    """Written by the main loop and read by the probes.

    Call `beat` on every turn of the loop, idle ones included, and `ready` or `unready` whenever
    that changes.
    """

    def __init__(
        self, patience: float = PATIENCE_SECONDS, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._patience = patience
        self._clock = clock
        self._last_beat = clock()
        self._obstacle: str | None = "starting"

    def beat(self) -> None:
        """Note that the main loop has come round."""
        self._last_beat = self._clock()

    def ready(self) -> None:
        """Note that records can be processed."""
        self._obstacle = None

    def unready(self, why: str) -> None:
        """Note what keeps records from being processed. /readyz shows the text."""
        self._obstacle = why

    def why_dead(self) -> str | None:
        """Why the process should be restarted, or None."""
        still = self._clock() - self._last_beat
        return f"no progress for {still:.0f} s" if still > self._patience else None

    def why_unready(self) -> str | None:
        """Why records are not being processed, or None."""
        return self.why_dead() or self._obstacle
