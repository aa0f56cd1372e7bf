"""Control charts, which add up over curves what no single curve shows.

Each chart follows one number of the curves. A new curve's rank among the members in that number
becomes a normal score, so no chart depends on a distribution. A chart signals when the sum of its
latest normal scores is too large for chance, and for how far that sum has wandered before.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ehystream.curves.window import Samples
from ehystream.kernels.addresses import (
    Block32,
    Integers,
    Matrix32,
    Matrix64,
    Table,
    Vector32,
    Vector64,
    reader,
)
from ehystream.kernels.compilation import FINITE, SUMMING, part, routine
from ehystream.methods.calibrated.features import (
    curve_in,
    durations_in,
    filters_in,
    members_in,
    ring_in,
)
from ehystream.methods.calibrated.terms import Estimates

# The first two charts. Each channel's follow: its measures, its level, and its outline's cells.
SCORE, DURATION, CHANNELS = range(3)
PEAK, MINIMUM, SWING, ROUGHNESS, LEVEL, CELLS = range(6)
# The places of `Charts.counts`.
TAKEN, FILLED, LEARNT = range(3)

# Sums run over so many curves. The longest finds a change of one standard deviation.
SPANS = (6, 8, 12, 16, 24, 32, 48, 64)
LAG = 16  # curves: the wander is learnt this late, so that a shift is found before it counts
DEPTH = SPANS[-1] + LAG + 1
STEPS = 32  # to a normal score of 1: they are kept as integers, whose sums are exact
MAX_Z = 3.0  # one wild curve counts no more than the most extreme of a full window
LEAST_CHANGE = 1e-3  # in the window's units, or of a duration: a smaller difference is a tie
STRIDE = 4  # curves between two estimates of the wander, whose sums overlap anyway
MEMORY = 1000  # curves over which the wander is averaged
MAX_STEP = 16.0  # times the variance so far: one excursion widens it only gradually
# A chart's variance counts beyond so many of its standard errors, and then this many times over,
# since a line that has wandered will one day wander further.
OWN_ERRORS, OWN_MARGIN = 1.5, 2.0
# The same for the geometric mean of a channel's charts: where many wander, the rest soon do too.
SHARED_ERRORS, SHARED_MARGIN = 1.0, 4.0
STILL = 0.1  # a chart with less wander follows a constant, and has no say in that mean
# A young sensor's wander is not yet known. After so many curves, a short sum is taken to vary twice
# as much as it has, and that margin falls with their square.
YOUNG_CURVES = 90
YOUNG_SPAN, YOUNG_SCORE_SPAN = 48, 8  # over such a span, the margin is twice as large
SCORE_WANDER = 0.12  # of its normal score: each refresh moves the score's estimates by a little
# Scores this high, on average over so many curves, are a shift however much the line wanders.
SURE_Z, SURE_SPAN = 2.4, 12

_SPANS = np.array(SPANS)
_SHARES = 2048  # at which normal scores are tabled
_Z = (ndtri(np.arange(_SHARES + 1) / _SHARES).clip(-MAX_Z, MAX_Z) * STEPS).round().astype(np.int16)


class Charts(NamedTuple):
    """The state of all of a sensor's charts.

    Attributes:
        sums: (DEPTH, charts). A ring of running sums of the normal scores, which may overflow.
        wander: (spans, charts). Each sum's variance, as a multiple of that on a steady process.
        counts: How many curves it has taken: in all, since it was cleared, and into the wander.
        measures: (channels, LEVEL, slots). The members' numbers that their summaries lack.
        spreads: (spans, charts). How far each sum is taken to vary, in normal scores.
        bars: For each chart, how many of those spreads are a signal.
        ratios: (spans, charts). Each latest sum, as a share of the one that would be a signal.
        latest: (channels, LEVEL). The measures of the latest curve.
        ties: For each channel, the largest difference that counts as none.
    """

    sums: Annotated[NDArray[Any], np.int16, 2]
    wander: Matrix64
    counts: Integers
    measures: Block32
    spreads: Matrix64
    bars: Vector64
    ratios: Matrix64
    latest: Matrix32
    ties: Vector32


charts_in = reader(Charts, after=Estimates)


@routine("void(i8[:, ::1])", SUMMING)
def take_measures(table: Table) -> None:
    """Fill in the latest curve's measures, in the window's units."""
    ring, curve, latest = ring_in(table), curve_in(table), charts_in(table).latest
    channels, points = curve.samples.shape
    whole = np.empty(points)
    for c in range(channels):
        for t in range(points):
            whole[t] = (ring.origin[c, t] - ring.origin[c, 0]) / ring.unit[c] + curve.samples[c, t]
        peak, minimum, mean, squares, bends = whole[0], whole[0], 0.0, 0.0, 0.0
        for t in range(points):
            peak, minimum, mean = max(peak, whole[t]), min(minimum, whole[t]), mean + whole[t]
        for t in range(points):
            squares += (whole[t] - mean / points) ** 2
        for t in range(points - 2):
            bends += abs(whole[t + 2] - 2 * whole[t + 1] + whole[t])
        latest[c, PEAK], latest[c, MINIMUM] = peak, minimum
        latest[c, SWING], latest[c, ROUGHNESS] = np.sqrt(squares / points), bends / points


@routine("void(i8[:, ::1], i8, f8, f8)", FINITE)
def add_ranks(table: Table, size: int, duration: float, p_value: float) -> None:
    """Add the latest curve, whose score has this p-value. One below 0 adds no evidence at all."""
    charts, members, curve = charts_in(table), members_in(table), curve_in(table)
    taken, bands = charts.counts[TAKEN], len(filters_in(table).edges) - 1
    before, now = charts.sums[taken % DEPTH], charts.sums[(taken + 1) % DEPTH]
    charts.counts[TAKEN], charts.counts[FILLED] = taken + 1, charts.counts[FILLED] + 1
    for f in range(len(now)):
        now[f] = before[f]
    if p_value < 0:
        return
    now[SCORE] += _Z[int((1 - p_value) * _SHARES + 0.5)]
    durations, balance, f = durations_in(table).durations, 0, CHANNELS
    for j in range(size):
        balance += durations[j] < duration * (1 - LEAST_CHANGE)
        balance -= durations[j] > duration * (1 + LEAST_CHANGE)
    now[DURATION] += _normal_score(balance, size)
    nothing = np.zeros(size, np.float32)
    for c in range(len(charts.ties)):
        tie = charts.ties[c]
        theirs, own = members.summaries[c], curve.summaries[c]
        for k in range(LEVEL):
            now[f + k] += _rank(charts.measures[c, k], nothing, size, charts.latest[c, k], tie)
        now[f + LEVEL] += _rank(theirs[-1], nothing, size, own[-1], tie)
        f += CELLS
        for k in range(bands, len(own) - 1):
            now[f] += _rank(theirs[k], theirs[-1], size, own[k] - own[-1], tie)
            f += 1


@routine("i8(f4[::1], f4[::1], i8, f4, f4)", FINITE)
def _rank(values: Samples, levels: Samples, size: int, own: float, tie: float) -> int:
    """The normal score of a number among the members' values, each less its level."""
    low, high = own - tie, own + tie
    below = above = np.int32(0)
    for j in range(size):
        value = values[j] - levels[j]
        below, above = np.int32(below + (value < low)), np.int32(above + (value > high))
    return _normal_score(int(below - above), size)


@part()
def _normal_score(balance: int, size: int) -> int:
    """`balance` is how many more members lie below a number than above it."""
    return int(_Z[int((1 + balance / (size + 1)) * (_SHARES // 2) + 0.5)])


@routine("void(i8[:, ::1], i8)", FINITE)
def learn_wander(table: Table, lag: int) -> None:
    """Now and then, learn from the sums that ended `lag` curves ago."""
    charts = charts_in(table)
    end, filled = charts.counts[TAKEN] - lag, charts.counts[FILLED] - lag
    if filled < _SPANS[0] or filled % STRIDE:
        return
    charts.counts[LEARNT] += STRIDE
    share = STRIDE / min(charts.counts[LEARNT], MEMORY)
    for j in range(len(_SPANS)):
        span, wander = min(_SPANS[j], filled), charts.wander[j]
        last, first = charts.sums[end % DEPTH], charts.sums[(end - span) % DEPTH]
        scale = 1 / (STEPS * STEPS * span)
        for f in range(len(wander)):
            total = float(np.int16(last[f] - first[f]))
            # Only high scores matter, and half of all sums are high.
            square = 2 * max(total, 0.0) ** 2 if f == SCORE else total * total
            wander[f] += share * (min(square * scale, MAX_STEP * max(wander[f], 1.0)) - wander[f])
    renew_spreads(table)


@routine("void(i8[:, ::1])", FINITE)
def renew_spreads(table: Table) -> None:
    """Derive the spreads from the wander."""
    charts = charts_in(table)
    channels, learnt = len(charts.measures), charts.counts[LEARNT]
    width = (len(charts.bars) - CHANNELS) // channels
    youth = (YOUNG_CURVES / max(learnt, 1)) ** 2
    shared = np.zeros(channels)  # for each curve of a span, so a short one's holds for the longer
    for j in range(len(_SPANS)):
        span, wander, spreads = _SPANS[j], charts.wander[j], charts.spreads[j]
        error = np.sqrt(4 / 3 * span / min(max(learnt, 1), 2 * MEMORY))  # of overlapping sums
        for f in range(len(wander)):
            spreads[f] = 1 + OWN_MARGIN * max(wander[f] - 1 - OWN_ERRORS * error, 0.0)
        for c in range(channels):
            first, moving, product = CHANNELS + c * width, 1, 1.0
            for f in range(first, first + width):
                moving += wander[f] > STILL
                product *= max(wander[f], 1 - error) if wander[f] > STILL else 1.0
            excess = product ** (1 / moving) - 1
            shared[c] = max(shared[c], (excess - SHARED_ERRORS * error) / span)
            for f in range(first, first + width):
                spreads[f] += SHARED_MARGIN * shared[c] * span
            spreads[DURATION] += SHARED_MARGIN * shared[c] * span / channels
        spreads[SCORE] += SCORE_WANDER**2 * span
        for f in range(len(wander)):
            young = 1 + span / (YOUNG_SCORE_SPAN if f == SCORE else YOUNG_SPAN)
            spreads[f] = np.sqrt(span * spreads[f] * (1 + young * youth))


@routine("b1(i8[:, ::1], i8)", FINITE)
def signals(table: Table, fixed: int) -> bool:
    """Fill in the ratios, and say whether one is beyond 1.

    `fixed` is the number of the members if they no longer change, so that their own chance
    deviation is in every rank, and otherwise 0.
    """
    charts, beyond = charts_in(table), 0
    taken, bars = charts.counts[TAKEN], charts.bars
    for j in range(len(_SPANS)):
        span, spreads, ratios = _SPANS[j], charts.spreads[j], charts.ratios[j]
        last, first = charts.sums[taken % DEPTH], charts.sums[(taken - span) % DEPTH]
        scale = STEPS * np.sqrt(1 + span / fixed if fixed else 1.0)
        for f in range(len(bars)):
            ratios[f] = np.int16(last[f] - first[f]) / (scale * spreads[f] * bars[f])
        if span >= SURE_SPAN:
            sure = STEPS * max(SURE_Z * span, bars[SCORE] * np.sqrt(span))
            ratios[SCORE] = max(ratios[SCORE], np.int16(last[SCORE] - first[SCORE]) / sure)
        ratios[SCORE] = max(ratios[SCORE], 0.0)
        for f in range(len(bars)):
            beyond += abs(ratios[f]) > 1
    return beyond > 0
