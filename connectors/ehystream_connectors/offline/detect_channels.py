"""What `detect` does about a sensor's channels: those that come and go, and many of them."""

import logging
from collections import Counter, defaultdict

import numpy as np
from msgspec.structs import replace

from ehystream.curves.channels import common
from ehystream.curves.parsing import Curve, keys_of, parse
from ehystream.methods.paper import batch as paper_batch
from ehystream.verdict import Verdict

log = logging.getLogger(__name__)


def judged_channels(sensor: str, curves: list[Curve], method: str) -> set[str]:
    """The channels that enough curves have. Each that some curves lack is reported once."""
    counts = Counter(key for curve in curves for key in curve.keys)
    judged = set(keys_of(common(curves)))
    if method == "paper":
        least = min(paper_batch.MIN_CURVES, max(counts.values()))
        judged = {key for key, count in counts.items() if count >= least}
    for key, count in counts.items():
        if count < len(curves):
            log.warning(
                "sensor %r: channel %r has samples in %d of %d curves, %s",
                *(sensor, key, count, len(curves)),
                "and is judged in those" if key in judged else "which are too few to judge it",
            )
    return judged


def judge_by_paper(curves: list[Curve], judged: set[str], *, with_reasons: bool) -> list[Verdict]:
    """The published method on each channel alone, and for each curve its strangest channel.

    Each channel is one more chance of a false alarm, so their cutoffs are raised together. The
    published cutoff is a multiple of the median distance, and the raised one is the same multiple
    of the median of the curves' largest distances. With one channel, that changes nothing.
    """
    if len({curve.channels for curve in curves}) == 1 and len(curves[0].values) == 1:
        return paper_batch.judge_together(curves, with_reasons=with_reasons)
    by_curve: defaultdict[int, list[Verdict]] = defaultdict(list)
    for key in sorted(judged):
        own = {n: _only(curve, key) for n, curve in enumerate(curves) if key in curve.keys}
        verdicts = paper_batch.judge_together(list(own.values()), with_reasons=with_reasons)
        for number, verdict in zip(own, verdicts, strict=True):
            by_curve[number].append(verdict)
    factor = _cutoff_factor(list(by_curve.values()))
    return [_strangest(by_curve[number], factor) for number in range(len(curves))]


def _only(curve: Curve, key: str) -> Curve:
    alone = parse({key: curve.values[curve.keys.index(key)]}, curve.grid)
    return replace(alone, units=curve.units)


def _share(verdict: Verdict) -> float:
    """Its distance, as a share of its cutoff."""
    return (verdict.score or 0.0) / (verdict.threshold or 1.0)


def _cutoff_factor(by_curve: list[list[Verdict]]) -> float:
    shares: defaultdict[str | None, list[float]] = defaultdict(list)
    for verdicts in by_curve:
        for verdict in verdicts:
            shares[verdict.channel].append(_share(verdict))
    one = max(float(np.median(own)) for own in shares.values())  # a constant channel has 0
    largest = float(np.median([max(map(_share, verdicts)) for verdicts in by_curve]))
    return max(largest / one, 1.0) if one else 1.0


def _strangest(verdicts: list[Verdict], factor: float) -> Verdict:
    worst = max(verdicts, key=lambda verdict: (_share(verdict) > factor, verdict.score or 0.0))
    if _share(worst) <= factor:
        worst = Verdict(
            "normal", worst.score, worst.threshold, indices=worst.indices, channel=worst.channel
        )
    worst.threshold = factor * (worst.threshold or 0.0)
    return worst
