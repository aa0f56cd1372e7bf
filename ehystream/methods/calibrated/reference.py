"""The calibrated method in a stream."""

from typing import Self

import numpy as np

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain
from ehystream.methods.calibrated.scorer import CalibratedScorer
from ehystream.methods.calibrated.threshold import HISTORY, Calibration
from ehystream.methods.interface import Cache, Policy, Reference, Shapes, as_indices
from ehystream.verdict import Event, Verdict

GROSS_RATE = 1e-4  # first curves rarer than this are faults, and stay out of the window
MAX_GROSS_SHARE = 0.2  # more than this is another mode of the sensor
DRIFT_SPREADS = 1.5  # the window's mean wanders a tenth of this by chance


class CalibratedReference(Reference):
    """Flagged curves stay out of the window, but their scores count.

    `anchor` holds the window's mean and spread when it was fitted, or at the last drift event.
    """

    NAME = "calibrated"
    VERSION = 1
    MAX_POINTS = 128  # more points cost time and found no more faults
    REFRESHES = 4  # members keep their features, so only the estimates age
    LEARNS_FLAGS = False

    def __init__(
        self, window: Window, until_refresh: int, scorer: CalibratedScorer, calibration: Calibration
    ) -> None:
        super().__init__(window, until_refresh)
        self.scorer = scorer
        self.calibration = calibration
        self.anchor = self._present_anchor()

    @classmethod
    def fit(cls, curves: list[Curve], capacity: int) -> Self:
        """Gross faults stay out. Curves before the last `capacity` only add their scores."""
        members = curves[-capacity:]
        fewest = len(members) * (1 - MAX_GROSS_SHARE)
        while True:
            reference, scores = cls.of(Window.of(members, cls.MAX_POINTS, capacity))
            fine = scores <= reference.calibration.threshold(GROSS_RATE)
            if fine.all() or fine.sum() < fewest:
                break
            members = [curve for curve, keep in zip(members, fine, strict=True) if keep]
        for curve in curves[:-capacity]:
            reference.calibration.add(reference.score(curve))
        reference.calibration.refresh()
        return reference

    @classmethod
    def of(cls, window: Window) -> tuple[Self, Floats]:
        """A reference with all of a window's curves as members, and their scores."""
        scorer = CalibratedScorer.fit(window, window.durations)
        scores = scorer.member_scores(window.size)
        return cls(window, cls._first_period(scores), scorer, Calibration.of(scores)), scores

    @classmethod
    def restore(cls, window: Window, until_refresh: int, cache: Cache | None) -> Self:
        if cache is None:
            return cls.of(window)[0]
        added, start, scale = cache["tail"].tolist()
        calibration = Calibration(cache["history"], cache["ordered"], int(added), start, scale)
        reference = cls(
            window, until_refresh, CalibratedScorer.from_cache(window, cache), calibration
        )
        reference.anchor = cache["anchor"]
        return reference

    @classmethod
    def cache_shapes(cls, window: Window) -> Shapes:
        return {
            **CalibratedScorer.cache_shapes(window),
            "history": ("f4", (HISTORY,)),
            "ordered": ("f4", (-1,)),
            "tail": ("f8", (3,)),
            "anchor": ("f8", (2, *window.ring.origin.shape)),
        }

    def cache(self) -> Cache:
        calibration = self.calibration
        return {
            **self.scorer.cache(),
            "history": calibration.history,
            "ordered": calibration.ordered,
            "tail": np.array([calibration.added, calibration.tail_start, calibration.tail_scale]),
            "anchor": self.anchor,
        }

    def score(self, curve: Curve, skip: int = -1) -> float:
        """For a member, `skip` is its slot."""
        placed = self._resample(curve, curve.values[None], False)
        rows, *_ = self.scorer.measure(self.window, placed, curve.duration, 0.0, False, skip)
        return float(rows[0, 0])

    def judge(self, curve: Curve, table: Floats, policy: Policy, skip: int = -1) -> list[Verdict]:
        """In a burst, a flagged curve teaches nothing."""
        window, calibration, learn = self.window, self.calibration, policy.learn
        placed, threshold = self._resample(curve, table, learn), calibration.threshold(policy.rate)
        measured, channel, by_duration = self.scorer.measure(
            window, placed, curve.duration, threshold, learn, skip
        )
        rows = measured.tolist()
        verdicts = [
            Verdict("normal", row[0], threshold, calibration.p_value(row[0]), as_indices(row[1:]))
            for row in rows
        ]
        flagged = rows[-1][0] > threshold
        if learn:
            window.advance(len(rows) - flagged, curve.duration)
        if flagged:
            last = placed[len(rows) - 1]
            cause = diagnose(window.ring, window.size, last, channel, skip)
            usual = self.scorer.usual_duration() if by_duration else None
            explain(verdicts[-1], curve, last, window.layout.positions, channel, cause, usual)
            if policy.in_burst:
                rows.pop()
        if learn:
            for row in rows:
                calibration.add(row[0])
            self.until_refresh -= len(rows)
        return verdicts

    def refresh(self) -> tuple[Event, ...]:
        self._schedule_refresh()
        self.scorer = self.scorer.refreshed(self.window)
        self.calibration.refresh()
        return self._drift()

    def _drift(self) -> tuple[Event, ...]:
        now, names = self._present_anchor(), self.window.names
        moves = np.abs(now[0] - self.anchor[0])
        spreads = (moves * self.anchor[1]).sum(axis=1) / moves.shape[1]
        c = int(spreads.argmax())
        if spreads[c] < DRIFT_SPREADS:
            return ()
        self.anchor = now
        name = repr(names[c]) if names else c
        subject = f"channel {name}" if names or len(spreads) > 1 else "the curve"
        move = moves[c].mean() * self.window.ring.unit[c]
        summary = (
            f"The reference for {subject} has drifted by {move:.3g}"
            f" on average, {spreads[c]:.1f} times its usual spread."
        )
        return (Event("drift", summary),)

    def _present_anchor(self) -> Floats:
        means = np.einsum("cts->ct", self.window.members) / self.window.size  # quicker than .mean
        return np.array([means, self.scorer.scales.weights[:, 0]], np.float64)
