"""The kernels that take curves from their samples to their scores, and into the window."""

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, normalise, store
from ehystream.kernels.addresses import Table
from ehystream.kernels.compilation import kernel, part
from ehystream.methods.calibrated.charts import (
    LAG,
    add_ranks,
    charts_in,
    learn_wander,
    renew_spreads,
    signals,
    take_measures,
)
from ehystream.methods.calibrated.features import (
    DURATION,
    FEATURES,
    curve_in,
    describe,
    durations_in,
    filters_in,
    members_in,
    ring_in,
    summarise_channels,
)
from ehystream.methods.calibrated.terms import (
    complete,
    estimates_in,
    follow_trend,
    score,
)
from ehystream.methods.calibrated.threshold import MIN_SCORE, Tail, share_above

# The columns of a measured curve's row. The six indices follow. The plain score is that which no
# trend excuses, so that a lasting fault does not excuse itself.
SCORE, P_VALUE, CHANNEL, CAUSE, PEAK, PLAIN_SCORE, SIGNAL, INDICES = range(8)


@kernel
def summarise_members(table: Table, size: int) -> None:
    """Fill in the summaries of a window's members."""
    ring, by, members, curve = ring_in(table), filters_in(table), members_in(table), curve_in(table)
    for slot in range(size):
        _load(ring.samples, slot, curve.samples)
        summarise_channels(curve, ring, by)
        store(members.summaries, curve.summaries, slot)


@kernel
def describe_members(table: Table, size: int, reach: int) -> None:
    """Fill in the features of each member, against the others."""
    ring, members, curve = ring_in(table), members_in(table), curve_in(table)
    for slot in range(size):
        _load(ring.samples, slot, curve.samples)
        _load(members.summaries, slot, curve.summaries)
        describe(table, size, reach, slot)
        _keep_features(curve.features, members.features[slot])


@kernel
def measure(
    table: Table,
    added: int,
    reach: int,
    placed: Floats,
    rows: Floats,
    skip: int,
    learn: bool,
    watch: bool,
    duration: float,
    log_duration: float,
    threshold: float,
    suspect_score: float,
    ordered: Samples,
    tail_start: float,
    tail_scale: float,
) -> int:
    """Fill in a row for each placed curve, and count them.

    It stops after one above the threshold. With `watch` it charts the others, up to a signal.
    """
    ring, by, members, curve = ring_in(table), filters_in(table), members_in(table), curve_in(table)
    durations, capacity = durations_in(table).durations, len(members.suspects)
    areas, terms, weights = estimates_in(table)
    for i in range(len(placed)):
        normalise(placed[i], ring, curve.samples)
        summarise_channels(curve, ring, by)
        describe(table, min(added, capacity), reach, skip)
        for r in range(len(curve.features)):
            curve.features[r, DURATION] = log_duration
        complete(curve.features, areas)
        value, channel, cause = score(curve.features, terms, weights, 1.0)
        rows[i, SCORE], rows[i, CHANNEL], rows[i, CAUSE] = value, channel, cause
        rows[i, P_VALUE] = share_above(value, (ordered, tail_start, tail_scale))
        rows[i, PEAK] = curve.indices[channel, 6]
        for k in range(6):
            rows[i, INDICES + k] = curve.indices[channel, k] * ring.unit[channel]
        plain = rows[i, PLAIN_SCORE] = score(curve.features, terms, weights, 0.0)[0]
        rows[i, SIGNAL] = False
        take_measures(table)
        if value > threshold:
            return i + 1
        if watch:
            share = _charted_share(plain, (ordered, tail_start, tail_scale))
            rows[i, SIGNAL] = _chart(table, min(added, capacity), duration, share, learn)
        if learn:
            slot = added % capacity
            store(ring.samples, curve.samples, slot)
            store(members.summaries, curve.summaries, slot)
            _keep_features(curve.features, members.features[slot])
            _keep_measures(table, slot)
            members.suspects[slot], durations[slot] = value > suspect_score, duration
            follow_trend(curve.features, terms)
            added += 1
        if rows[i, SIGNAL]:
            return i + 1
    return len(placed)


@kernel
def chart(
    table: Table, size: int, duration: float, plain_score: float, tail: Tail, learn: bool
) -> bool:
    """Chart the curve that was measured last, and say whether a chart signals.

    A score below 0 marks a curve that is known to be good.
    """
    share = _charted_share(plain_score, tail) if plain_score >= 0 else -1.0
    return _chart(table, size, duration, share, learn)


@kernel
def measure_members(table: Table, size: int) -> None:
    """Fill in what the charts derive: the members' measures, and the spreads."""
    for slot in range(size):
        _load(ring_in(table).samples, slot, curve_in(table).samples)
        take_measures(table)
        _keep_measures(table, slot)
    renew_spreads(table)


@kernel
def chart_members(table: Table, slots: Table, scores: Floats, tail: Tail) -> None:
    """Learn the first wander from the members, whose slots are given in the order of their age."""
    curve, charts = curve_in(table), charts_in(table)
    for slot in slots:
        _load(members_in(table).summaries, slot, curve.summaries)
        _load(charts.measures, slot, charts.latest)
        duration = durations_in(table).durations[slot]
        add_ranks(table, len(slots), duration, _charted_share(scores[slot], tail))
        learn_wander(table, 0)


@part()
def _chart(table: Table, size: int, duration: float, share: float, learn: bool) -> bool:
    add_ranks(table, size, duration, share)
    if learn:
        learn_wander(table, LAG)
    return signals(table, 0 if learn else size)


@part()
def _charted_share(plain_score: float, tail: Tail) -> float:
    """Where all scores are alike, a rank means nothing, so a usual score is never a high one."""
    return max(share_above(plain_score, tail), 0.5 * (plain_score < MIN_SCORE))


@part()
def _keep_measures(table: Table, slot: int) -> None:
    store(charts_in(table).measures, charts_in(table).latest, slot)


@part()
def _load(ring: Samples, slot: int, values: Samples) -> None:
    for c in range(values.shape[0]):
        for t in range(values.shape[1]):
            values[c, t] = ring[c, t, slot]


@part()
def _keep_features(features: Samples, kept: Samples) -> None:
    for r in range(len(features)):
        for k in range(FEATURES):
            kept[r, k] = features[r, k]
