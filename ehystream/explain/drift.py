"""Tells how far a reference has followed its sensor from where it was taught or accepted."""

from typing import Self

from msgspec import Struct

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Window
from ehystream.explain.changes import Baseline, account, compare, glance
from ehystream.verdict import Event

DRIFT_SPREADS = 3.0  # the usual curve has then reached the edge of what was normal


class Drift(Struct):
    """Where a window has been.

    Attributes:
        start: What was usual when it was last taught or accepted.
        last: What was usual at its latest event, or else at its fit.
        ratio: How many spreads it was from `start` when it was last checked.
    """

    start: Baseline
    last: Baseline
    ratio: float

    @classmethod
    def of(cls, window: Window, start: Baseline | None = None) -> Self:
        """For a window that stems from an earlier `start`, or else is one itself."""
        now = Baseline.of(window)
        return cls(start or now, now, compare(start, now.average).spreads if start else 0.0)

    def check(self, window: Window, latest: Curve) -> tuple[Event, ...]:
        """Renew the ratio, and give an event if the window has moved far since the last one."""
        now = glance(window)
        change = compare(self.start, now)
        self.ratio = change.spreads
        if (change if self.last is self.start else compare(self.last, now)).spreads < DRIFT_SPREADS:
            return ()
        self.last = Baseline.of(window)
        told = account(change, self.start, self.last.average, window, latest)
        summary = (
            f"Since the reference was last taught or accepted, {told.subject} has become "
            f"{told.predicate}, which is {self.ratio:.1f} times its usual spread.{told.figures}"
        )
        return (Event("drift", summary, **told.fields),)
