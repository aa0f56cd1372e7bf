"""Puts into words and into a picture how a curve breaches a limit."""

import math

import numpy as np

from ehystream.curves.limits import Bound
from ehystream.curves.parsing import Curve
from ehystream.curves.window import Window
from ehystream.explain.drawing import Bands
from ehystream.explain.reasons import apart, name_channel, unit_of
from ehystream.verdict import Breach, Verdict


def explain_breach(
    verdict: Verdict,
    curve: Curve,
    bound: Bound,
    channel: int,
    breach: Breach,
    window: Window | None,
) -> None:
    """Flag a curve for a breach, whatever its verdict was. There is no window in a warm-up."""
    places = curve.places()
    start, end = np.clip(bound.stretch or (-np.inf, np.inf), places[0], places[-1]).tolist()
    verdict.status, verdict.kind, verdict.region = "outlier", "limit", (start, end)
    verdict.breach, verdict.resembles = breach, None
    verdict.channel = name_channel(curve, channel)
    verdict.summary = _sentence(curve, bound, channel, breach)
    verdict.evidence = Bands(window).draw(curve, channel)  # resampling might hide the breach
    if verdict.score is not None and verdict.threshold is not None:
        verdict.score, verdict.p_value = max(verdict.score, 2 * verdict.threshold), 0.0


def _sentence(curve: Curve, bound: Bound, channel: int, breach: Breach) -> str:
    name, where = name_channel(curve, channel), ""
    if bound.stretch:
        start, end = (f"{side:g}{curve.units.grid}" for side in bound.stretch)
        where = f" between {start} and {end}"
        where = f" up to {end}" if math.isinf(bound.stretch[0]) else where
        where = f" from {start} on" if math.isinf(bound.stretch[1]) else where
    subject = f"The {bound.measure}" + ("" if name is None else f" of channel {name!r}") + where
    if breach.value is None:
        return f"{subject} has a limit, but the curve has no samples there."
    is_low, unit = breach.value < bound.lower, unit_of(curve, channel, bound.measure)
    limit = bound.lower if is_low else bound.upper
    side = "below its lower" if is_low else "above its upper"
    return (
        f"{subject} is {apart(breach.value, limit)[0]}{unit}, {side} limit of {limit:.10g}{unit}."
    )
