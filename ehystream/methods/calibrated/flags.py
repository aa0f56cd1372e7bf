"""Turns the term that counts most in a flagged curve's score into the flag's reasons."""

import math

from ehystream.curves import measures
from ehystream.curves.parsing import Curve, Floats
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain, explain_measure
from ehystream.methods.calibrated.features import DURATION, MEASURES
from ehystream.methods.calibrated.measuring import CAUSE, CHANNEL, PLAIN_SCORE
from ehystream.methods.calibrated.scorer import CalibratedScorer, Row
from ehystream.methods.calibrated.terms import LOW_SPREAD, SPREAD
from ehystream.verdict import Verdict

WRONG_DURATION = 4.0  # in spreads: it stretches the curve, and so explains whatever else is wrong


def explain_flag(
    scorer: CalibratedScorer, verdict: Verdict, curve: Curve, placed: Floats, row: Row, skip: int
) -> None:
    """Flag a curve, with the reasons that its row gives. `skip` is a member's own slot."""
    window, channel = scorer.window, int(row[CHANNEL])
    measure = int(row[CAUSE]) - MEASURES
    is_alone = row[PLAIN_SCORE] <= 2 * (verdict.threshold or 0.0)  # the shape is not far out
    point = _point_of(measure, placed[channel]) if is_alone else -1
    cause = diagnose(window.ring, window.size, placed, channel, skip, point)
    low, spread = (scorer.estimates.terms.item(k, 0, DURATION) for k in (LOW_SPREAD, SPREAD))
    usual = scorer.usual_duration()
    gap = math.log(curve.duration / usual)
    by_duration = (
        row[CAUSE] == DURATION or not -WRONG_DURATION * low < gap < WRONG_DURATION * spread
    )
    explain(
        verdict,
        curve,
        placed,
        window.layout.positions,
        channel,
        cause,
        usual if by_duration else None,
    )
    if 0 <= measure < measures.ROUGHNESS and not by_duration:
        value = window.measure(curve, placed).item(channel, measure)
        explain_measure(
            verdict, curve, channel, measure, value, window.usual_range(channel, measure)
        )


def _point_of(measure: int, values: Floats) -> int:
    """The point at which a channel has a measure, or -1."""
    points = int(values.argmax()), int(values.argmin()), -1, len(values) - 1
    return points[measure] if 0 <= measure < len(points) else -1
