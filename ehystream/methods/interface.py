"""The interface that each scoring method fills in."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Samples, Window
from ehystream.explain.drift import Drift
from ehystream.verdict import Indices, Verdict

MIN_CURVES = 20  # fewer give no usable spread

Cache = Mapping[str, NDArray[Any]]
Shapes = Mapping[str, tuple[str, tuple[int, ...]]]  # a dtype and a shape; -1 is any length

as_indices = partial(tuple.__new__, Indices)  # as Indices._make, at a third of the cost


class Mode(Struct, frozen=True, gc=False):
    """How the next curves are to be judged.

    Attributes:
        rate: The share of normal curves that may be flagged.
        learn: Whether the reference learns from them.
        shift_rate: The rate of false shifts, or None for curves that are only tried, and that are
            no part of the sensor's stream.
        follow: Whether what they have in common is excused in the next, though they are not learnt.
    """

    rate: float
    learn: bool = False
    shift_rate: float | None = None
    follow: bool = False


class Example(NamedTuple):
    """A labelled curve, with the name of its fault, or None if it is good."""

    curve: Curve
    fingerprint: int
    name: str | None
    number: int = 0
    id: str | None = None
    pattern: int | None = None


class Reference(ABC):
    """A window of a sensor's curves, and what one method derives from it to score others.

    Attributes:
        window: The curves. They are what has been learnt; all else can be derived from them.
        until_refresh: How many more curves it learns before it estimates anew.
        drift: Where the window has been, for a method that reports that.
    """

    NAME: ClassVar[str]  # the value of the `method` setting
    VERSION: ClassVar[int]  # raise it when stored caches no longer fit the scoring, to rebuild them
    MAX_POINTS: ClassVar[int]  # longer curves are resampled
    REFRESHES: ClassVar[int]  # for each window of curves

    def __init__(self, window: Window, until_refresh: int) -> None:
        self.window = window
        self.until_refresh = until_refresh
        self.drift: Drift | None = None

    @classmethod
    @abstractmethod
    def fit(cls, curves: list[Curve], capacity: int) -> Self:
        """A reference for at most `capacity` curves that starts from these."""

    @classmethod
    @abstractmethod
    def restore(
        cls, window: Window, until_refresh: int, cache: Cache | None, examples: list[Example]
    ) -> Self:
        """Take up a stored window. Without a cache of this `VERSION`, derive all from it anew."""

    @classmethod
    @abstractmethod
    def cache_shapes(cls, window: Window, examples: int) -> Shapes:
        """The arrays that `cache` gives for such a window and so many examples."""

    @abstractmethod
    def cache(self) -> Cache:
        """All that `restore` needs in order to go on exactly as this reference would."""

    @abstractmethod
    def score(self, curve: Curve, rate: float) -> float:
        """The score that `judge` would give a curve at this false-alarm rate. Nothing is learnt."""

    @abstractmethod
    def judge(
        self, curve: Curve, table: Floats, mode: Mode, measured: Floats | None = None
    ) -> list[Verdict]:
        """Judge a curve, and as many as it can of the table that starts with that curve.

        The table's curves differ only in their values. It stops after an outlier, at a sign of a
        shift, or when a refresh is due, so it may give fewer verdicts than there are curves.
        `measured` has their measures, and is needed where there are several.
        """

    @abstractmethod
    def calibrate(self, scores: Sequence[float]) -> None:
        """Count the scores of flags that have proved to be no part of a burst."""

    @abstractmethod
    def unlearn(self, slots: list[int], score: float | None) -> None:
        """Forget a fault: the members that are that curve, and the score of its flag."""

    @abstractmethod
    def use_examples(self, examples: list[Example]) -> None:
        """Judge in the light of these labelled curves from now on."""

    @abstractmethod
    def refresh(self) -> None:
        """Estimate anew, and schedule the next refresh."""

    def signature(self, curve: Curve) -> Samples | None:
        """In what way a curve is odd, for a method whose flags form patterns."""
        return None

    def drop_fault_term(self) -> None:  # noqa: B027
        """Lower past scores if labelled faults have raised them, as the last of those goes."""

    def note_fault(self, curve: Curve, mode: Mode) -> None:  # noqa: B027
        """Count the curve that was tried last as a fault in the stream, whatever its score."""

    def leave(self) -> None:
        """Drop what may be out of date when it is next used."""
        self.use_examples([])

    @property
    def nbytes(self) -> int:
        """The size of its arrays."""
        return self.window.nbytes + sum(array.nbytes for array in self.cache().values())

    def _resample(self, curve: Curve, table: Floats, learn: bool) -> tuple[Curve, Floats]:
        """The curve with any missing ends, and as much of the table as can be judged in one go."""
        window = self.window
        is_usual = curve.names == window.names and len(curve.values) == len(window.resolution)
        if not (is_usual and window.layout.holds(curve)):
            whole = window.whole(curve)
            placed = window.place(whole)
            if placed is not curve.values:
                return whole, placed[None]
        if len(table) == 1:
            return curve, table
        return curve, table[: self.until_refresh] if learn else table[: window.size]

    def _schedule_refresh(self) -> None:
        """A window that is still filling is refreshed sooner, since its estimates age sooner."""
        self.until_refresh = self.window.size // self.REFRESHES

    @classmethod
    def _first_period(cls, scores: Floats) -> int:
        """Keeps sensors that start together from refreshing together.

        The place of the highest first score is as good as a random number, and replays alike.
        """
        return 1 + int(np.argmax(scores)) % (len(scores) // cls.REFRESHES)
