"""The published method in a stream."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain
from ehystream.methods.interface import Cache, Example, Mode, Reference, Shapes, as_indices
from ehystream.methods.paper.member_areas import MemberAreas
from ehystream.methods.paper.scorer import PaperScorer
from ehystream.verdict import Verdict


class PaperReference(Reference):
    """Every curve joins the window, and the cutoff is the published one."""

    NAME = "paper"
    VERSION = 1
    MAX_POINTS = 1024
    REFRESHES = 8  # every curve moves the window, and with it all indices

    def __init__(
        self, window: Window, until_refresh: int, scorer: PaperScorer, areas: MemberAreas
    ) -> None:
        super().__init__(window, until_refresh)
        self.scorer = scorer
        self.areas = areas

    @classmethod
    def fit(cls, curves: list[Curve], capacity: int) -> Self:
        window = Window.of(curves[-capacity:], cls.MAX_POINTS, capacity)
        period = capacity // cls.REFRESHES
        scorer, scores = PaperScorer.fit(MemberAreas.of(window, period, 0)[1])
        until_refresh = cls._first_period(scores)
        return cls(window, until_refresh, scorer, MemberAreas.of(window, period, until_refresh)[0])

    @classmethod
    def restore(
        cls, window: Window, until_refresh: int, cache: Cache | None, examples: list[Example]
    ) -> Self:
        period = window.capacity // cls.REFRESHES
        if cache is None:
            areas, indices = MemberAreas.of(window, period, until_refresh)
            return cls(window, until_refresh, PaperScorer.fit(indices)[0], areas)
        arrays = cache["weights"], cache["center"], cache["precision"]
        scorer = PaperScorer(*arrays, float(cache["cutoff"]), float(cache["median"]))
        areas = MemberAreas(cache["older"], cache["newer"], cache["sums"], period)
        return cls(window, until_refresh, scorer, areas)

    @classmethod
    def cache_shapes(cls, window: Window, examples: int) -> Shapes:
        channels, capacity = window.channels[1], window.capacity
        refreshes = -(-capacity // (capacity // cls.REFRESHES))
        return {
            "weights": ("f8", (channels,)),
            "center": ("f8", (6,)),
            "precision": ("f8", (6, 6)),
            "cutoff": ("f8", ()),
            "median": ("f8", ()),
            "older": ("f4", (channels, refreshes, 3, capacity)),
            "newer": ("f4", (channels, 3, capacity)),
            "sums": ("f8", (channels, 3, capacity)),
        }

    def cache(self) -> Cache:
        parts = self.scorer._asdict() | self.areas._asdict()
        return {name: np.asarray(parts[name]) for name in self.cache_shapes(self.window, 0)}

    def score(self, curve: Curve, rate: float) -> float:
        _, placed = self._resample(curve, curve.values[None], False)
        return float(self.scorer.measure(self.window, self.areas, placed, 0, False)[0][0, 0])

    def judge(
        self, curve: Curve, table: Floats, mode: Mode, measured: Floats | None = None
    ) -> list[Verdict]:
        window, cutoff, learn = self.window, self.scorer.cutoff, mode.learn
        curve, placed = self._resample(curve, table, learn)
        rows, channel = self.scorer.measure(window, self.areas, placed, self.until_refresh, learn)
        verdicts = [
            Verdict("normal", row[0], cutoff, row[1], as_indices(row[2:])) for row in rows.tolist()
        ]
        if learn:
            window.advance(len(rows), curve.duration)
            self.until_refresh -= len(rows)
        if rows[-1, 0] > cutoff:
            last = placed[len(rows) - 1]
            cause = diagnose(
                window.ring, window.size, last, channel, window.newest if learn else -1
            )
            explain(verdicts[-1], curve, last, window.layout.positions, channel, cause)
        return verdicts

    def calibrate(self, scores: Sequence[float]) -> None:
        """The published cutoff does not depend on past scores."""

    def unlearn(self, slots: list[int], score: float | None) -> None:
        """The published method keeps every curve."""

    def use_examples(self, examples: list[Example]) -> None:
        """The published method takes no labels."""

    def refresh(self) -> None:
        self._schedule_refresh()
        window, period = self.window, self.areas.period
        if window.recentre() or window.added - period < window.capacity:
            self.areas, indices = MemberAreas.of(window, period, self.until_refresh)
        else:
            indices = self.areas.close_period()
        self.scorer = PaperScorer.fit(indices)[0]
