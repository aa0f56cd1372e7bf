"""Puts into words how and where a flagged curve is wrong."""

import math

import numpy as np

from ehystream.curves.measures import NAMES
from ehystream.curves.parsing import Curve, Floats
from ehystream.explain import diagnosis
from ehystream.verdict import Evidence, Verdict

EVIDENCE_POINTS = 128
_RESEMBLES = " It resembles the labelled fault {!r}."


def explain(
    verdict: Verdict,
    curve: Curve,
    placed: Floats,
    positions: Floats,
    channel: int,
    cause: diagnosis.Diagnosis,
    usual_duration: float | None = None,
) -> None:
    """Flag a curve, with reasons. `usual_duration` is given where duration is the cause."""
    values, grid, band = placed[channel], curve.locate(positions), cause.band
    places: list[float] = grid.tolist()

    if usual_duration is None:
        kind, text = _describe(cause.kind, cause.figure, curve, channel)
        region, where = locate(places, cause.first, cause.last, curve.units.grid)
        text += where
    else:
        ratio = curve.duration / usual_duration
        start = places[0] + (usual_duration if ratio > 1 else 0)
        kind, region = "duration", _rounded(start, places[-1], places)
        text = (
            f"{'runs long' if ratio > 1 else 'ends early'}: "
            f"lasts {curve.duration:.4g}{curve.units.grid} "
            f"where {usual_duration:.4g}{curve.units.grid} is usual ({ratio - 1:+.0%})"
        )

    verdict.channel = name_channel(curve, channel)
    verdict.status, verdict.kind = "outlier", kind
    verdict.region = region
    verdict.summary = f"{_subject(verdict)} {text}."
    if len(places) > EVIDENCE_POINTS:
        shown = telling_points(values - band[1])
        places, values, band = grid[shown].tolist(), values[shown], band[:, shown]
    verdict.evidence = Evidence(places, values.tolist(), *band.tolist())


def locate(
    places: list[float], first: int, last: int, unit: str
) -> tuple[tuple[float, float], str]:
    """The region from one point to another, and the words for it unless it is the whole curve."""
    # A position stands for its cell, which reaches halfway to each neighbour.
    start = (places[max(first - 1, 0)] + places[first]) / 2
    end = (places[last] + places[min(last + 1, len(places) - 1)]) / 2
    digits, is_whole = _decimals(places), last - first + 1 == len(places)
    words = "" if is_whole else f" between {start:.{digits}f} and {end:.{digits}f}{unit}"
    return _rounded(start, end, places), words


def _decimals(places: list[float]) -> int:
    """How many are worth reading."""
    return max(math.ceil(-math.log10((places[-1] - places[0]) / 40)), 0)


def _rounded(start: float, end: float, places: list[float]) -> tuple[float, float]:
    digits = _decimals(places) + 6
    return round(start, digits), round(end, digits)


def explain_gaps(verdict: Verdict, curve: Curve, channel: int) -> None:
    """Give an explained flag the reason that most of a channel's samples are missing."""
    missing = np.flatnonzero(np.isnan(curve.values[channel]))
    start, end = curve.locate(curve.positions()[missing[[0, -1]] if len(missing) else [0, -1]])
    verdict.kind, verdict.region = "missing", (float(start), float(end))
    known = curve.values.shape[1] - len(missing)
    verdict.summary = f"{_subject(verdict)} is mostly missing: it has only {known:,} samples."


def explain_measure(
    verdict: Verdict,
    curve: Curve,
    channel: int,
    measure: int,
    value: float,
    usual: tuple[float, float],
) -> None:
    """Say of an explained flag that a measure lies outside its usual range, if it does."""
    if value < usual[0] or value > usual[1]:
        own, *sides = apart(value, *dict.fromkeys(usual))
        unit = unit_of(curve, channel)
        verdict.summary = (
            f"{verdict.summary} The {NAMES[measure]} is {own}{unit}, "
            f"where {' to '.join(sides)}{unit} is usual."
        )


def explain_resemblance(verdict: Verdict, name: str | None) -> None:
    """Say of an explained flag which labelled fault it is like, if any."""
    if name is not None:
        earlier = _RESEMBLES.format(verdict.resembles)
        verdict.summary = (verdict.summary or "").removesuffix(earlier) + _RESEMBLES.format(name)
        verdict.resembles = name


def name_channel(curve: Curve, channel: int) -> str | None:
    """What messages call a channel. The only one needs no name."""
    return curve.keys[channel] if curve.names or len(curve.values) > 1 else None


def unit_of(curve: Curve, channel: int, measure: str = "") -> str:
    """What follows a value of this channel in a sentence, or one of its measures."""
    grid, values = curve.units.grid, curve.units.values
    unit = values.get(curve.keys[channel], values.get("", ""))
    if measure == "area":
        return f"{unit}·{grid.strip()}" if unit and grid else ""
    return grid if measure == "duration" else unit


def apart(*numbers: float) -> list[str]:
    """Numbers with digits enough to tell them apart, and at least three."""
    enough = (n for n in range(3, 12) if len({f"{x:.{n - 1}g}" for x in numbers}) == len(numbers))
    digits = max(next(enough, 3), min(len(f"{max(map(abs, numbers)):.0f}"), 9))
    return [f"{number:.{digits}g}" for number in numbers]


def _subject(verdict: Verdict) -> str:
    return "The curve" if verdict.channel is None else f"Channel {verdict.channel!r}"


def _describe(kind: int, figure: float, curve: Curve, channel: int) -> tuple[str, str]:
    unit, lag = unit_of(curve, channel), f"{abs(figure) * curve.duration:.3g}{curve.units.grid}"
    side = "above" if figure > 0 else "below"
    match kind:
        case diagnosis.STUCK:
            return "stuck", f"is stuck at {figure:.4g}{unit}"
        case diagnosis.AMPLITUDE:
            return "amplitude", f"swings {figure:.2f} times as far as usual"
        case diagnosis.LEVEL:
            return "level", f"lies {abs(figure):.3g}{unit} {side} its usual level"
        case diagnosis.ROUGHNESS if figure > 1:
            return "roughness", f"is {figure:.1f} times as rough as usual"
        case diagnosis.ROUGHNESS:
            return "roughness", f"is {1 / figure:.1f} times as smooth as usual"
        case diagnosis.TIMING:
            when = "late" if figure > 0 else "early"
            return when, f"is shifted in time: it comes {lag} {when}"
        case diagnosis.SPIKE:
            return "spike", f"spikes {abs(figure):.3g}{unit} {side} its usual value"
    return "shape", f"runs up to {abs(figure):.3g}{unit} {side} its usual shape"


def telling_points(deviations: Floats) -> list[int]:
    """EVIDENCE_POINTS indices: in each stretch, the one that deviates most."""
    stretches = np.array_split(np.arange(len(deviations)), EVIDENCE_POINTS)
    return [int(points[np.abs(deviations[points]).argmax()]) for points in stretches]
