"""The calibrated method's scorer: what it knows of a window's members, and a curve's score."""

import math
from typing import Any, Self

import numpy as np

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Samples, Window
from ehystream.kernels.addresses import Addresses
from ehystream.kernels.compilation import kernel
from ehystream.methods.calibrated import erratic, measuring, signatures, terms
from ehystream.methods.calibrated.charts import SCORED
from ehystream.methods.calibrated.features import (
    AREAS,
    DURATION,
    FEATURES,
    MEASURES,
    Description,
    Measured,
    Members,
)
from ehystream.methods.calibrated.measuring import INDICES, SCORE
from ehystream.methods.calibrated.monitor import Monitor
from ehystream.methods.calibrated.scales import Scales, reach
from ehystream.methods.calibrated.summaries import filters
from ehystream.methods.calibrated.terms import MEDIAN, TREND, TREND_RATE, Estimates, score
from ehystream.methods.calibrated.threshold import Tail
from ehystream.methods.interface import Cache, Shapes

SUSPECT_SHARE = 0.05  # of the members: about the share of faults on a line in trouble

Row = list[float]  # with the columns of `measuring`

_NO_TAIL = np.zeros(1, np.float32), 0.0, 1.0


class CalibratedScorer:
    """Scores curves against a window, and keeps what it needs of those that join it.

    Attributes:
        suspect_score: A member that scored above this is a suspect.
        monitor: The control charts.
        answered: The channels in which a labelled fault shows most. They are never erratic.
        latest: The description of the curve that was measured last.
    """

    def __init__(
        self,
        window: Window,
        members: Members,
        scales: Scales,
        estimates: Estimates,
        suspect_score: float,
        monitor: Monitor,
    ) -> None:
        self.monitor = monitor
        self.answered: list[int] = []
        self.window = window
        self.members = members
        self.scales = scales
        self.estimates = estimates
        self.suspect_score = suspect_score
        self.filters = filters(len(window.layout.positions))
        self._reach = reach(len(window.layout.positions))
        self.latest = Description(
            np.zeros(window.ring.origin.shape, np.float32),
            np.zeros(members.summaries.shape[:2], np.float32),
            np.zeros(members.features.shape[1:], np.float32),
            np.zeros((len(window.flicker), 6)),
            np.zeros(window.measures.shape[:2], np.float32),
            np.zeros(len(window.flicker), np.float32),
        )
        # None of these arrays is ever replaced.
        self._addresses = Addresses(
            [
                window.ring,
                self.filters,
                members,
                scales,
                self.latest,
                Measured(window.durations, window.measures, window.resolution),
                estimates,
                monitor.charts,
            ]
        )
        measuring.derive_spreads(self._addresses.table)

    @classmethod
    def fit(cls, window: Window) -> tuple[Self, Floats]:
        """Describe every member against the others. Also gives their scores."""
        shapes = cls.shapes(window).items()
        arrays = {
            name: np.zeros(np.maximum(shape, 0).astype(int), kind) for name, (kind, shape) in shapes
        }
        scorer = cls.from_cache(window, arrays)
        measuring.summarise_members(scorer._addresses.table, window.size)
        scorer.refresh(anew=True)  # finds the suspects for the next pass
        scores = scorer.refresh(anew=True)
        scorer.estimates.terms[TREND] = scorer.estimates.terms[MEDIAN]
        return scorer, scores

    @staticmethod
    def shapes(window: Window) -> Shapes:
        """The arrays that `cache` gives for such a window."""
        channels, points, capacity = window.ring.samples.shape
        by = filters(points)
        cells = by.length - by.bands - 1
        return {
            "member summaries": ("f4", (channels, by.length, capacity)),
            "member features": ("f4", (capacity, channels, FEATURES)),
            "suspects": ("f4", (capacity,)),
            "view scales": ("f4", (channels, 5)),
            "point scales": ("f4", (channels, 2, points)),
            "summary scales": ("f4", (channels, 2, by.length)),
            "outline precisions": ("f8", (channels, cells, cells)),
            "area estimates": ("f8", (channels, 5, 4)),
            "term estimates": ("f8", (terms.ROWS, channels, AREAS)),
            "channel damping": ("f8", (channels,)),
            "suspect score": ("f8", ()),
            **Monitor.shapes(window),
        }

    @classmethod
    def from_cache(cls, window: Window, cache: Cache) -> Self:
        """Take up what `cache` gave."""
        arrays = [cache[name] for name in cls.shapes(window)]
        estimates = Estimates(
            arrays[7], arrays[8], arrays[9], terms.table(len(window.layout.positions))
        )
        members, scales = Members(*arrays[:3]), Scales(*arrays[3:7])
        return cls(window, members, scales, estimates, float(arrays[10]), Monitor(window, cache))

    def cache(self) -> Cache:
        """All its arrays, by name."""
        arrays = *self.members, *self.scales, *self.estimates[:3], np.array(self.suspect_score)
        every = *arrays, *self.monitor.cache().values()
        return dict(zip(self.shapes(self.window), every, strict=True))

    def refresh(self, *, anew: bool) -> Floats:
        """Estimate again, and give the members' scores.

        Unless they are described `anew`, members keep the features that they had on arrival. Those
        are comparable with a newcomer's, even under drift, and cost no second pass.
        """
        window, members, size = self.window, self.members, self.window.size
        self.scales.renew(window, members.summaries, self.filters, 1 - members.suspects[:size])
        self.monitor.order_plain()
        self.estimates.renew_measures(window, self.monitor.flagged_measures())
        was_erratic = self.estimates.damping.nonzero()[0].tolist()
        if len(window.resolution) > 1:
            erratic.renew(
                self.estimates.damping,
                self.monitor.channel_scores(),
                window.resolution,
                self.monitor.charts.counts.item(SCORED),
            )
            self.estimates.damping[self.answered] = 0
        if anew:
            measuring.describe_members(self._addresses.table, size, self._reach)
            members.features[:, :, DURATION] = np.log(window.durations)[:, None]
            own = window.measures.transpose(2, 0, 1)
            usual = self.estimates.terms[MEDIAN, :, MEASURES:]
            members.features[:, :, MEASURES:AREAS] = np.where(np.isnan(own), usual, own)
        self.estimates.renew(members.features[:size], window.resolution)
        if was_erratic != self.estimates.damping.nonzero()[0].tolist():
            self.monitor.note_plain(self.member_scores(MEASURES))
        scores = self.member_scores()
        self.suspect_score = float(np.sort(scores)[int((1 - SUSPECT_SHARE) * size)])
        members.suspects[:size] = scores > self.suspect_score
        return scores

    def measure(
        self,
        placed: Floats,
        measures: Floats,
        duration: float,
        threshold: float,
        tail: Tail,
        learn: bool,
        skip: int,
        watch: bool = False,
        follow: bool = False,
    ) -> list[Row]:
        """Score (n, channels, points) curves with their measures, up to the first flagged one.

        Gives a row for each. With `learn`, those within the threshold join the window. `skip` is a
        member's own slot. With `watch` they are also charted, and a signal stops it too.
        With `follow` they move the trends even if they do not join.
        """
        window, table = self.window, np.empty((len(placed), INDICES + 6))
        count = measuring.measure(
            self._addresses.table,
            window.added,
            self._reach,
            placed,
            measures,
            table,
            skip,
            learn,
            watch,
            follow,
            duration,
            math.log(duration),
            threshold,
            self.suspect_score,
            *tail,
        )
        rows: list[Row] = (table if count == len(table) else table[:count]).tolist()
        if learn:
            window.added += count - (rows[-1][SCORE] > threshold)
        return rows

    def describe(self, curve: Curve, placed: Floats) -> Description:
        """Describe a whole curve, given as placed too. The next measurement overwrites that."""
        measures = self.window.measure(curve, placed)[None]
        self.measure(placed[None], measures, curve.duration, 0.0, _NO_TAIL, False, -1)
        return self.latest

    def signature(self) -> Samples:
        """That of the curve that was measured last."""
        signature = np.empty((len(self.window.flicker), signatures.length(self.window)), np.float32)
        signatures.fill(self._addresses.table, signature)
        return signature

    def admit(self, curve: Curve, placed: Floats) -> None:
        """Let such a curve join the window, whatever its score."""
        measures = self.window.measure(curve, placed)[None]
        self.measure(placed[None], measures, curve.duration, np.inf, _NO_TAIL, True, -1)

    def count_measures_of(self, others: list[Curve]) -> None:
        """Let the measures of curves that are no members count in their spreads."""
        window = self.window
        rows = [
            self.describe(c, window.place(c)).measures.copy() for c in map(window.whole, others)
        ]
        if rows:
            self.estimates.renew_measures(window, np.stack(rows, axis=2))

    def chart(self, duration: float, plain_score: float, learn: bool, flagged: bool) -> bool:
        """Chart the curve that was measured last. One that is known to be good scores -1."""
        table, size = self._addresses.table, self.window.size
        return measuring.chart(table, size, duration, plain_score, learn, flagged)

    def start_charts(self) -> None:
        """Let the charts learn how far the members have wandered."""
        slots = self.window.slots_by_age()
        scores = self.member_scores(MEASURES)
        self.monitor.note_plain(scores[slots])
        measuring.chart_members(self._addresses.table, slots, scores)
        self.monitor.clear()

    def widen_charts(self, charts: list[int]) -> None:
        """Take a shift of these charts that has passed as a sign that they wander."""
        self.monitor.widen(charts)
        measuring.derive_spreads(self._addresses.table)

    def inherit_wander(self, earlier: "CalibratedScorer") -> None:
        """Take it that the sensor wanders at least as much as in an earlier set-up."""
        own, theirs = self.monitor.charts.wander, earlier.monitor.charts.wander
        if own.shape == theirs.shape:
            np.maximum(own, theirs, out=own)
            measuring.derive_spreads(self._addresses.table)

    def replace(self, slots: Any, by: Any) -> None:
        """Overwrite the member in a slot with a copy of another, or likewise several."""
        window, members = self.window, self.members
        for columns in window.ring.samples, members.summaries, window.measures:
            columns[:, :, slots] = columns[:, :, by]
        for rows in window.durations, members.features, members.suspects:
            rows[slots] = rows[by]

    def drop_latest(self, count: int) -> None:
        """Take the newest members out. The others are then numbered from 0, as in a new window."""
        kept = self.window.slots_by_age()[: self.window.size - count]
        self.replace(slice(len(kept)), kept)
        self.window.added = len(kept)
        self.monitor.forget_plain(count)
        latest = self.members.features[: len(kept), :, :AREAS][-round(2 / TREND_RATE) :]
        self.estimates.terms[TREND] = np.median(latest, axis=0)

    def member_scores(self, count: int = AREAS) -> Floats:
        """The scores of the window's own members, by so many of the terms."""
        scores = np.empty(self.window.size)
        _score_members(
            self.members.features, *self.estimates[1:3], self.estimates.weights[:count], scores
        )
        return scores

    def usual_duration(self) -> float:
        """The duration of the latest members."""
        return float(np.exp(self.estimates.terms[TREND, 0, DURATION]))


@kernel
def _score_members(
    features: Samples, spreads: Floats, damping: Floats, weights: Floats, scores: Floats
) -> None:
    by_channel = np.empty(len(damping), np.float32)
    for slot in range(len(scores)):
        scores[slot] = score(features[slot], spreads, damping, weights, True, by_channel)[0]
