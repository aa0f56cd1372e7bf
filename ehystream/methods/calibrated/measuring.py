"""The kernels that take curves from their samples to their scores, and into the window."""

import numpy as np

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, normalise, scale_measures, store
from ehystream.kernels.addresses import Table
from ehystream.kernels.compilation import kernel, part
from ehystream.methods.calibrated.charts import (
    LAG,
    ORDERED,
    PLAIN,
    SCORED,
    add_ranks,
    charts_in,
    learn_wander,
    renew_spreads,
    signals,
)
from ehystream.methods.calibrated.erratic import KEPT_SCORES
from ehystream.methods.calibrated.features import (
    AREAS,
    DURATION,
    FEATURES,
    MEASURES,
    curve_in,
    describe,
    filters_in,
    measured_in,
    members_in,
    ring_in,
    summarise_channels,
)
from ehystream.methods.calibrated.terms import (
    TREND,
    complete,
    estimates_in,
    follow_trend,
    score,
)
from ehystream.methods.calibrated.threshold import MIN_SCORE, share_above

# The columns of a measured curve's row. The six indices follow. The plain score leaves out the
# measures, which have charts of their own, and excuses no trend, as a lasting fault would be one.
SCORE, P_VALUE, CHANNEL, CAUSE, PLAIN_SCORE, SIGNAL, INDICES = range(7)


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
    measures: Floats,
    rows: Floats,
    skip: int,
    learn: bool,
    watch: bool,
    follow: bool,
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
    measured, capacity = measured_in(table), len(members.suspects)
    areas, terms, damping, weights = estimates_in(table)
    unused = np.empty(len(damping), np.float32)
    for i in range(len(placed)):
        normalise(placed[i], ring, curve.samples)
        summarise_channels(curve, ring, by)
        describe(table, min(added, capacity), reach, skip)
        for c in range(len(curve.features)):
            own, row = curve.measures[c], curve.features[c]
            scale_measures(
                measures[i, c], ring.origin[c, 0], ring.unit[c], measured.resolution[c], own
            )
            row[DURATION] = log_duration
            for k in range(MEASURES, AREAS):
                row[k] = terms[TREND, c, k] if np.isnan(own[k - MEASURES]) else own[k - MEASURES]
        complete(curve.features, areas)
        value, channel, cause = score(curve.features, terms, damping, weights, False, curve.scores)
        rows[i, SCORE], rows[i, CHANNEL], rows[i, CAUSE] = value, channel, cause
        rows[i, P_VALUE] = share_above(value, (ordered, tail_start, tail_scale))
        for k in range(6):
            rows[i, INDICES + k] = curve.indices[channel, k] * ring.unit[channel]
        plain = rows[i, PLAIN_SCORE] = score(
            curve.features, terms, damping, weights[:MEASURES], True, unused
        )[0]
        rows[i, SIGNAL] = False
        if value > threshold:
            return i + 1
        if watch:
            rows[i, SIGNAL] = _chart(table, min(added, capacity), duration, plain, learn, False)
        if learn:
            slot = added % capacity
            store(ring.samples, curve.samples, slot)
            store(members.summaries, curve.summaries, slot)
            _keep_features(curve.features, members.features[slot])
            store(measured.measures, curve.measures, slot)
            members.suspects[slot], measured.durations[slot] = value > suspect_score, duration
            added += 1
        if learn or follow:
            follow_trend(curve.features, terms)
        if rows[i, SIGNAL]:
            return i + 1
    return len(placed)


@kernel
def chart(
    table: Table, size: int, duration: float, plain_score: float, learn: bool, flagged: bool
) -> bool:
    """Chart the curve that was measured last, and say whether a chart signals.

    A score below 0 marks a curve that is known to be good.
    """
    return _chart(table, size, duration, plain_score, learn, flagged)


@kernel
def derive_spreads(table: Table) -> None:
    """Let the charts' spreads follow a change of their wander."""
    renew_spreads(table)


@kernel
def chart_members(table: Table, slots: Table, scores: Floats) -> None:
    """Learn the first wander from the members, whose slots are given in the order of their age."""
    curve, measured = curve_in(table), measured_in(table)
    for slot in slots:
        _load(members_in(table).summaries, slot, curve.summaries)
        _load(measured.measures, slot, curve.measures)
        duration = measured.durations[slot]
        add_ranks(table, len(slots), duration, _charted_share(table, scores[slot]), False)
        learn_wander(table, 0)


@part()
def _chart(
    table: Table, size: int, duration: float, plain_score: float, learn: bool, flagged: bool
) -> bool:
    add_ranks(
        table,
        size,
        duration,
        _charted_share(table, plain_score) if plain_score >= 0 else -1.0,
        flagged,
    )
    if learn:
        learn_wander(table, LAG)
        charts = charts_in(table)
        if not flagged and plain_score >= 0:
            charts.plain[charts.counts[PLAIN] % len(charts.plain)] = plain_score
            charts.counts[PLAIN] += 1
        if charts.scores.size:
            for c in range(len(charts.scores)):
                charts.scores[c, charts.counts[SCORED] % KEPT_SCORES] = curve_in(table).scores[c]
            charts.counts[SCORED] += 1
    return signals(table, 0 if learn else size)


@part()
def _charted_share(table: Table, plain_score: float) -> float:
    """Where all scores are alike, a rank means nothing, so a usual score is never a high one."""
    ordered, below = charts_in(table).ordered, 0
    for t in range(len(ordered)):
        below += ordered[t] < plain_score
    count = charts_in(table).counts[ORDERED]
    return max(float(count - below + 0.5) / float(count + 1), 0.5 * (plain_score < MIN_SCORE))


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
