"""Says how and where a flagged curve differs from the curves most like it."""

import math

import numpy as np

from ehystream.curves import Curve, Floats
from ehystream.verdict import Evidence, Verdict
from ehystream.window import Window

EVIDENCE_POINTS = 128
BAND_SHARE = 0.5  # the band is drawn from this nearest share of the window: one recipe of two
EXPLAINED = 0.6  # an offset or a gain is the cause if it removes this share of the deviation
NOTABLE = 3.0  # in spreads of the same figure among the band's curves
SPIKE_SHARE = 0.07  # of the curve's length: a region no longer than this is a spike


def explain(
    verdict: Verdict,
    curve: Curve,
    placed: Floats,
    positions: Floats,
    window: Window,
    channel: int,
    usual_duration: float | None,
) -> None:
    """Fill in an outlier's reasons. `usual_duration` is given where duration is the cause."""
    values, unit = placed[channel], float(window.unit[channel])
    members = window.members[channel].T.astype(np.float64) * unit + window.origin[channel]
    nearest = np.abs(members - values).sum(axis=1).argsort(kind="stable")
    members = members[nearest[: int(BAND_SHARE * len(members))]]
    tail = len(members) // 40
    lower, median, upper = np.sort(members, axis=0)[[tail, len(members) // 2, -1 - tail]]
    grid = curve.locate(positions)
    digits = max(math.ceil(-math.log10(curve.duration / 40)), 0)  # decimals worth reading

    if usual_duration is None:
        kind, first, last, text = _diagnose(values, median, members, 1e-3 * unit)
        # A position stands for its cell, which reaches halfway to each neighbour.
        start = (grid[max(first - 1, 0)] + grid[first]) / 2
        end = (grid[last] + grid[min(last + 1, len(grid) - 1)]) / 2
        if last - first + 1 < len(grid):
            text += f" between {start:.{digits}f} and {end:.{digits}f}"
    else:
        ratio = curve.duration / usual_duration
        kind, start, end = "duration", grid[0] + (usual_duration if ratio > 1 else 0), grid[-1]
        text = (
            f"{'runs long' if ratio > 1 else 'ends early'}: lasts {curve.duration:.4g} "
            f"where {usual_duration:.4g} is usual ({ratio - 1:+.0%})"
        )

    if curve.names or len(placed) > 1:
        verdict.channel = curve.names[channel] if curve.names else str(channel)
    subject = "The curve" if verdict.channel is None else f"Channel {verdict.channel!r}"
    verdict.kind = kind
    verdict.region = round(float(start), digits + 6), round(float(end), digits + 6)
    verdict.summary = f"{subject} {text}."
    shown = _telling_points(values - median)
    verdict.evidence = Evidence(
        *(row[shown].tolist() for row in (grid, values, lower, median, upper))
    )


def _diagnose(
    values: Floats, median: Floats, members: Floats, least: float
) -> tuple[str, int, int, str]:
    """The kind, the first and last wrong point, and the words for it."""
    end = len(values) - 1
    if np.ptp(values) <= least < np.ptp(members, axis=1).min():
        return "stuck", 0, end, f"is stuck at {values[0]:.4g}"

    # Row 0 is the curve; the others show what is usual for each figure.
    deviations = np.vstack([values, members]) - median
    offsets = _row_medians(deviations)
    rest = deviations - offsets[:, None]
    # A usual offset hides where the fault is. An unusual one is part of the fault.
    offset_is_notable = _notable(offsets, least)
    telling = np.abs(deviations if offset_is_notable else rest)
    spread = telling[1:].mean(axis=0)
    excess = telling[0] / ((spread + spread.mean()) / 2 + least)
    first, last = _strongest_stretch(excess)
    local = excess.max() > 2 * NOTABLE and last - first < end / 2

    form = median - median.mean()
    gains = rest @ form / max(float(form @ form), least**2)
    unexplained = rest[0] - gains[0] * form
    unexplained -= unexplained.mean()
    if _notable(gains, 1e-3) and _shrinks(rest[0], unexplained):
        return "amplitude", 0, end, f"swings {1 + gains[0]:.2f} times as far as usual"
    if not local and offset_is_notable and _shrinks(deviations[0], rest[0]):
        side = "above" if offsets[0] > 0 else "below"
        return "level", 0, end, f"lies {abs(offsets[0]):.3g} {side} its usual level"
    noise = np.log(_row_medians(np.abs(np.diff(deviations + median, 2))) + least)
    if _notable(noise, 0.1):
        ratio = float(np.exp(noise[0] - np.median(noise[1:])))
        how = f"{ratio:.1f} times as rough" if ratio > 1 else f"{1 / ratio:.1f} times as smooth"
        return "roughness", 0, end, f"is {how} as usual"

    peak = deviations[0, first + int(excess[first : last + 1].argmax())]
    size = f"{abs(peak):.3g} {'above' if peak > 0 else 'below'}"
    if local and last - first < max(SPIKE_SHARE * len(values), 1):
        return "spike", first, last, f"spikes {size} its usual value"
    return "shape", first, last, f"runs up to {size} its usual shape"


def _row_medians(table: Floats) -> Floats:
    return np.sort(table, axis=1)[:, table.shape[1] // 2]


def _notable(figures: Floats, least: float) -> bool:
    return bool(abs(figures[0] - figures[1:].mean()) > NOTABLE * (figures[1:].std() + least))


def _shrinks(before: Floats, after: Floats) -> bool:
    return bool(np.abs(after).sum() < (1 - EXPLAINED) * np.abs(before).sum())


def _strongest_stretch(excess: Floats) -> tuple[int, int]:
    """The run of points with the greatest sum above 40% of the peak."""
    totals = np.concatenate([[0.0], np.cumsum(excess - 0.4 * excess.max())])
    stop = max(int((totals - np.minimum.accumulate(totals)).argmax()), 1)
    return int(totals[:stop].argmin()), stop - 1


def _telling_points(deviations: Floats) -> list[int] | slice:
    """At most EVIDENCE_POINTS indices: in each stretch, the one that deviates most."""
    if len(deviations) <= EVIDENCE_POINTS:
        return slice(None)
    stretches = np.array_split(np.arange(len(deviations)), EVIDENCE_POINTS)
    return [int(points[np.abs(deviations[points]).argmax()]) for points in stretches]
