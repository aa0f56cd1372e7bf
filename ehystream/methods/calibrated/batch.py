"""The calibrated method for a fixed set of curves, among which the faults must first be found."""

from copy import copy
from itertools import accumulate, compress, pairwise

import numpy as np

from ehystream.curves import measures
from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.resampling import compact_copy
from ehystream.curves.window import Window
from ehystream.errors import CurveError
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.calibrated.threshold import HISTORY, Calibration
from ehystream.methods.interface import MIN_CURVES, Mode
from ehystream.verdict import Verdict

MAX_MEMBERS = 512  # of the reference, whose cost is their square; twice a stream's default window
# Faults hide each other while they are in the reference. So it first keeps only this share,
# which is safe with a tenth faulty, and then takes back all curves that are no rarer than the rate.
CORE_SHARE = 0.85
RETURN_RATE = 0.002  # lower lets faint faults back in; higher narrows it, and adds false alarms
MAX_ROUNDS = 8  # the members seldom change after the second, unless a tail returns bit by bit


def judge_together(curves: list[Curve], rate: float) -> list[Verdict]:
    """A verdict for each curve, against the normal ones among the others."""
    if len(curves) < MIN_CURVES:
        raise CurveError(f"need at least {MIN_CURVES} curves, got {len(curves)}")
    # A cycle that was recorded several times in a row is judged once.
    is_new = [
        True,
        *(not np.array_equal(a.values, b.values, equal_nan=True) for a, b in pairwise(curves)),
    ]
    if sum(is_new) < MIN_CURVES:
        return _judge(curves, rate)
    verdicts = _judge(list(compress(curves, is_new)), rate)
    return [copy(verdicts[number - 1]) for number in accumulate(is_new)]


def _judge(curves: list[Curve], rate: float) -> list[Verdict]:
    # Drawn by lot, since every k-th curve might always be of the same recipe.
    drawn = np.random.default_rng(0).permutation(len(curves))[:HISTORY].tolist()
    candidates = sorted(drawn[:MAX_MEMBERS])
    kept = {i: compact_copy(curves[i], CalibratedReference.MAX_POINTS) for i in candidates}

    def fit(members: list[int]) -> tuple[CalibratedReference, dict[int, int]]:
        window = Window.of([kept[i] for i in members], CalibratedReference.MAX_POINTS, len(members))
        reference, _ = CalibratedReference.of(window)
        reference.scorer.count_measures_of([kept[i] for i in sorted(kept.keys() - set(members))])
        return reference, {i: slot for slot, i in enumerate(members)}

    def scores_of(chosen: list[int]) -> Floats:
        return np.array([reference.score(curves[i], rate, slots.get(i, -1)) for i in chosen])

    reference, slots = fit(candidates)
    scores = scores_of(candidates)
    bound = float(np.quantile(scores, CORE_SHARE))
    for _ in range(1 + MAX_ROUNDS):
        members = [i for i, score in zip(candidates, scores, strict=True) if score <= bound]
        if members == list(slots):
            break
        reference, slots = fit(members)
        scores = scores_of(candidates)
        bound = Calibration.of(scores.tolist()).threshold(RETURN_RATE)
    reference.calibration = Calibration.of([*scores, *scores_of(drawn[MAX_MEMBERS:])])
    verdicts = [
        reference.judge(curve, curve.values[None], Mode(rate), skip=slots.get(i, -1))[0]
        for i, curve in enumerate(curves)
    ]
    for curve, verdict in zip(curves, verdicts, strict=True):
        measures.give([verdict], curve, measures.of(curve, curve.values[None]))
    return verdicts
