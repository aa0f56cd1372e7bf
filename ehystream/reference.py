"""What a detector knows of its sensor's normal curves, by either method."""

from typing import Self

import numpy as np
from msgspec import Struct

from ehystream.calibrated import CalibratedScorer, Measure
from ehystream.calibration import Calibration
from ehystream.curves import Curve, Floats, require_same_channels
from ehystream.explanation import explain
from ehystream.paper import PaperScorer
from ehystream.resampling import Layout
from ehystream.verdict import Event, Indices, Verdict
from ehystream.window import Samples, Window

GROSS_RATE = 1e-4  # founding curves rarer than this are faults, and stay out of the window
MAX_GROSS_SHARE = 0.2  # more than this is another mode of the sensor
DRIFT_SPREADS = 1.5  # the window's mean wanders a tenth of this by chance


class _Reference(Struct):
    names: tuple[str, ...] | None
    layout: Layout
    window: Window
    until_refresh: int

    def _place(self, curve: Curve) -> Floats:
        require_same_channels(curve, self.names, len(self.window.origin))
        return self.layout.place(curve, self.window.origin)

    def _due(self, per_window: int) -> bool:
        """Count a curve, and say whether to refresh: a young window's estimates age sooner."""
        self.until_refresh -= 1
        if self.until_refresh > 0:
            return False
        self.until_refresh = self.window.size // per_window
        return True


def _fill(curves: list[Curve], layout: Layout, capacity: int, dtype: type) -> Window:
    placed = np.array([layout.place(curve) for curve in curves])
    window = Window.around(placed, capacity, dtype)
    for values in placed:
        window.add(window.normalise(values))
    return window


class PaperReference(_Reference, tag="paper"):
    """The published method: every curve joins the window, and the cutoff is fixed."""

    scorer: PaperScorer

    @classmethod
    def found(cls, curves: list[Curve], capacity: int) -> Self:
        """Start from the last `capacity` of these curves."""
        curves = curves[-capacity:]
        layout = Layout.choose(curves, PaperScorer.MAX_POINTS)
        window = _fill(curves, layout, capacity, np.float64)
        return cls(curves[0].names, layout, window, len(curves) // 8, PaperScorer.fit(window))

    def score(self, curve: Curve) -> float:
        """The curve's score alone."""
        return self.scorer.measure(self.window, self.window.normalise(self._place(curve))).score

    def judge(self, curve: Curve) -> tuple[Verdict, Samples]:
        """A verdict, and what `learn` needs."""
        placed = self._place(curve)
        stored = self.window.normalise(placed)
        measure = self.scorer.measure(self.window, stored)
        cutoff, p_value = self.scorer.cutoff, self.scorer.p_value(measure.score)
        indices = Indices(*measure.indices.tolist())
        verdict = Verdict("normal", measure.score, cutoff, p_value, indices)
        if measure.score > cutoff:
            verdict.status = "outlier"
            positions = self.layout.positions
            explain(verdict, curve, placed, positions, self.window, measure.channel, None)
        return verdict, stored

    def learn(self, stored: Samples) -> bool:
        """Take in a judged curve, and say whether that brought a refresh."""
        self.window.add(stored)
        if due := self._due(8):  # members' indices go stale with each curve, but cost a pass each
            self.scorer = PaperScorer.fit(self.window)
        return due


class CalibratedReference(_Reference, tag="calibrated"):
    """The calibrated method: flagged curves stay out of the window, but their scores count.

    `anchor` holds the window's mean and spread at its founding, or at the last drift event.
    """

    scorer: CalibratedScorer
    calibration: Calibration
    anchor: Floats

    @classmethod
    def found(cls, curves: list[Curve], capacity: int) -> Self:
        """Start from the last `capacity` of these curves, less any gross faults among them.

        Earlier curves only add their scores to the calibration.
        """
        members = curves[-capacity:]
        fewest = len(members) * (1 - MAX_GROSS_SHARE)
        while True:
            reference, scores = cls._of(members, capacity)
            fine = scores <= reference.calibration.threshold(GROSS_RATE)
            if fine.all() or fine.sum() < fewest:
                break
            members = [curve for curve, keep in zip(members, fine, strict=True) if keep]
        for curve in curves[:-capacity]:
            reference.calibration.add(reference.score(curve))
        reference.calibration.refresh()
        return reference

    @classmethod
    def _of(cls, curves: list[Curve], capacity: int) -> tuple[Self, Floats]:
        layout = Layout.choose(curves, CalibratedScorer.MAX_POINTS)
        window = _fill(curves, layout, capacity, np.float32)
        scorer = CalibratedScorer.fit(window, np.array([curve.duration for curve in curves]))
        scores = scorer.member_scores(window.size)
        parts = scorer, Calibration.of(scores), _anchor(window, scorer)
        return cls(curves[0].names, layout, window, len(curves) // 4, *parts), scores

    def score(self, curve: Curve) -> float:
        """The curve's score alone."""
        return self.scorer.measure(self.window, self._place(curve), curve.duration).score

    def judge(self, curve: Curve, rate: float) -> tuple[Verdict, Measure]:
        """A verdict at this false-alarm rate, and what `learn` needs."""
        placed = self._place(curve)
        measure = self.scorer.measure(self.window, placed, curve.duration)
        score, threshold = measure.score, self.calibration.threshold(rate)
        indices = Indices(*measure.indices.tolist())
        verdict = Verdict("normal", score, threshold, self.calibration.p_value(score), indices)
        if score > threshold:
            verdict.status = "outlier"
            # A wrong duration stretches the curve, and so raises every other term too.
            terms = measure.terms[measure.channel]
            by_duration = terms[-1] >= min(threshold, terms.max())
            usual = self.scorer.usual_duration() if by_duration else None
            positions = self.layout.positions
            explain(verdict, curve, placed, positions, self.window, measure.channel, usual)
        return verdict, measure

    def learn(self, verdict: Verdict, measure: Measure) -> bool:
        """Take in a judged curve, and say whether that brought a refresh."""
        self.calibration.add(measure.score)
        if not verdict.is_outlier:
            self.scorer.remember(self.window, measure)
        if due := self._due(4):
            self.scorer = self.scorer.refreshed(self.window)
            self.calibration.refresh()
            verdict.events += self._drift()
        return due

    def _drift(self) -> tuple[Event, ...]:
        now = _anchor(self.window, self.scorer)
        moves = np.abs(now[0] - self.anchor[0])
        spreads = (moves * self.anchor[1]).mean(axis=1)
        c = int(spreads.argmax())
        if spreads[c] < DRIFT_SPREADS:
            return ()
        self.anchor = now
        name = repr(self.names[c]) if self.names else c
        subject = f"channel {name}" if self.names or len(spreads) > 1 else "the curve"
        move = moves[c].mean() * self.window.unit[c]
        summary = (
            f"The reference for {subject} has drifted by {move:.3g}"
            f" on average, {spreads[c]:.1f} times its usual spread."
        )
        return (Event("drift", summary),)


def _anchor(window: Window, scorer: CalibratedScorer) -> Floats:
    return np.array([window.members.mean(axis=2), scorer.scales.weights[:, 0]], np.float64)
