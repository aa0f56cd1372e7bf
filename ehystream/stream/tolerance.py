"""Lets a deviation pass that is statistically odd, but too small to be of concern."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from ehystream.curves.parsing import Curve
from ehystream.methods.interface import Mode, Reference
from ehystream.stream.policies import Policy
from ehystream.stream.settings import tolerances
from ehystream.verdict import Verdict

Tolerance = float | Mapping[str, float]

PEERS = 8  # a deviation is measured from the range of so many nearest members


def review(
    verdict: Verdict,
    curve: Curve,
    reference: Reference,
    policy: Policy,
    tolerance: Tolerance,
    rate: float,
) -> Verdict:
    """A flag, or else the verdict that the curve gets without its channels within tolerance."""
    if verdict.kind in ("duration", "missing"):
        return verdict
    window = reference.window
    limits = tolerances(tolerance, window.channels)
    placed = window.placed(curve)
    slots = window.distances(placed.values).argsort(kind="stable")
    peers = np.array([window.member(slot) for slot in policy.without_own(window, slots)[:PEERS]])
    beyond = np.maximum(placed.values - peers.max(axis=0), peers.min(axis=0) - placed.values)
    within = beyond.clip(0).max(axis=1) < limits
    if not within.any():
        return verdict
    if not within.all():
        own = np.where(within[:, None], np.nan, window.measure(placed, placed.values))
        values = np.where(within[:, None], peers[0], placed.values)
        rest = replace(placed, values=values, measures=own)
        (again,) = reference.judge(rest, rest.values[None], Mode(rate))
        if again.is_outlier:
            return again
    p_value = max(verdict.p_value or 0.0, math.nextafter(rate, 1))
    return Verdict("normal", verdict.threshold, verdict.threshold, p_value, verdict.indices)
