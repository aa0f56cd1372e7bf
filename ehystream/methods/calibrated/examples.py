"""Labelled curves as evidence: how much nearer a curve is to the faults than normal ones are."""

from typing import Any, Self

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.methods.calibrated import profiles
from ehystream.methods.calibrated.features import AREAS, DURATION
from ehystream.methods.calibrated.likeness import Curves, Likeness, likeness
from ehystream.methods.calibrated.scorer import CalibratedScorer
from ehystream.methods.calibrated.summaries import filters
from ehystream.methods.calibrated.terms import MEDIAN, SPREAD
from ehystream.methods.interface import Cache, Example, Shapes

MIN_EVIDENCE_SPREAD = 0.02


class Examples:
    """Labelled curves, described against a window as it was at its last refresh.

    A curve's profile is its summaries and its terms, all in spreads. Its evidence is the log ratio
    of its distances to the nearest normal profiles and to the nearest faults, as a z-score.

    Attributes:
        labelled: The examples themselves.
        faults: How many of them are faults.
    """

    def __init__(self, scorer: CalibratedScorer, labelled: list[Example], cache: Cache) -> None:
        self.labelled = labelled
        self.faults = sum(example.name is not None for example in labelled)
        self._scorer = scorer
        self._profiles: tuple[int, Floats | None] = 0, None  # at which count of the window
        self._cache = {name: cache[name] for name in self.shapes(scorer.window, len(labelled))}

    @classmethod
    def fit(cls, scorer: CalibratedScorer, labelled: list[Example]) -> Self:
        """Describe the examples, and find how much evidence is usual among the members."""
        shapes = cls.shapes(scorer.window, len(labelled))
        cache = {name: np.zeros(shape, kind) for name, (kind, shape) in shapes.items()}
        for i, example in enumerate(labelled):
            whole = scorer.window.whole(example.curve)
            curve = scorer.describe(whole, scorer.window.place(whole))
            cache["example samples"][i] = curve.samples
            cache["example summaries"][i] = curve.summaries
            cache["example features"][i] = curve.features[:, :AREAS]
        examples = cls(scorer, labelled, cache)
        if examples.faults:
            ratios = np.sort(examples._member_ratios())
            median, high = ratios[len(ratios) // 2], ratios[int(0.9 * len(ratios))]
            cache["evidence"][:2] = median, (high - median) / 1.28 + MIN_EVIDENCE_SPREAD
        return examples

    def refit(self, labelled: list[Example]) -> Self:
        """As `fit`, but what `has_held_faults` says is kept."""
        examples = self.fit(self._scorer, labelled)
        if not examples.faults:
            examples._cache["evidence"][:2] = self._cache["evidence"][:2]
        return examples

    @property
    def has_held_faults(self) -> bool:
        """Whether these examples, or any that they replaced, include a fault."""
        return bool(self._cache["evidence"][1] > 0)

    @staticmethod
    def shapes(window: Window, count: int) -> Shapes:
        """The arrays that `cache` gives for such a window and so many examples."""
        channels, points = window.ring.origin.shape
        return {
            "example samples": ("f4", (count, channels, points)),
            "example summaries": ("f4", (count, channels, filters(points).length)),
            "example features": ("f4", (count, channels, AREAS)),
            "evidence": ("f8", (3,)),
        }

    @property
    def nbytes(self) -> int:
        """The size of its arrays."""
        table = self._profiles[1]
        return sum(array.nbytes for array in (*self._cache.values(), table) if array is not None)

    def cache(self) -> Cache:
        """Its arrays, by name."""
        return self._cache

    def evidence(self) -> float:
        """How much nearer to the faults than usual the scorer's latest curve is, in spreads."""
        if not self.faults:
            return 0.0
        curve, table = self._scorer.latest, self._table()
        last = table.shape[1] - 1
        self._fill(table, curve.summaries[:, :, None], curve.features[None], 0, 1, last)
        return float(self._in_spreads(self._ratios(last, 1).item()))

    def member_evidence(self) -> Floats:
        """The evidence for each of the window's members."""
        evidence: Floats = self._in_spreads(self._member_ratios())
        return evidence

    def follows_suspect(self, is_suspect: bool) -> bool:
        """Note whether the latest curve is near the faults, and say whether the one before was."""
        before, self._cache["evidence"][2] = self._cache["evidence"][2], is_suspect
        return bool(before)

    def likeness(self) -> Likeness:
        """What the scorer's latest curve is like."""
        cache, scorer = self._cache, self._scorer
        curve, members, size = scorer.latest, scorer.members, scorer.window.size
        samples = (
            curve.samples[None],
            cache["example samples"],
            scorer.window.members.transpose(2, 0, 1),
        )
        summaries = (
            curve.summaries[None],
            cache["example summaries"],
            members.summaries[:, :, :size].transpose(2, 0, 1),
        )
        durations = np.append(
            curve.features[0, DURATION], cache["example features"][:, 0, DURATION]
        )
        median, spread = scorer.estimates.terms[[MEDIAN, SPREAD], 0, DURATION]
        curves = Curves(
            np.concatenate(samples), np.concatenate(summaries), (durations - median) / spread
        )
        names = [example.name for example in self.labelled]
        return likeness(curves, names, scorer.filters, scorer.window.resolution)

    def _in_spreads(self, ratios: Any) -> Any:
        median, spread, _ = self._cache["evidence"].tolist()
        return (ratios - median) / spread

    def _ratios(self, first: int, count: int) -> Floats:
        ratios = np.empty(count)
        profiles.log_ratios(self._table(), self.faults, len(self.labelled), first, ratios)
        return ratios

    def _member_ratios(self) -> Floats:
        return self._ratios(len(self.labelled), self._scorer.window.size)

    def _table(self) -> Floats:
        """The table of profiles. The scales last as long as these examples, so it is kept."""
        members, window, count = self._scorer.members, self._scorer.window, len(self.labelled)
        added, table = self._profiles
        if table is None or table.shape[1] <= count + window.size or window.added - added > 1:
            length = members.summaries[:, :, 0].size + members.features.shape[1] * AREAS
            table = np.empty((length, count + window.size + 1))
            order = np.argsort([example.name is None for example in self.labelled], kind="stable")
            summaries = self._cache["example summaries"][order].transpose(1, 2, 0).copy()
            self._fill(table, summaries, self._cache["example features"][order], 0, count, 0)
            self._fill(table, members.summaries, members.features, 0, window.size, count)
        elif window.added > added:
            slot = window.newest
            self._fill(table, members.summaries, members.features, slot, slot + 1, count)
        self._profiles = window.added, table
        return table

    def _fill(
        self, table: Floats, summaries: Samples, features: Samples, first: int, end: int, shift: int
    ) -> None:
        scorer = self._scorer
        yardstick = scorer.scales.summaries, scorer.filters.bands, scorer.estimates.terms
        profiles.fill(summaries, features, first, end, *yardstick, table, shift)
