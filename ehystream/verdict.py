"""What a detector says about one curve."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["warming", "normal", "outlier"]


class Indices(NamedTuple):
    """Mean areas above (ABEI) and below (ABHI) a curve and its first two differences."""

    abei: float
    abhi: float
    abei_d1: float
    abhi_d1: float
    abei_d2: float
    abhi_d2: float


@dataclass(frozen=True, slots=True)
class Evidence:
    """One channel of a curve and the band of its reference, at most 128 points each."""

    grid: list[float]
    curve: list[float]
    lower: list[float]
    median: list[float]
    upper: list[float]


@dataclass(frozen=True, slots=True)
class Event:
    """A change of the reference itself."""

    type: Literal["regime_change", "regime_pending", "drift"]
    summary: str


@dataclass(slots=True)
class Verdict:
    """The judgement of one curve against the curves before it.

    Attributes:
        status: ``"warming"`` until the detector has a reference; the numbers are then None.
        score: Higher for stranger curves. An outlier's is above `threshold`.
        p_value: The estimated share of normal curves that score at least as high.
        indices: The areas against the window, in the curve's units, of its strangest channel.
        kind: For an outlier, the way in which it is wrong.
        channel: For an outlier with several or named channels, the one that is wrong.
        region: For an outlier, the first and last wrong position, on the curve's own grid.
        events: Changes of the reference that this curve completed.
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

    @property
    def is_outlier(self) -> bool:
        """Whether the curve is flagged."""
        return self.status == "outlier"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw an outlier over its reference band. Needs matplotlib."""
        from ehystream.plotting import plot_verdict

        return plot_verdict(self, ax)
