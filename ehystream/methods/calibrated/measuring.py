"""The kernels that take curves from their samples to their scores, and into the window."""

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, normalise, store
from ehystream.kernels.addresses import Table
from ehystream.kernels.compilation import kernel, part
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
from ehystream.methods.calibrated.terms import complete, estimates_in, follow_trend, score
from ehystream.methods.calibrated.threshold import share_above

# The columns of a measured curve's row. The six indices follow.
SCORE, P_VALUE, CHANNEL, CAUSE, PEAK, INDICES = range(6)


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
    duration: float,
    log_duration: float,
    threshold: float,
    suspect_score: float,
    ordered: Samples,
    tail_start: float,
    tail_scale: float,
) -> int:
    """Fill in a row for each placed curve, up to the first above the threshold, and count them."""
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
        if value > threshold:
            return i + 1
        if learn:
            slot = added % capacity
            store(ring.samples, curve.samples, slot)
            store(members.summaries, curve.summaries, slot)
            _keep_features(curve.features, members.features[slot])
            members.suspects[slot], durations[slot] = value > suspect_score, duration
            follow_trend(curve.features, terms)
            added += 1
    return len(placed)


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
