"""The calibrated method in a stream."""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import Any, Self

import numpy as np
from msgspec.structs import replace

from ehystream.curves import measures
from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Samples, Window
from ehystream.explain.drift import Drift
from ehystream.explain.reasons import explain_gaps, explain_resemblance
from ehystream.methods.calibrated.examples import Examples
from ehystream.methods.calibrated.features import OUTLINE, SLOPE_AREA
from ehystream.methods.calibrated.flags import explain_flag
from ehystream.methods.calibrated.measuring import (
    CHANNEL,
    INDICES,
    P_VALUE,
    PLAIN_SCORE,
    SCORE,
    SIGNAL,
)
from ehystream.methods.calibrated.sampling import without_artefacts
from ehystream.methods.calibrated.scorer import CalibratedScorer, Row
from ehystream.methods.calibrated.threshold import DEFAULT_RATE, HISTORY, Calibration, p_value
from ehystream.methods.interface import (
    MIN_CURVES,
    Cache,
    Example,
    Mode,
    Reference,
    Shapes,
    as_indices,
)
from ehystream.verdict import Verdict

GROSS_RATE = 1e-4  # first curves rarer than this are faults, and stay out of the window
MAX_GROSS_SHARE = 0.2  # more than this is another mode of the sensor
MIN_COVERAGE = (
    0.5  # of the usual share of known samples: with less, a curve cannot be called normal
)
# The evidence of labelled faults is one more term, with this weight and allowance.
EVIDENCE_WEIGHT, EVIDENCE_ALLOWANCE = 3.5, 1.0
SUSPECT_EVIDENCE = (
    2.5  # a curve with more stays out of the window, lest a faint fault become normal
)
# Answers take faults out of the calibration, and with them what made up for a heavy normal tail.
ANSWERED_MARGIN = 1.5
SETTLED_WINDOWS = 4  # after so many, the estimates change little and are refreshed half as often
GOOD_SCORE = 0.9  # of the threshold: the score of a curve that is like the good examples
# Version 2 scored about as this one does, but took this share of the strangest channel's score less
# the logarithm of their number.
FORMER_CHANNEL_SHARE = 0.7
TAKEN_SCORES = 1024  # of its scores at most, so that new ones soon outweigh them

_TRIAL = Mode(DEFAULT_RATE)  # learns and charts nothing


class CalibratedReference(Reference):
    """Flagged curves stay out of the window, and the threshold follows the sensor's own scores."""

    NAME = "calibrated"
    VERSION = 3
    MAX_POINTS = 128  # more points cost time and found no more faults
    REFRESHES = 4  # members keep their features, so only the estimates age

    def __init__(
        self, until_refresh: int, scorer: CalibratedScorer, calibration: Calibration
    ) -> None:
        super().__init__(scorer.window, until_refresh)
        self.scorer = scorer
        self.calibration = calibration
        self.examples = Examples.fit(scorer, [])
        self.monitor = scorer.monitor
        self._estimated_at = scorer.window.added

    @classmethod
    def fit(cls, curves: list[Curve], capacity: int) -> Self:
        """Gross faults stay out. Curves before the last `capacity` only add their scores."""
        members = curves[-capacity:]
        fewest = len(members) * (1 - MAX_GROSS_SHARE)
        whole = None
        while True:
            reference, scores = cls.of(Window.of(members, cls.MAX_POINTS, capacity))
            whole = whole or reference
            bound = reference.calibration.threshold(GROSS_RATE)
            fine = scores <= bound
            for slot in np.flatnonzero(~fine).tolist():  # sampling artefacts are no faults
                fine[slot] = reference.score(members[slot], GROSS_RATE, slot) <= bound
            if fine.all():
                break
            if fine.sum() < fewest:  # so those that were left out were no faults either
                reference = whole
                break
            members = [curve for curve, keep in zip(members, fine, strict=True) if keep]
        if earlier := curves[:-capacity]:
            reference.calibrate([reference.score(curve, DEFAULT_RATE) for curve in earlier])
            reference.calibration.refresh()
        reference.scorer.start_charts()
        reference.drift = Drift.of(reference.window)
        return reference

    @classmethod
    def of(cls, window: Window) -> tuple[Self, Floats]:
        """A reference with all of a window's curves as members, and their scores."""
        scorer, scores = CalibratedScorer.fit(window)
        return cls(cls._first_period(scores), scorer, Calibration.of(scores.tolist())), scores

    @classmethod
    def restore(
        cls, window: Window, until_refresh: int, cache: Cache | None, examples: list[Example]
    ) -> Self:
        if cache is None:
            reference = cls.of(window)[0]
            reference.scorer.start_charts()
            reference.use_examples(examples)
            return reference
        added, start, scale, estimated_at = cache["tail"].tolist()
        calibration = Calibration(cache["history"], int(added), (cache["ordered"], start, scale))
        reference = cls(until_refresh, CalibratedScorer.from_cache(window, cache), calibration)
        reference.examples = Examples(reference.scorer, examples, cache)
        reference._estimated_at = int(estimated_at)
        return reference

    def take_up_scores(self, version: int, cache: Cache) -> None:
        """Count the past scores in the cache of an earlier version, if they compare with these.

        The members alone lack the tail, since flagged curves are not among them.
        """
        if version == 2 and (ordered := cache.get("ordered")) is not None:
            scores = ordered[np.isfinite(ordered)][:: 1 + ordered.size // TAKEN_SCORES]
            if (channels := len(self.window.flicker)) > 1:
                scores = scores / FORMER_CHANNEL_SHARE + math.log(channels)
            self.calibration.add(scores)
            self._recalibrate()

    @classmethod
    def cache_shapes(cls, window: Window, examples: int) -> Shapes:
        own = {"history": ("f4", (HISTORY,)), "ordered": ("f4", (-1,)), "tail": ("f8", (4,))}
        return {**CalibratedScorer.shapes(window), **Examples.shapes(window, examples), **own}

    def cache(self) -> Cache:
        ordered, *tail = self.calibration.tail
        return {
            **self.scorer.cache(),
            **self.examples.cache(),
            "history": self.calibration.padded(HISTORY),
            "ordered": ordered,
            "tail": np.array([self.calibration.added, *tail, self._estimated_at]),
        }

    @property
    def nbytes(self) -> int:
        scores = self.calibration.history, self.calibration.tail[0]
        arrays = *self.scorer.cache().values(), *scores
        return self.window.nbytes + self.examples.nbytes + sum(array.nbytes for array in arrays)

    def score(self, curve: Curve, rate: float, skip: int = -1) -> float:
        """For a member, `skip` is its slot."""
        curve, placed = self._resample(curve, curve.values[None], False)
        threshold = self.calibration.threshold(rate)
        if self.examples.labelled:
            return self._weigh(curve, placed, threshold, _TRIAL)[0][0][SCORE]
        return self._measure(curve, placed, threshold, _TRIAL, skip)[0][SCORE]

    def judge(
        self,
        curve: Curve,
        table: Floats,
        mode: Mode,
        measured: Floats | None = None,
        skip: int = -1,
    ) -> list[Verdict]:
        threshold, learn = self.calibration.threshold(mode.rate), mode.learn
        given = curve
        curve, placed = self._resample(curve, table, learn)
        measured = measured if curve is given else None
        if mode.shift_rate is not None:
            self.monitor.aim_at(mode.shift_rate)
        emptiest, coverage = self.window.coverage(curve)
        if coverage < MIN_COVERAGE:
            verdict = self._mostly_missing(curve, placed[:1], threshold, emptiest, coverage)
            self._chart(curve, placed[:1], math.inf, mode)
            return [verdict]
        if self.examples.labelled:
            rows, resembles = self._weigh(curve, placed[:1], threshold, mode)
            verdict = _verdict(rows[0], threshold)
            if rows[0][SCORE] > threshold:
                explain_flag(self.scorer, verdict, curve, placed[0], rows[0], -1)
                explain_resemblance(verdict, resembles)
            return [verdict]
        rows = self._measure(curve, placed, threshold, mode, skip, measured)
        if len(rows) == 1:  # as in a stream, where the loops would take a microsecond
            verdicts, scores = [_verdict(rows[0], threshold)], [rows[0][SCORE]]
        else:
            columns = list(zip(*rows, strict=True))
            scores, indices = (
                list(columns[SCORE]),
                map(as_indices, zip(*columns[INDICES:], strict=True)),
            )
            same: Any = repeat("normal"), scores, repeat(threshold), columns[P_VALUE], indices
            verdicts = list(map(Verdict, *same))
        if mode.shift_rate is not None:
            self.monitor.is_signalling = bool(rows[-1][SIGNAL])
            if not learn and (charted := len(rows) - (scores[-1] > threshold)):
                self.monitor.set_aside(placed[:charted], curve.duration)
        if scores[-1] > threshold:
            scores.pop()
            self._chart(curve, placed[len(scores)][None], rows[-1][PLAIN_SCORE], mode)
            if learn and rows[-1][PLAIN_SCORE] <= threshold:  # only its measures are odd
                self.monitor.note_flag(self.scorer.latest.measures)
            flag = replace(curve, values=table[len(scores)]) if scores else curve
            explain_flag(self.scorer, verdicts[-1], flag, placed[len(scores)], rows[-1], skip)
        if learn:
            self.calibration.add(scores)
            self.until_refresh -= len(scores)
        return verdicts

    def calibrate(self, scores: Sequence[float]) -> None:
        self.calibration.add(scores)

    def unlearn(self, slots: list[int], score: float | None) -> None:
        """A member's slot goes to a copy of a trusted member that came at about the same time."""
        if score is not None:
            self.calibration.remove(score, 0.0)
        if not slots:
            return
        scores = self.scorer.member_scores()
        trusted = np.setdiff1d(np.flatnonzero(scores <= np.median(scores)), slots)
        for slot in slots:
            self.calibration.remove(scores[slot], 0.25 * scores[slot])
            self.scorer.replace(slot, trusted[np.abs(trusted - slot).argmin()])
        self.scorer.refresh(anew=self.window.added <= self.window.capacity)

    def use_examples(self, examples: list[Example]) -> None:
        has_term, self.examples = self.examples.has_held_faults, self.examples.refit(examples)
        if self.scorer.estimates.damping[self.scorer.answered].any():
            self.scorer.refresh(anew=False)
            self.examples = self.examples.refit(examples)
        if self.examples.faults and not has_term:
            self.calibration.add_term(_evidence_term(self.examples.member_evidence()))
        self._recalibrate()

    def refresh(self) -> None:
        self._schedule_refresh()
        if self.window.added > SETTLED_WINDOWS * self.window.capacity:
            self.until_refresh *= 2
        self.scorer.refresh(anew=self.window.added <= self.window.capacity)
        self._recalibrate()
        if self.examples.labelled:
            self.examples = self.examples.refit(self.examples.labelled)

    def forget_latest(self, members: int, scores: int) -> None:
        """Undo the learning of the latest members and scores, as far as enough are left."""
        is_tainted = self.window.added - members < self._estimated_at
        age = self.window.added - self._estimated_at
        if (scores := min(scores, min(self.calibration.added, HISTORY) - MIN_CURVES)) > 0:
            self.calibration.drop_latest(scores)
        self.scorer.drop_latest(members)
        self._estimated_at = self.window.added + members - age
        if is_tainted or self.examples.labelled:
            self.refresh()

    def signature(self, curve: Curve) -> Samples:
        whole = self.window.whole(curve)
        self.scorer.describe(whole, self.window.place(whole))
        return self.scorer.signature()

    def drop_fault_term(self) -> None:
        if self.examples.has_held_faults:
            self.calibration.match(self.scorer.member_scores())
            self.examples.forget_faults()

    def note_fault(self, curve: Curve, mode: Mode) -> None:
        self.monitor.aim_at(mode.shift_rate or 0.0)
        self._chart(curve, self.window.placed(curve).values[None], math.inf, mode)

    def leave(self) -> None:
        super().leave()
        self.monitor.clear()

    def _recalibrate(self) -> None:
        self._estimated_at = self.window.added
        self.calibration.refresh(ANSWERED_MARGIN if self.examples.faults else 1.0)

    def _weigh(
        self, curve: Curve, placed: Floats, threshold: float, mode: Mode
    ) -> tuple[list[Row], str | None]:
        """One curve's row in the light of the examples, and the fault that it is like."""
        rows, examples = self._measure(curve, placed, threshold, _TRIAL, -1), self.examples
        evidence, resembles, is_good = examples.evidence(), None, False
        score = math.hypot(rows[0][SCORE], _evidence_term(evidence))
        if score > threshold:
            self.scorer.describe(curve, placed[0])  # as it came, with any artefacts
            resembles, is_good = examples.likeness()
            if is_good:
                score, evidence = GOOD_SCORE * threshold, 0.0
        rows[0][SCORE], rows[0][P_VALUE] = score, p_value(score, self.calibration.tail)
        is_suspect = evidence > SUSPECT_EVIDENCE
        # What only an answer excuses stays out too, or it would bring in all that lies between.
        joins = mode.learn and score <= threshold and not (is_suspect or is_good)
        plain = math.hypot(rows[0][PLAIN_SCORE], _evidence_term(evidence))
        self._chart(
            curve, placed, -1.0 if is_good else plain, mode, flagged=score > threshold, joins=joins
        )
        if mode.learn:
            in_a_row = examples.follows_suspect(is_suspect) and is_suspect
            if score <= threshold and not (in_a_row or is_good):
                self.calibration.add([score])
            if joins:
                self.scorer.admit(curve, placed[0])
                self.until_refresh -= 1
        return rows, resembles

    def _measure(
        self,
        curve: Curve,
        placed: Floats,
        threshold: float,
        mode: Mode,
        skip: int,
        measured: Floats | None = None,
    ) -> list[Row]:
        """The scorer's rows. A flagged curve is tried again without sampling artefacts."""
        watch = mode.shift_rate is not None
        how = curve.duration, threshold, self.calibration.tail, mode.learn, skip, watch, mode.follow
        if measured is None or curve.has_gaps:
            measured = self.window.measure(curve, placed[0])[None]
        rows = self.scorer.measure(placed, measured, *how)
        if rows[-1][SCORE] > threshold:
            cleaned = without_artefacts(placed[len(rows) - 1], self._central_member(), self.window)
            if cleaned is not None:
                own = measured[len(rows) - 1 : len(rows)].copy()
                own[:, :, measures.MEAN :] = np.nan  # an edge that moves changes these
                again = self.scorer.measure(cleaned[None], own, *how)[0]
                if again[SCORE] <= threshold:
                    for column in SCORE, P_VALUE, PLAIN_SCORE, SIGNAL:
                        rows[-1][column] = again[column]
        return rows

    def _chart(
        self,
        curve: Curve,
        placed: Floats,
        plain_score: float,
        mode: Mode,
        *,
        flagged: bool = True,
        joins: bool = False,
    ) -> None:
        """Chart the curve that was measured last, which the scorer has not."""
        if mode.shift_rate is not None:
            monitor = self.monitor
            monitor.is_signalling = self.scorer.chart(
                curve.duration, plain_score, mode.learn, flagged
            )
            if not joins:
                monitor.set_aside(placed, curve.duration)

    def _mostly_missing(
        self, curve: Curve, placed: Floats, threshold: float, channel: int, coverage: float
    ) -> Verdict:
        """A flag, whose score is the higher the more is missing."""
        rows = self._measure(curve, placed, threshold, _TRIAL, -1)
        rows[0][SCORE] = max(rows[0][SCORE], threshold * (2 - coverage))
        rows[0][P_VALUE], rows[0][CHANNEL] = p_value(rows[0][SCORE], self.calibration.tail), channel
        verdict = _verdict(rows[0], threshold)
        explain_flag(self.scorer, verdict, curve, placed[0], rows[0], -1)
        explain_gaps(verdict, curve, channel)
        return verdict

    def _central_member(self) -> Floats:
        """The member whose outline and slopes are closest to those of all the others."""
        features = self.scorer.members.features[: self.window.size]
        closeness = features[:, :, OUTLINE] + features[:, :, SLOPE_AREA]
        return self.window.member(int(closeness.sum(axis=1).argmin()))


def _evidence_term(evidence: Any) -> Any:
    return EVIDENCE_WEIGHT * np.maximum(evidence - EVIDENCE_ALLOWANCE, 0)


def _verdict(row: Row, threshold: float) -> Verdict:
    return Verdict("normal", row[SCORE], threshold, row[P_VALUE], as_indices(row[INDICES:]))
