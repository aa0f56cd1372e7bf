"""A shift in progress, and what is remembered of earlier ones."""

from msgspec import Struct

from ehystream.stream.runs import LASTING_BALANCE

# The log likelihood ratio that ends a shift, and the most that one curve adds to it. By chance, the
# smallest shifts reach it once in some 10,000 curves.
BACK, BACK_STEP = 8.0, 1.0
LEAST_MEAN = 0.7  # of the normal scores: no smaller shift is ever found
LATER_SHARE = 0.85  # of a shift's first mean: it is found when chance has added to that
CHANGED_MEAN = 0.4  # of the normal scores: curves with less, taken together, are as before
SAME_SIZE = 3.0  # two shifts of a kind are alike if neither is this many times the other


class Shift(Struct):
    """The curves have changed, and have stayed so.

    Attributes:
        chart: The chart that it is followed by, and `sign` the side on which that is out.
        charts: All that had a part in it when it was found.
        length: How many curves it has lasted.
        mean: The mean of their normal scores in that chart when it was found.
        wanders: Whether the sensor's score usually wanders. Its trend is then still followed, or
            the line's next swing would be flagged throughout.
        back: The evidence that the latest curves are as before the shift.
        returned: How many curves that rests on.
        flags: How many of its curves were flagged since it was found.
        known: How many of those resembled a labelled fault.
        unflagged: The sum of the other curves' normal scores, less `CHANGED_MEAN` for each.
    """

    episode: int
    chart: int
    sign: int
    charts: list[int]
    length: int
    mean: float
    wanders: bool
    back: float = 0.0
    returned: int = 0
    flags: int = 0
    known: int = 0
    unflagged: float = 0.0

    @property
    def is_lasting(self) -> bool:
        """Whether it has outlasted a burst. One that is all in its flags is left to their run."""
        return self.length >= LASTING_BALANCE and self.unflagged > 0 and not self.back

    def add(self, z: float, flagged: bool, is_known: bool, wander: float) -> None:
        """Follow it by a curve with this normal score. The chart usually strays by `wander`."""
        self.length += 1
        self.flags += flagged
        self.known += is_known
        self.unflagged += 0.0 if flagged else z - CHANGED_MEAN
        mean = max(LATER_SHARE * self.mean, LEAST_MEAN)
        midway = (mean + min(wander, mean / 2)) / 2
        step = min(mean * (midway - (max(z, mean) if flagged else z)), BACK_STEP)
        self.back = min(max(self.back + step, 0.0), 2 * BACK)
        self.returned = self.returned + 1 if self.back else 0


class PastShift(Struct):
    """How a shift showed, so that it can be answered later, and be known when it comes again.

    Attributes:
        region: Its first and last changed position, from 0 to 1.
        name: That of its fault, if it was answered as one, or is like a shift that was.
    """

    episode: int
    kind: str
    channel: int
    size: float
    region: tuple[float, float]
    name: str | None = None

    def is_like(self, other: "PastShift") -> bool:
        """Whether both are the same kind of change, to the same side and of about one size."""
        return (
            (self.kind, self.channel) == (other.kind, other.channel)
            and self.size * other.size > 0
            and 1 / SAME_SIZE < self.size / other.size < SAME_SIZE
            and max(self.region[0], other.region[0]) <= min(self.region[1], other.region[1])
        )
