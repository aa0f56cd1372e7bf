"""The calibrated method's scorer: what it knows of a window's members, and a curve's score."""

from typing import ClassVar

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Samples, Window, normalise, store
from ehystream.kernels.compilation import kernel
from ehystream.methods.calibrated import terms as fusion
from ehystream.methods.calibrated.features import (
    DURATION,
    FEATURES,
    OUTLINE_CELLS,
    Scales,
    describe,
    outline_of,
)
from ehystream.methods.calibrated.terms import AREAS, TEXTURE, fuse, raw_terms
from ehystream.methods.calibrated.texture import log_texture, member_textures


class CalibratedScorer(Struct):
    """The members' outlines and features, slot by slot, and the estimates made from them.

    `textured` holds the `fusion.spreads` of the `textures`, and `quantiles` the other terms'.
    """

    MAX_POINTS: ClassVar[int] = 128  # more points cost time and found no more faults

    outlines: Samples
    table: Floats
    scales: Scales
    centers: Floats
    precisions: Floats
    quantiles: Floats
    textures: Floats
    textured: Floats

    @classmethod
    def fit(cls, window: Window, durations: Floats) -> "CalibratedScorer":
        """Describe every member against the others, and estimate from that."""
        channels, _, capacity = window.ring.shape
        members = np.ascontiguousarray(window.members.transpose(2, 0, 1))
        outlines = _member_outlines(members, capacity)
        scales = Scales.of(window, outlines)
        scorer = cls(
            outlines,
            np.zeros((capacity, channels, FEATURES)),
            scales,
            np.zeros((channels, AREAS)),
            np.zeros((channels, AREAS, AREAS)),
            np.zeros((3, channels, TEXTURE)),
            member_textures(window, scales),
            np.zeros((3, channels)),
        )
        against = window.ring, outlines, scales.weights, scales.slopes, scales.floors
        _describe_members(members, durations, *against, scorer.table)
        fusion.estimate(scorer.table[: window.size], scorer.centers, scorer.precisions)
        scorer._spread(window.size)
        return scorer

    def refreshed(self, window: Window) -> "CalibratedScorer":
        """Estimate anew. In a full window, members keep the features that they had on arrival.

        Those are comparable with a newcomer's, even under drift, and cost no second pass.
        """
        if window.added <= len(self.table):
            return self.fit(window, np.exp(self.table[:, 0, DURATION]))
        self.scales = Scales.of(window, self.outlines)
        fusion.estimate(self.table, self.centers, self.precisions)
        self._spread(window.size)
        return self

    def measure(
        self,
        window: Window,
        placed: Floats,
        duration: float,
        threshold: float,
        learn: bool,
        skip: int,
    ) -> tuple[Floats, int, bool]:
        """Score (n, channels, points) curves, up to and including the first above `threshold`.

        Gives a row for each (score, indices), the last one's strangest channel, and whether its
        duration is to blame. With `learn`, those within the threshold join the window.
        `skip` is a member's own slot, or -1.
        """
        scales, rows = self.scales, np.empty((len(placed), 7))
        count, window.added, channel, by_duration = _measure(
            placed,
            rows,
            duration,
            window.ring,
            window.added,
            window.origin,
            window.unit,
            self.outlines,
            self.table,
            scales.weights,
            scales.slopes,
            scales.floors,
            self.centers,
            self.precisions,
            self.quantiles,
            self.textures,
            self.textured,
            fusion.TERM_WEIGHTS,
            threshold,
            learn,
            skip,
        )
        return rows[:count], channel, by_duration

    def member_scores(self, size: int) -> Floats:
        """The scores of the window's own members."""
        scale = self.quantiles, self.textured, fusion.TERM_WEIGHTS
        return np.array([fuse(terms, *scale)[0] for terms in self._terms(size)])

    def usual_duration(self) -> float:
        """The members' median duration."""
        return float(np.exp(self.quantiles[1, 0, fusion.DURATION]))

    def _spread(self, size: int) -> None:
        spreads = fusion.spreads(self._terms(size))
        self.quantiles, self.textured = spreads[..., :TEXTURE].copy(), spreads[..., TEXTURE].copy()

    def _terms(self, size: int) -> Floats:
        return raw_terms(self.table[:size], self.textures[:size], self.centers, self.precisions)


@kernel
def _member_outlines(members: Samples, capacity: int) -> Samples:
    _, channels, points = members.shape
    outlines = np.zeros((channels, min(OUTLINE_CELLS, points), capacity), np.float32)
    for slot in range(len(members)):
        store(outlines, outline_of(members[slot]), slot)
    return outlines


@kernel
def _describe_members(
    members: Samples,
    durations: Floats,
    ring: Samples,
    outlines: Samples,
    weights: Samples,
    slopes: Samples,
    floors: Floats,
    table: Floats,
) -> None:
    against = ring, outlines, len(members), weights, slopes, floors
    unused = np.empty((len(ring), 6))
    for slot in range(len(members)):
        member = members[slot]
        own = member, outline_of(member), durations[slot], slot, table[slot], unused
        describe(*(against + own))


@kernel
def _measure(
    placed: Floats,
    rows: Floats,
    duration: float,
    ring: Samples,
    added: int,
    origin: Floats,
    unit: Floats,
    outlines: Samples,
    table: Floats,
    weights: Samples,
    slopes: Samples,
    floors: Floats,
    centers: Floats,
    precisions: Floats,
    quantiles: Floats,
    textures: Floats,
    textured: Floats,
    term_weights: Floats,
    threshold: float,
    learn: bool,
    skip: int,
) -> tuple[int, int, int, bool]:
    channels, points, capacity = ring.shape
    stored, texture = np.empty((channels, points), np.float32), np.empty((1, channels))
    features, indices = np.empty((channels, FEATURES)), np.empty((channels, 6))
    for i in range(len(placed)):
        size, slot = min(added, capacity), added % capacity
        normalise(placed[i], origin, unit, stored)
        outline = outline_of(stored)
        describe(
            ring,
            outlines,
            size,
            weights,
            slopes,
            floors,
            stored,
            outline,
            duration,
            skip,
            features,
            indices,
        )
        for c in range(channels):
            texture[0, c] = log_texture(stored[c], weights[c], slopes[c], floors[c])
        terms = raw_terms(features[None], texture, centers, precisions)[0]
        rows[i, 0], worst = fuse(terms, quantiles, textured, term_weights)
        for k in range(6):
            rows[i, 1 + k] = indices[worst, k] * unit[worst]
        if rows[i, 0] > threshold:
            break
        if learn:
            store(ring, stored, slot)
            store(outlines, outline, slot)
            for c in range(channels):
                textures[slot, c] = texture[0, c]
                for k in range(FEATURES):
                    table[slot, c, k] = features[c, k]
            added += 1
    # A wrong duration stretches the curve, and so raises every other term too.
    by_duration = terms[worst, fusion.DURATION] >= min(threshold, max(terms[worst]))
    return i + 1, added, worst, by_duration
