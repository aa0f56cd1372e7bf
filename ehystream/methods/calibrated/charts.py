"""Control charts, which add up over curves what no single curve shows.

Each chart follows one number of the curves. A new curve's rank among the members in that number
becomes a normal score, so no chart depends on a distribution. A chart signals when the sum of its
latest normal scores is too large for chance, and for how far that sum has wandered before.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ehystream.curves import measures
from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples
from ehystream.kernels.addresses import (
    Integers,
    Matrix32,
    Matrix64,
    Table,
    Vector32,
    Vector64,
    reader,
)
from ehystream.kernels.compilation import FINITE, part, routine
from ehystream.methods.calibrated.features import (
    curve_in,
    filters_in,
    measured_in,
    members_in,
)
from ehystream.methods.calibrated.terms import Estimates

# The first three charts, of which the second counts high scores and signals for the first.
# Each channel's follow: its measures, and then its outline's cells.
SCORE, HIGH, DURATION, CHANNELS = range(4)
CELLS = measures.AREA
# The places of `Charts.counts`.
TAKEN, FILLED, LEARNT, SCORED, PLAIN, ORDERED = range(6)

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
SHARED_ERRORS, SHARED_MARGIN = 1.0, 5.0
SHARED_SPAN = 24  # shorter sums get as much of that, since such lines also have sudden spells
CELLS_SHARE = 0.15  # of that mean over all charts: the least that holds for the cells
STILL = 0.1  # a chart with less wander follows a constant, and has no say in that mean
# A young sensor's wander is not yet known. After so many curves, a short sum is taken to vary twice
# as much as it has, and that margin falls with their square.
YOUNG_CURVES = 90
YOUNG_SPAN, YOUNG_SCORE_SPAN = 48, 8  # over such a span, the margin is twice as large
SCORE_WANDER = 0.12  # of its normal score: each refresh moves the score's estimates by a little
HIGH_SHARE = 0.03  # of the scores: many such ones show a fault in only some of the cycles
# Scores this high, on average over so many curves, are a shift however much the line wanders.
SURE_Z, SURE_SPAN = 2.0, 16

_SPANS = np.array(SPANS)
_SHARES = 2048  # at which normal scores are tabled
_Z = (ndtri(np.arange(_SHARES + 1) / _SHARES).clip(-MAX_Z, MAX_Z) * STEPS).round().astype(np.int16)


class Charts(NamedTuple):
    """The state of all of a sensor's charts.

    Attributes:
        sums: (DEPTH, charts). A ring of running sums of the normal scores, which may overflow.
        wander: (spans, charts). Each sum's variance, as a multiple of that on a steady process.
        counts: How many curves it has taken: in all, since it was cleared, into the wander, and
            into each of the next three.
        scores: (channels, KEPT_SCORES). A ring of each channel's own scores.
        plain: A ring of the unflagged curves' plain scores.
        ordered: Those at the last refresh, in order and then infinite. The score is ranked in them.
        spreads: (spans, charts). How far each sum is taken to vary, in normal scores.
        bars: For each chart, how many of those spreads are a signal.
        ratios: (spans, charts). Each latest sum, as a share of the one that would be a signal.
        ties: For each channel, the largest difference that counts as none.
    """

    sums: Annotated[NDArray[Any], np.int16, 2]
    wander: Matrix64
    counts: Integers
    scores: Matrix32
    plain: Vector32
    ordered: Vector32
    spreads: Matrix64
    bars: Vector64
    ratios: Matrix64
    ties: Vector32


charts_in = reader(Charts, after=Estimates)


@routine("void(i8[:, ::1], i8, f8, f8, b1)")
def add_ranks(table: Table, size: int, duration: float, p_value: float, flagged: bool) -> None:
    """Add the latest curve, whose score has this p-value. One below 0 adds no evidence at all."""
    charts, members, curve = charts_in(table), members_in(table), curve_in(table)
    measured = measured_in(table)
    taken, bands = charts.counts[TAKEN], len(filters_in(table).edges) - 1
    before, now = charts.sums[taken % DEPTH], charts.sums[(taken + 1) % DEPTH]
    charts.counts[TAKEN], charts.counts[FILLED] = taken + 1, charts.counts[FILLED] + 1
    for f in range(len(now)):
        now[f] = before[f]
    if p_value < 0:
        return
    now[SCORE] += _Z[int((1 - p_value) * _SHARES + 0.5)]
    now[HIGH] += STEPS * (flagged or p_value <= HIGH_SHARE)
    durations, balance, f = measured.durations, 0, CHANNELS
    for j in range(size):
        balance += durations[j] < duration * (1 - LEAST_CHANGE)
        balance -= durations[j] > duration * (1 + LEAST_CHANGE)
    now[DURATION] += _normal_score(balance, size)
    nothing = np.zeros(size, np.float32)
    for c in range(len(charts.ties)):
        tie = charts.ties[c]
        theirs, own = members.summaries[c], curve.summaries[c]
        for k in range(CELLS):
            now[f + k] += _rank(measured.measures[c, k], nothing, size, curve.measures[c, k], tie)
        f += CELLS
        for k in range(bands, len(own) - 1):
            now[f] += _rank(theirs[k], theirs[-1], size, own[k] - own[-1], tie)
            f += 1


@routine("i8(f4[::1], f4[::1], i8, f4, f4)")
def _rank(values: Samples, levels: Samples, size: int, own: float, tie: float) -> int:
    """The normal score of a number among the members' values, each less its level. NaN ties."""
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
    channels, learnt = len(charts.ties), charts.counts[LEARNT]
    width = (len(charts.bars) - CHANNELS) // channels
    youth = (YOUNG_CURVES / max(learnt, 1)) ** 2
    shared = np.zeros((channels, 2))  # for each curve of a span, so it holds for longer ones too
    for j in range(len(_SPANS)):
        span, wander, spreads = _SPANS[j], charts.wander[j], charts.spreads[j]
        error = np.sqrt(4 / 3 * span / min(max(learnt, 1), 2 * MEMORY))  # of overlapping sums
        for f in range(len(wander)):
            spreads[f] = 1 + OWN_MARGIN * max(wander[f] - 1 - OWN_ERRORS * error, 0.0)
        for c in range(channels):
            first = CHANNELS + c * width
            # A level that wanders moves the measures, but says little of the cells.
            for k, start in enumerate((first, first + CELLS)):
                excess = _excess(wander[start : first + width], error)
                shared[c, k] = max(shared[c, k], (excess - SHARED_ERRORS * error) / span)
            shared[c, 1] = max(shared[c, 1], CELLS_SHARE * shared[c, 0])
            for f in range(width):
                spreads[first + f] += (
                    SHARED_MARGIN * shared[c, int(f >= CELLS)] * max(span, SHARED_SPAN)
                )
            spreads[DURATION] += SHARED_MARGIN * shared[c, 0] * span / channels
        spreads[SCORE] += SCORE_WANDER**2 * span
        for f in range(len(wander)):
            young = 1 + span / (YOUNG_SCORE_SPAN if f == SCORE else YOUNG_SPAN)
            spreads[f] = np.sqrt(span * spreads[f] * (1 + young * youth))


@part()
def _excess(wander: Floats, error: float) -> float:
    """How far the geometric mean of some charts' wander is above 1."""
    moving, product = 1, 1.0
    for variance in wander:
        moving += variance > STILL
        product *= max(variance, 1 - error) if variance > STILL else 1.0
    return float(product ** (1 / moving) - 1)


@routine("b1(i8[:, ::1], i8)", FINITE)
def signals(table: Table, fixed: int) -> bool:
    """Fill in the ratios, and say whether one is beyond 1.

    `fixed` is the number of the members if they no longer change, so that their own chance
    deviation is in every rank, and otherwise 0.
    """
    charts, beyond = charts_in(table), 0
    taken, bars = charts.counts[TAKEN], charts.bars
    youth = (YOUNG_CURVES / max(charts.counts[LEARNT], 1)) ** 2
    for j in range(len(_SPANS)):
        span, spreads, ratios = _SPANS[j], charts.spreads[j], charts.ratios[j]
        last, first = charts.sums[taken % DEPTH], charts.sums[(taken - span) % DEPTH]
        scale = STEPS * np.sqrt(1 + span / fixed if fixed else 1.0)
        for f in range(len(bars)):
            ratios[f] = np.int16(last[f] - first[f]) / (scale * spreads[f] * bars[f])
        if span >= SURE_SPAN:
            sure = STEPS * max(SURE_Z * span, bars[SCORE] * np.sqrt(span))
            ratios[SCORE] = max(ratios[SCORE], np.int16(last[SCORE] - first[SCORE]) / sure)
        count = np.int16(last[HIGH] - first[HIGH]) / STEPS
        usual = max(span * HIGH_SHARE, np.sqrt(span * charts.wander[j, HIGH])) * (1 + youth)
        # The root of a Poisson count's deviance is about normal.
        deviance = 2 * (count * np.log(count / usual) - count + usual) if count > 2 * usual else 0.0
        ratios[SCORE], ratios[HIGH] = max(ratios[SCORE], np.sqrt(deviance) / bars[HIGH], 0.0), 0.0
        for f in range(len(bars)):
            beyond += abs(ratios[f]) > 1
    return beyond > 0
