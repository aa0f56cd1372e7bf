"""A reference's control charts as Python sees them: what they signal, and since when."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Samples, Window
from ehystream.errors import SnapshotError
from ehystream.methods.calibrated import charts
from ehystream.methods.calibrated.charts import (
    CELLS,
    CHANNELS,
    DEPTH,
    DURATION,
    FILLED,
    SCORE,
    SPANS,
    STEPS,
    TAKEN,
    Charts,
)
from ehystream.methods.calibrated.erratic import KEPT_SCORES
from ehystream.methods.calibrated.summaries import filters
from ehystream.methods.interface import Cache, Shapes

DEFAULT_SHIFT_RATE = 1e-5  # once in three months, at a cycle a minute
# How the rate of false shifts is shared out: to the score, to the measures with the
# duration, and to the cells. Simulations show that with eight spans they must sum to less than 1.
SCORE_SHARE, MEASURES_SHARE, CELLS_SHARE = 0.1, 0.4, 0.08
HIGH_SHARE = 1.0  # for the count of high scores, whose bar errs far on the safe side
LONGEST = SPANS[-1]
KEPT_PLAIN = 768  # scores: enough for the most extreme rank to be a normal score of 3
KEPT_FLAGS = 24  # whose measures are kept: a tenth of a window
TREND_Z = 1.5  # a number whose normal scores average this over the longest span has a trend
RECURRENCE = 2.5  # times the wander, each time that a small shift comes again and passes


class Signal(NamedTuple):
    """A chart, and the side on which it is out: 1 or -1."""

    chart: int
    sign: int


class Monitor:
    """The charts of a window, and those of the latest curves that the window lacks.

    Attributes:
        charts: The arrays that the kernels work on.
        aside: The values and the duration of curves that did not join, by their count.
        is_signalling: Whether a chart was out at the latest curve.
    """

    def __init__(self, window: Window, cache: Cache) -> None:
        self._window, self._rate = window, 0.0
        channels, sums = len(window.flicker), cache["chart sums"]
        self.charts = Charts(
            sums,
            cache["chart wander"],
            cache["chart counts"],
            cache["channel scores"],
            cache["plain scores"],
            cache["plain scores in order"],
            np.ones((len(SPANS), sums.shape[1])),
            np.full(sums.shape[1], np.inf),
            np.zeros((len(SPANS), sums.shape[1])),
            np.maximum(window.flicker, charts.LEAST_CHANGE).astype(np.float32),
        )
        self.aside: dict[int, tuple[Floats, float]] = {
            int(row[0]): (row[2:].reshape(channels, -1), row.item(1))
            for row in cache["curves aside"]
        }
        if len(self.aside) != len(cache["curves aside"]):
            raise SnapshotError("the detector snapshot is damaged: it has a recent curve twice")
        self._flagged = cache["flagged measures"], cache["flagged counts"]
        self.is_signalling = False

    @staticmethod
    def shapes(window: Window) -> Shapes:
        """The arrays that `cache` gives for such a window."""
        channels, points = window.ring.origin.shape
        count = CHANNELS + channels * (CELLS + len(filters(points).cells) - 1)
        return {
            "chart sums": ("i2", (DEPTH, count)),
            "chart wander": ("f8", (len(SPANS), count)),
            "chart counts": ("i8", (6,)),
            "channel scores": ("f4", (channels, KEPT_SCORES * (channels > 1))),
            "plain scores": ("f4", (KEPT_PLAIN,)),
            "plain scores in order": ("f4", (KEPT_PLAIN,)),
            "flagged measures": ("f4", (*window.measures.shape[:2], KEPT_FLAGS)),
            "flagged counts": ("i8", (KEPT_FLAGS,)),
            "curves aside": ("f8", (-1, 2 + channels * points)),  # after the count and the duration
        }

    def cache(self) -> Cache:
        """The arrays from which it goes on exactly, by name."""
        shapes = self.shapes(self._window)
        rows = [np.append((count, own[1]), own[0]) for count, own in self.aside.items()]
        aside = np.reshape(rows, shapes["curves aside"][1])
        return dict(zip(shapes, (*self.charts[:6], *self._flagged, aside), strict=True))

    def aim_at(self, rate: float) -> None:
        """Set the bars for so many false shifts a curve."""
        if rate != self._rate:
            bars, channels = self.charts.bars, len(self._window.flicker)
            shares = np.full(len(bars), MEASURES_SHARE / (1 + channels * CELLS))
            cells = shares[CHANNELS:].reshape(channels, -1)[:, CELLS:]
            cells[:] = CELLS_SHARE / cells.size
            shares /= 2  # for each side
            shares[SCORE], shares[charts.HIGH] = SCORE_SHARE, HIGH_SHARE
            self._rate, bars[:] = rate, -ndtri(rate * shares)

    def set_aside(self, placed: Floats, duration: float) -> None:
        """Keep the (n, channels, points) curves that were charted last, which did not join."""
        taken = self.charts.counts.item(TAKEN)
        latest = placed[-LONGEST:]
        for count, values in enumerate(latest, taken - len(latest) + 1):
            self.aside[count] = values.copy(), duration
        while (oldest := next(iter(self.aside))) <= taken - LONGEST:
            del self.aside[oldest]

    def note_plain(self, scores: Floats) -> None:
        """Start anew from the members' plain scores."""
        latest = scores[-KEPT_PLAIN:]
        self.charts.plain[: len(latest)], self.charts.counts[charts.PLAIN] = latest, len(latest)
        self.order_plain()

    def order_plain(self) -> None:
        """Rank later scores among those that have been noted so far."""
        counts, ordered = self.charts.counts, self.charts.ordered
        count = counts[charts.ORDERED] = min(counts[charts.PLAIN], KEPT_PLAIN)
        ordered[:count], ordered[count:] = np.sort(self.charts.plain[:count]), np.inf

    def forget_plain(self, count: int) -> None:
        """Put earlier plain scores in the place of the latest."""
        noted = self.charts.counts.item(charts.PLAIN)
        latest = np.arange(noted - min(count, noted // 2), noted)
        self.charts.plain[latest % KEPT_PLAIN] = self.charts.plain[
            (latest - len(latest)) % KEPT_PLAIN
        ]

    def note_flag(self, measures: Samples) -> None:
        """Keep the measures of the curve that was charted last, unless it may be in a burst."""
        (kept, counts), taken = self._flagged, self.charts.counts.item(TAKEN)
        if taken - 1 not in self.aside:
            oldest = counts.argmin()
            kept[:, :, oldest], counts[oldest] = np.nan_to_num(measures, nan=np.inf), taken

    def flagged_measures(self) -> Samples:
        """The (channels, measure, n) measures of those that came along with the members."""
        kept, counts = self._flagged
        return kept[:, :, counts > max(self.charts.counts.item(TAKEN) - self._window.size, 0)]

    def signals(self, span: int = LONGEST, share: float = 1.0) -> list[Signal]:
        """The charts out over at most so many curves, or a `share` of the way, worst first."""
        ratios = self.charts.ratios[np.less_equal(SPANS, span)]
        farthest = np.take_along_axis(ratios, np.abs(ratios).argmax(axis=0)[None], 0)[0]
        order = np.argsort(-np.abs(farthest), kind="stable").tolist()
        return [Signal(f, 1 if farthest[f] > 0 else -1) for f in order if abs(farthest[f]) > share]

    def channel(self, chart: int) -> int | None:
        """The channel that a chart follows, unless it follows the whole curve."""
        return None if chart < CHANNELS else (chart - CHANNELS) // self._width

    def scores(self, signal: Signal, count: int = LONGEST) -> Floats:
        """The latest normal scores of a chart towards its signal's side, the oldest first."""
        taken, filled, *_ = self.charts.counts.tolist()
        rows = np.arange(taken - min(count, filled), taken + 1) % DEPTH
        scores: Floats = np.diff(self.charts.sums[rows, signal.chart]) * (signal.sign / STEPS)
        return scores

    def since(self, signal: Signal) -> int:
        """How many of the latest curves have most likely been changed."""
        is_out = signal.sign * self.charts.ratios[:, signal.chart] > 1
        span = max(np.compress(is_out, SPANS).tolist(), default=LONGEST)
        sums = self.scores(signal, min(2 * span, LONGEST))[::-1].cumsum()
        return 1 + int((sums / np.sqrt(np.arange(1, len(sums) + 1))).argmax())

    def has_trend(self, since: int) -> bool:
        """Whether some number was setting one record after another, before the latest curves."""
        end = self.charts.counts.item(TAKEN) - min(since, charts.LAG)
        sums = self.charts.sums[end % DEPTH] - self.charts.sums[(end - LONGEST) % DEPTH]
        return bool(np.abs(sums[DURATION:]).max() > TREND_Z * LONGEST * STEPS)

    def wander(self, chart: int) -> float:
        """How far the chart's mean normal score usually strays for good."""
        return float(np.sqrt(max(self.charts.wander[-1, chart] - 1, 0) / LONGEST))

    def joined(self, count: int) -> int:
        """How many of the latest curves are members."""
        taken = self.charts.counts.item(TAKEN)
        return count - len([number for number in self.aside if number > taken - count])

    def curves(self, count: int) -> list[Curve]:
        """The latest curves at the window's positions, as far as it holds them."""
        window, taken, curves = self._window, self.charts.counts.item(TAKEN), []
        slots = window.slots_by_age().tolist()
        for number in range(taken, taken - count, -1):
            if number in self.aside:
                curves.append(window.as_curve(*self.aside[number]))
            elif slots:
                curves.append(window.curve(slots.pop()))
            else:
                break
        return curves[::-1]

    def members(self, chart: int, summaries: Samples) -> Floats:
        """The members' values of a chart's number, the oldest first. The score has none."""
        assert chart != SCORE
        c, k = divmod(chart - CHANNELS, self._width)
        if chart == DURATION:
            values = self._window.durations
        elif k < CELLS:
            values = self._window.measures[c, k]
        else:
            values = summaries[c, k - self._width - 1] - summaries[c, -1]
        values = values[self._window.slots_by_age()].astype(np.float64)
        return values[~np.isnan(values)]

    def channel_scores(self) -> Samples:
        """Each channel's own latest scores, the oldest first."""
        count = self.charts.counts.item(charts.SCORED)
        return np.roll(self.charts.scores[:, :count], -(count % KEPT_SCORES), axis=1)

    def clear(self, chosen: Iterable[int] | None = None) -> None:
        """Drop the evidence of these charts, or else of all."""
        if chosen is None:
            self.charts.sums[:] = self.charts.counts[FILLED] = 0
            self.aside.clear()
        else:
            self.charts.sums[:, list(chosen)] = 0

    def widen(self, chosen: list[int]) -> None:
        """Take a shift of these charts that has passed as a sign that they wander."""
        self.charts.wander[:, chosen] = RECURRENCE * np.maximum(self.charts.wander[:, chosen], 1)

    @property
    def _width(self) -> int:
        return (len(self.charts.bars) - CHANNELS) // len(self._window.flicker)
