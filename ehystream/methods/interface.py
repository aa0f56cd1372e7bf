"""What a detector knows of its sensor's normal curves, by either method."""

from functools import partial
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Curve, Floats, require_same_channels
from ehystream.curves.resampling import Layout
from ehystream.curves.window import Window
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain
from ehystream.methods.calibrated.scorer import CalibratedScorer
from ehystream.methods.calibrated.threshold import Calibration
from ehystream.methods.paper.member_areas import Ledger
from ehystream.methods.paper.scorer import PaperScorer
from ehystream.verdict import Event, Indices, Verdict

MIN_CURVES = 20  # fewer give no usable spread
GROSS_RATE = 1e-4  # founding curves rarer than this are faults, and stay out of the window
MAX_GROSS_SHARE = 0.2  # more than this is another mode of the sensor
DRIFT_SPREADS = 1.5  # the window's mean wanders a tenth of this by chance

_indices = partial(tuple.__new__, Indices)  # as Indices._make, at a third of the cost


class _Reference(Struct):
    """`judge` takes a curve, and a table of curves that starts with it and differ only in values.

    It stops after an outlier or at a refresh, so it may give fewer verdicts than there are curves.
    """

    REFRESHES: ClassVar[int]  # per window of curves

    names: tuple[str, ...] | None
    layout: Layout
    window: Window
    until_refresh: int

    def _place(self, curve: Curve, table: Floats, learn: bool) -> Floats:
        """As many of the curves as can be judged in one go, on the window's positions."""
        require_same_channels(curve, self.names, len(self.window.origin))
        placed = self.layout.place(curve, self.window.origin)
        if placed is not curve.values:
            return placed[None]
        return table[: self.until_refresh] if learn else table[: self.window.size]

    def _wind_up(self) -> None:
        """Schedule the next refresh. A young window's estimates age sooner."""
        self.until_refresh = self.window.size // self.REFRESHES

    @classmethod
    def _first_period(cls, scores: Floats) -> int:
        """Keeps sensors that start together from refreshing together.

        The strangest founding curve's place is as good as a random number, and replays alike.
        """
        return 1 + int(scores.argmax()) % (len(scores) // cls.REFRESHES)


def _window(curves: list[Curve], max_points: int, capacity: int) -> tuple[Layout, Window]:
    layout = Layout.choose(curves, max_points)
    return layout, Window.of(np.array([layout.place(curve) for curve in curves]), capacity)


class PaperReference(_Reference, tag="paper"):
    """The published method: every curve joins the window, and the cutoff is fixed."""

    REFRESHES: ClassVar[int] = 8  # every curve moves the window, and with it all indices

    scorer: PaperScorer
    ledger: Ledger

    @classmethod
    def found(cls, curves: list[Curve], capacity: int) -> Self:
        """Start from the last `capacity` of these curves."""
        layout, window = _window(curves[-capacity:], PaperScorer.MAX_POINTS, capacity)
        period = capacity // cls.REFRESHES
        scorer, scores = PaperScorer.fit(Ledger.of(window, period, 0)[1])
        until_refresh = cls._first_period(scores)
        ledger = Ledger.of(window, period, until_refresh)[0]
        return cls(curves[0].names, layout, window, until_refresh, scorer, ledger)

    def score(self, curve: Curve) -> float:
        """The curve's score alone."""
        placed = self._place(curve, curve.values[None], False)
        return float(self.scorer.measure(self.window, self.ledger, placed, 0, False)[0][0, 0])

    def judge(self, curve: Curve, table: Floats, learn: bool) -> list[Verdict]:
        """Verdicts. With `learn`, each curve then joins the window."""
        window, cutoff = self.window, self.scorer.cutoff
        placed = self._place(curve, table, learn)
        rows, channel = self.scorer.measure(window, self.ledger, placed, self.until_refresh, learn)
        verdicts = [
            Verdict("normal", row[0], cutoff, row[1], _indices(row[2:])) for row in rows.tolist()
        ]
        if rows[-1, 0] > cutoff:
            last = placed[len(rows) - 1]
            found = diagnose(window, last, channel, window.newest if learn else -1)
            explain(verdicts[-1], curve, last, self.layout.positions, channel, found)
        self.until_refresh -= learn * len(verdicts)
        return verdicts

    def refresh(self) -> tuple[Event, ...]:
        """Estimate anew, from the members' indices against the window as it is now."""
        self._wind_up()
        window, period = self.window, self.ledger.period
        if window.recentre(window.ring) or window.added - period < window.capacity:
            self.ledger, indices = Ledger.of(window, period, self.until_refresh)
        else:
            indices = self.ledger.close_period()
        self.scorer = PaperScorer.fit(indices)[0]
        return ()


class CalibratedReference(_Reference, tag="calibrated"):
    """The calibrated method: flagged curves stay out of the window, but their scores count.

    `anchor` holds the window's mean and spread at its founding, or at the last drift event.
    """

    REFRESHES: ClassVar[int] = 4  # members keep their features, so only the estimates age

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
            reference, scores = cls.of(members, capacity)
            fine = scores <= reference.calibration.threshold(GROSS_RATE)
            if fine.all() or fine.sum() < fewest:
                break
            members = [curve for curve, keep in zip(members, fine, strict=True) if keep]
        for curve in curves[:-capacity]:
            reference.calibration.add(reference.score(curve))
        reference.calibration.refresh()
        return reference

    @classmethod
    def of(cls, curves: list[Curve], capacity: int) -> tuple[Self, Floats]:
        """A reference with all these curves as members, and their scores."""
        layout, window = _window(curves, CalibratedScorer.MAX_POINTS, capacity)
        scorer = CalibratedScorer.fit(window, np.array([curve.duration for curve in curves]))
        scores = scorer.member_scores(window.size)
        parts = scorer, Calibration.of(scores), _anchor(window, scorer)
        return cls(curves[0].names, layout, window, cls._first_period(scores), *parts), scores

    def score(self, curve: Curve, skip: int = -1) -> float:
        """The curve's score alone. For a member, `skip` is its slot."""
        placed = self._place(curve, curve.values[None], False)
        rows, *_ = self.scorer.measure(self.window, placed, curve.duration, 0.0, False, skip)
        return float(rows[0, 0])

    def judge(
        self,
        curve: Curve,
        table: Floats,
        rate: float,
        learn: bool = False,
        in_burst: bool = False,
        skip: int = -1,
    ) -> list[Verdict]:
        """Verdicts at this false-alarm rate. In a burst, a flagged curve teaches nothing."""
        window, calibration = self.window, self.calibration
        placed, threshold = self._place(curve, table, learn), calibration.threshold(rate)
        measured, channel, by_duration = self.scorer.measure(
            window, placed, curve.duration, threshold, learn, skip
        )
        rows = measured.tolist()
        verdicts = [
            Verdict("normal", row[0], threshold, calibration.p_value(row[0]), _indices(row[1:]))
            for row in rows
        ]
        if rows[-1][0] > threshold:
            last = placed[len(rows) - 1]
            found = diagnose(window, last, channel, skip)
            usual = self.scorer.usual_duration() if by_duration else None
            explain(verdicts[-1], curve, last, self.layout.positions, channel, found, usual)
            if in_burst:
                rows.pop()
        if learn:
            for row in rows:
                calibration.add(row[0])
            self.until_refresh -= len(rows)
        return verdicts

    def refresh(self) -> tuple[Event, ...]:
        """Estimate anew, and tell of any drift."""
        self._wind_up()
        self.scorer = self.scorer.refreshed(self.window)
        self.calibration.refresh()
        return self._drift()

    def _drift(self) -> tuple[Event, ...]:
        now = _anchor(self.window, self.scorer)
        moves = np.abs(now[0] - self.anchor[0])
        spreads = (moves * self.anchor[1]).sum(axis=1) / moves.shape[1]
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
    means = np.einsum("cts->ct", window.members) / window.size  # thrice as quick as .mean
    return np.array([means, scorer.scales.weights[:, 0]], np.float64)
