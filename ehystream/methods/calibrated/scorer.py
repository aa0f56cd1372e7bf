"""The calibrated method's scorer: what it knows of a window's members, and a curve's score."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Floats
from ehystream.curves.window import Ring, Samples, Window, normalise, store
from ehystream.kernels.compilation import kernel
from ehystream.methods.calibrated import terms as fusion
from ehystream.methods.calibrated.features import (
    DURATION,
    FEATURES,
    OUTLINE_CELLS,
    Members,
    Scales,
    describe,
    outline_of,
)
from ehystream.methods.calibrated.terms import AREAS, TEXTURE, fuse, raw_terms
from ehystream.methods.calibrated.texture import log_texture, member_textures
from ehystream.methods.interface import Cache, Shapes


class Estimates(NamedTuple):
    """Each channel's comedian estimate, and the `fusion.spreads` of texture and the other terms."""

    centers: Floats
    precisions: Floats
    quantiles: Floats
    textured: Floats


class CalibratedScorer(Struct):
    """What is known of a window's members, and the estimates made from that."""

    members: Members
    scales: Scales
    estimates: Estimates

    @classmethod
    def fit(cls, window: Window, durations: Floats) -> "CalibratedScorer":
        """Describe every member against the others, and estimate from that."""
        channels, _, capacity = window.ring.samples.shape
        curves = np.ascontiguousarray(window.members.transpose(2, 0, 1))
        outlines = _member_outlines(curves, capacity)
        scales, table = Scales.of(window, outlines), np.zeros((capacity, channels, FEATURES))
        members = Members(window.ring.samples, outlines, table, member_textures(window, scales))
        _describe_members(curves, durations, members, scales)
        return cls(members, scales, _estimate(members, window.size))

    @classmethod
    def from_cache(cls, window: Window, cache: Cache) -> "CalibratedScorer":
        """Take up what `cache` gave."""
        return cls(
            Members(window.ring.samples, *(cache[name] for name in Members._fields[1:])),
            Scales(*(cache[name] for name in Scales._fields)),
            Estimates(*(cache[name] for name in Estimates._fields)),
        )

    @staticmethod
    def cache_shapes(window: Window) -> Shapes:
        """The arrays that `cache` gives for such a window."""
        channels, points, capacity = window.ring.samples.shape
        return {
            "outlines": ("f4", (channels, min(OUTLINE_CELLS, points), capacity)),
            "table": ("f8", (capacity, channels, FEATURES)),
            "textures": ("f8", (capacity, channels)),
            "weights": ("f4", (channels, 4, points)),
            "slopes": ("f4", (channels, points)),
            "floors": ("f8", (channels, 5)),
            "centers": ("f8", (channels, AREAS)),
            "precisions": ("f8", (channels, AREAS, AREAS)),
            "quantiles": ("f8", (3, channels, TEXTURE)),
            "textured": ("f8", (3, channels)),
        }

    def cache(self) -> Cache:
        """Its arrays, apart from the window's own."""
        arrays = self.members._asdict() | self.scales._asdict() | self.estimates._asdict()
        del arrays["samples"]
        return arrays

    def refreshed(self, window: Window) -> "CalibratedScorer":
        """Estimate anew. In a full window, members keep the features that they had on arrival.

        Those are comparable with a newcomer's, even under drift, and cost no second pass.
        """
        members = self.members
        if window.added <= window.capacity:
            return self.fit(window, np.exp(members.table[:, 0, DURATION]))
        scales = Scales.of(window, members.outlines)
        return CalibratedScorer(members, scales, _estimate(members, window.size))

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
        duration is to blame. With `learn`, those within the threshold are stored in the ring.
        `skip` is a member's own slot, or -1.
        """
        rows = np.empty((len(placed), 7))
        job = window.added, duration, threshold, learn, skip
        known = self.members, self.scales, self.estimates, fusion.TERM_WEIGHTS
        count, channel, by_duration = _measure(placed, rows, job, window.ring, *known)
        return rows[:count], channel, by_duration

    def member_scores(self, size: int) -> Floats:
        """The scores of the window's own members."""
        members, (centers, precisions, *spreads) = self.members, self.estimates
        table = raw_terms(members.table[:size], members.textures[:size], centers, precisions)
        scale = spreads[0], spreads[1], fusion.TERM_WEIGHTS
        return np.array([fuse(terms, *scale)[0] for terms in table])

    def usual_duration(self) -> float:
        """The members' median duration."""
        return float(np.exp(self.estimates.quantiles[1, 0, fusion.DURATION]))


def _estimate(members: Members, size: int) -> Estimates:
    table, channels = members.table[:size], len(members.samples)
    centers, precisions = np.zeros((channels, AREAS)), np.zeros((channels, AREAS, AREAS))
    fusion.estimate(table, centers, precisions)
    spreads = fusion.spreads(raw_terms(table, members.textures[:size], centers, precisions))
    return Estimates(
        centers, precisions, spreads[..., :TEXTURE].copy(), spreads[..., TEXTURE].copy()
    )


@kernel
def _member_outlines(members: Samples, capacity: int) -> Samples:
    _, channels, points = members.shape
    outlines = np.zeros((channels, min(OUTLINE_CELLS, points), capacity), np.float32)
    for slot in range(len(members)):
        store(outlines, outline_of(members[slot]), slot)
    return outlines


@kernel
def _describe_members(curves: Samples, durations: Floats, members: Members, scales: Scales) -> None:
    unused = np.empty((len(members.samples), 6))
    for slot in range(len(curves)):
        own = curves[slot], outline_of(curves[slot])
        describe(
            members, len(curves), scales, own, durations[slot], slot, members.table[slot], unused
        )


@kernel
def _measure(
    placed: Floats,
    rows: Floats,
    job: tuple[int, float, float, bool, int],
    ring: Ring,
    members: Members,
    scales: Scales,
    estimates: Estimates,
    term_weights: Floats,
) -> tuple[int, int, bool]:
    added, duration, threshold, learn, skip = job
    (weights, slopes, floors), (centers, precisions, quantiles, textured) = scales, estimates
    channels, points, capacity = ring.samples.shape
    stored, texture = np.empty((channels, points), np.float32), np.empty((1, channels))
    features, indices = np.empty((channels, FEATURES)), np.empty((channels, 6))
    for i in range(len(placed)):
        size, slot = min(added, capacity), added % capacity
        normalise(placed[i], ring, stored)
        outline = outline_of(stored)
        describe(members, size, scales, (stored, outline), duration, skip, features, indices)
        for c in range(channels):
            texture[0, c] = log_texture(stored[c], weights[c], slopes[c], floors[c])
        terms = raw_terms(features[None], texture, centers, precisions)[0]
        rows[i, 0], worst = fuse(terms, quantiles, textured, term_weights)
        for k in range(6):
            rows[i, 1 + k] = indices[worst, k] * ring.unit[worst]
        if rows[i, 0] > threshold:
            break
        if learn:
            store(ring.samples, stored, slot)
            store(members.outlines, outline, slot)
            for c in range(channels):
                members.textures[slot, c] = texture[0, c]
                for k in range(FEATURES):
                    members.table[slot, c, k] = features[c, k]
            added += 1
    # A wrong duration stretches the curve, and so raises every other term too.
    by_duration = terms[worst, fusion.DURATION] >= min(threshold, max(terms[worst]))
    return i + 1, worst, by_duration
