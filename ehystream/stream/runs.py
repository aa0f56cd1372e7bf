"""Tells a burst of flags, which passes, from a lasting change."""

from msgspec import Struct

from ehystream.curves.parsing import Curve

DECAY = 0.25  # of the balance, for each normal curve: it grows only while over a fifth are flagged
RATE_MARGIN = 3  # at a high false-alarm rate, it grows only while the odds are this much higher
BURST_BALANCE = 8  # faults that come singly seldom reach this
LASTING_BALANCE = 120  # half as much again as the longest burst that should pass
KEPT_CURVES = 100  # a new reference is fitted to this many of the run's latest curves
RECENT = 40  # a fifth of this many curves is a burst's worth of flags
MAX_PAUSE = 16  # a recipe that makes up a third of the curves all but never stays away so long


class Run(Struct):
    """The present run of flags, if there is one.

    Attributes:
        curves: Its latest curves, flagged or not.
        balance: Rises by one with each flag, and falls by `DECAY` with each normal curve.
        recent: A bit for each of its last `RECENT` curves, set for a flag. The lowest is the last.
        announced: Whether it has had its `regime_pending` event.
        scores: Those of its flags, which count in the calibration only if it ends without having
            become a burst. None once it has become one.
        shifts: How many shifts have come and gone during it.
        predates_shifts: Whether it was a burst already when a release without shifts stored it,
            and has gone on since.
    """

    curves: list[Curve] = []
    balance: float = 0.0
    recent: int = 0
    announced: bool = False
    scores: list[float] | None = []
    shifts: int = 0
    predates_shifts: bool = False

    @property
    def is_burst(self) -> bool:
        """Whether there are too many flags for single faults."""
        return self.balance >= BURST_BALANCE

    @property
    def is_lasting(self) -> bool:
        """Whether there are too many flags for a burst."""
        return self.balance >= LASTING_BALANCE

    @property
    def is_going_on(self) -> bool:
        """Whether there are enough flags, and late enough, for an operator to mean them."""
        return self.recent.bit_count() >= BURST_BALANCE and self.pause < MAX_PAUSE

    @property
    def pause(self) -> int:
        """How many curves have passed since its latest flag, up to `RECENT`."""
        return (self.recent & -self.recent).bit_length() - 1 if self.recent else RECENT

    def curves_left(self, rate: float) -> int:
        """How many normal curves it would certainly outlast, or end with."""
        return max(int(self.balance / _decay(rate)), 1)

    def discount_known_fault(self) -> None:
        """A flag that is like a labelled fault speaks against a change of set-up, not for one."""
        self.balance = max(self.balance - 1, 0.0)

    def add(self, curve: Curve, flagged: bool, score: float | None, rate: float) -> None:
        """Follow the run by one curve. It has ended when its balance is used up.

        `score` is that of a flag which may count in the calibration.
        """
        self.balance = min(
            max(self.balance + (1 if flagged else -_decay(rate)), 0.0), LASTING_BALANCE
        )
        self.recent = (self.recent << 1 | flagged) % 2**RECENT
        self.predates_shifts = self.predates_shifts and self.is_going_on
        self.curves.append(curve)
        del self.curves[:-KEPT_CURVES]
        if self.is_burst:
            self.scores = None
        elif self.scores is not None and score is not None:
            self.scores.append(score)
            del self.scores[:-KEPT_CURVES]


def _decay(rate: float) -> float:
    return max(DECAY, RATE_MARGIN * rate / (1 - rate))
