"""What a detector says about one curve."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["warming", "normal", "outlier"]
EventType = Literal[
    "regime_change",
    "regime_pending",
    "drift",
    "shift",
    "shift_ended",
    "channel_lost",
    "channel_added",
    "channel_erratic",
    "limit_unused",
]


class Indices(NamedTuple):
    """Mean areas above (ABEI) and below (ABHI) a curve and its first two differences.

    Attributes
    ----------
    abei
        The area above the curve itself.
    abhi
        The area below it.
    abei_d1
        The area above its first differences, which are its slopes.
    abhi_d1
        The area below them.
    abei_d2
        The area above its second differences, which are its bends.
    abhi_d2
        The area below them.
    """

    abei: float
    abhi: float
    abei_d1: float
    abhi_d1: float
    abei_d2: float
    abhi_d2: float


@dataclass(frozen=True, slots=True)
class Evidence:
    """One channel of a curve and the band of its reference, at most 128 points each.

    Attributes
    ----------
    grid
        The points' positions.
    curve
        The flagged curve's values there.
    lower
        The lower edge of the band that holds 95% of the reference's nearest curves.
    median
        Their median. For a spike or a shape it is brought to the flagged curve's level and gain, if
        those are usual, and the band is widened to hold it.
    upper
        The upper edge of that band.
    """

    grid: list[float]
    curve: list[float]
    lower: list[float]
    median: list[float]
    upper: list[float]


@dataclass(frozen=True, slots=True)
class Breach:
    """A measure that is beyond its hand-set limit.

    Attributes
    ----------
    measure
        The measure's name.
    value
        Its value over the verdict's region, or None if the curve has no samples there.
    lower
        The lower limit, if there is one.
    upper
        The upper limit, if there is one.
    """

    measure: str
    value: float | None
    lower: float | None
    upper: float | None


@dataclass(frozen=True, slots=True)
class Event:
    """A change that concerns many curves: of the machine, or of the reference.

    Attributes
    ----------
    type
        The kind of change.
    summary
        A sentence that says what has happened.
    since
        For a "shift", how many curves it has lasted, counting the present one.
    episode
        For a "shift" and a "shift_ended", the number of the shift's episode. Its flags share it.
    channel
        For a "shift" or a "drift" with several or named channels, the one that has changed most.
        For an event about a channel, that channel, or the first of several.
    region
        For a "shift" or a "drift", the first and last changed position, on the curves' own grid.
    evidence
        For a "shift" or a "drift", the typical curve since the change, and the band from before it.
    """

    type: EventType
    summary: str
    since: int | None = None
    episode: int | None = None
    channel: str | None = None
    region: tuple[float, float] | None = None
    evidence: Evidence | None = None


@dataclass(slots=True)
class Verdict:
    """The judgement of one curve against the curves before it.

    Attributes
    ----------
    status
        "normal" or "outlier". It is "warming" until the detector has a reference, and the numbers
        are then None. A breach of a limit is an outlier even then.
    score
        Higher for stranger curves.
    threshold
        The score above which a curve is an outlier.
    p_value
        The estimated share of normal curves that score at least as high.
    indices
        The areas of its strangest channel against the window, in the curve's units.
    kind
        For an outlier, the way in which it is wrong, as one word.
    channel
        For an outlier with several or named channels, the one that is wrong.
    region
        For an outlier, the first and last wrong position, on the curve's own grid.
    summary
        For an outlier, a sentence that says how and where it is wrong.
    evidence
        For an outlier, the wrong channel and the band of its reference, to be drawn.
    events
        Changes of the machine or of the reference that this curve completed.
    resembles
        For an outlier, the name of the labelled fault that it is like, if there is one.
    episode
        For an outlier, a number that like flags share if they come close together, and that all
        the flags of a shift share. It counts from 1.
    measures
        For each channel, its "peak", "minimum", "mean", "end", "area" and "duration", from the
        curve's own samples and in its units. Channels without names are "0", "1" and so on.
    breach
        For an outlier of the kind "limit", the measure and its limits.
    pattern
        For an outlier, a number that like flags share, however far apart they come. It counts
        from 1. With `method="paper"`, only breaches have one.
    """

    status: Status
    score: float | None = None
    threshold: float | None = None
    p_value: float | None = None
    indices: Indices | None = None
    kind: str | None = None
    channel: str | None = None
    region: tuple[float, float] | None = None
    summary: str | None = None
    evidence: Evidence | None = None
    events: tuple[Event, ...] = ()
    resembles: str | None = None
    episode: int | None = None
    measures: dict[str, dict[str, float]] | None = None
    breach: Breach | None = None
    pattern: int | None = None

    @property
    def is_outlier(self) -> bool:
        """Whether the curve is flagged."""
        return self.status == "outlier"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw an outlier over its reference band. This needs matplotlib.

        Parameters
        ----------
        ax
            The axes to draw on. Without them, a new figure is made.

        Returns
        -------
        Axes
            The axes.

        Raises
        ------
        ValueError
            If the verdict is not an outlier's.
        """
        if self.evidence is None:
            raise ValueError(f"only an outlier carries a curve to plot; this one is {self.status}")
        from ehystream.plotting import plot_outlier

        title, breach = self.summary or "", self.breach
        if self.score is not None:
            title += f"\nscore {self.score:.3g}, threshold {self.threshold:.3g}"
        is_height = breach and breach.measure not in ("area", "duration")
        limits = (breach.lower, breach.upper) if breach and is_height else ()
        return plot_outlier(
            asdict(self.evidence), self.region, title, self.channel or "", ax, limits
        )


def _measures(verdict: Verdict) -> Any:
    """Most are never read, and building their dicts would take a fifth of a verdict's time."""
    stored = _MEASURES.__get__(verdict)
    if type(stored) is tuple:
        stored = verdict.measures = stored[0](*stored[1:])
    return stored


# The field may be given a function and its arguments, which are replaced by the result when read.
_MEASURES = vars(Verdict)["measures"]
setattr(Verdict, "measures", property(_measures, _MEASURES.__set__))  # noqa: B010
