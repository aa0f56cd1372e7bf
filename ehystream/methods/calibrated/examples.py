"""Labelled curves as evidence: how much nearer a curve is to the faults than normal ones are."""

from typing import Any, NamedTuple, Self

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window
from ehystream.methods.calibrated import profiles, signatures
from ehystream.methods.calibrated.features import AREAS, ROUGHNESS
from ehystream.methods.calibrated.scorer import CalibratedScorer
from ehystream.methods.calibrated.summaries import filters
from ehystream.methods.calibrated.terms import SPREAD
from ehystream.methods.interface import Cache, Example, Shapes

MIN_EVIDENCE_SPREAD = 0.02
MIN_SIMILARITY = 0.6  # a curve is of an example's kind if their directions have this cosine
MEAN_SIMILARITY = 0.45  # or if it has this one with the mean of a fault's examples
GOOD_SIMILARITY = 0.5  # less will do for a good example, whose range it must also lie in
VOTERS = 5  # of its kind, the closest: so three answers outvote any number of earlier ones
# Good examples that are this alike, and of so near a size, also make what lies between them good.
SAME_SIMILARITY, SAME_RATIO = 0.75, 1.25


class Likeness(NamedTuple):
    """The name of the fault that a curve is like, or whether it is rather like good examples."""

    fault: str | None
    is_good: bool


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
        is_fault = [example.name is not None for example in labelled]
        sizes = np.abs(self._cache["example signatures"][is_fault]).sum(axis=2)
        scorer.answered = sizes.argmax(axis=1).tolist()

    @classmethod
    def fit(cls, scorer: CalibratedScorer, labelled: list[Example]) -> Self:
        """Describe the examples, and find how much evidence is usual among the members."""
        shapes = cls.shapes(scorer.window, len(labelled))
        cache = {name: np.zeros(shape, kind) for name, (kind, shape) in shapes.items()}
        for i, example in enumerate(labelled):
            whole = scorer.window.whole(example.curve)
            curve = scorer.describe(whole, scorer.window.place(whole))
            cache["example signatures"][i] = scorer.signature()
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
            "example signatures": ("f4", (count, channels, signatures.length(window))),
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
        """What the scorer's latest curve is like. The examples of its kind vote."""
        own, theirs = self._scorer.signature(), self._cache["example signatures"]
        ways, sizes = signatures.direction(np.concatenate([own[None], theirs]))
        similarity, apart = ways[1:] @ ways[0], np.abs(np.log(sizes[1:] / sizes[0]))
        closest = np.argsort(apart / 4 - similarity, kind="stable")
        least = np.array([MIN_SIMILARITY if e.name else GOOD_SIMILARITY for e in self.labelled])
        voters = closest[(similarity >= least)[closest]][:VOTERS].tolist()
        good = [i for i in voters if self.labelled[i].name is None]
        faults = [i for i in voters if i not in good]
        if good and (len(good) > len(faults) or voters[0] == good[0]):
            spreads = self._scorer.estimates.terms[SPREAD, :, ROUGHNESS]
            kins = (self._kin(i, ways[1:], sizes[1:]) for i in good)
            if any(signatures.is_among(own, theirs[kin], spreads) for kin in kins):
                return Likeness(None, True)
        if faults:
            return Likeness(self.labelled[faults[0]].name, False)
        return Likeness(
            self._nearest_name(ways[0]),
            False,
        )

    def _nearest_name(self, way: Floats) -> str | None:
        """By the mean of each name's examples, in which a faint fault shows through the noise."""
        names, theirs = [e.name for e in self.labelled], self._cache["example signatures"]
        kinds = [name for name in dict.fromkeys(names) if name is not None]
        if not kinds:
            return None
        means = np.array([theirs[[own == name for own in names]].mean(axis=0) for name in kinds])
        similarity = signatures.direction(means)[0] @ way
        return kinds[int(similarity.argmax())] if similarity.max() > MEAN_SIMILARITY else None

    def _kin(self, example: int, ways: Floats, sizes: Floats) -> list[int]:
        """The good examples that are of one pattern with this one, or much like it."""
        pattern = self.labelled[example].pattern
        is_alike = ways @ ways[example] >= SAME_SIMILARITY
        is_alike &= np.abs(np.log(sizes / sizes[example])) < np.log(SAME_RATIO)
        return [
            i
            for i, other in enumerate(self.labelled)
            if other.name is None
            and (i == example or is_alike[i] or (pattern and other.pattern == pattern))
        ]

    def forget_faults(self) -> None:
        """Let `has_held_faults` start anew."""
        self._cache["evidence"][:] = 0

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
