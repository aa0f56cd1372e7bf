"""Works out how a sensor's curves have changed, and puts that into words."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window
from ehystream.explain.reasons import apart, locate, name_channel, unit_of
from ehystream.verdict import Evidence

KINDS = LEVEL, GAIN, ROUGHNESS, STRETCH, DURATION = (
    "level",
    "gain",
    "roughness",
    "stretch",
    "duration",
)
SMOOTHING = 0.02  # of the length, to either side: a stretch is judged by its mean over so much
MIN_SCATTER = 0.03  # in the window's units: noise-free curves are not told apart more finely
MIN_LOG_SPREAD = 0.005  # of a roughness or a duration
CLEAR = 3.0  # in spreads: a duration so far off stretches the curves, and explains all else
EDGE = 0.4  # of a stretch's greatest deviation: points above it extend the stretch
SAMPLE = 32  # members whose roughness stands for that of all
BAND = 0.025, 0.975


class Average(Struct):
    """The mean of some curves and of their measures, by channel and in their own units.

    `roughness` and `duration` are logarithms.
    """

    curve: Floats
    peak: Floats
    roughness: Floats
    duration: float

    @classmethod
    def of(cls, window: Window, table: Floats | None = None, durations: Any = None) -> Self:
        """Of (n, channels, points) curves at a window's positions, or else of its members."""
        if table is None:
            table, durations = window.table(), window.durations[: window.size]
        return cls(
            table.mean(axis=0),
            table.max(axis=2).mean(axis=0),
            _roughness(table, window).mean(axis=0),
            float(np.log(durations).mean()),
        )


def glance(window: Window) -> Average:
    """Nearly the average of a window's members, at a fraction of the cost."""
    ring, slots = window.ring, _sample(window.size)
    some = ring.origin + ring.samples[:, :, slots].transpose(2, 0, 1) * ring.unit[:, None]
    curve = ring.origin + np.einsum("cts->ct", window.members) * (ring.unit[:, None] / window.size)
    duration = float(np.log(window.durations[: window.size]).mean())
    return Average(curve, curve.max(axis=1), _roughness(some, window).mean(axis=0), duration)


@lru_cache(maxsize=8)
def _sample(size: int) -> Any:
    """Drawn by lot, since every k-th curve might always be of the same recipe."""
    return np.sort(np.random.default_rng(0).permutation(size)[:SAMPLE])


class Baseline(Struct):
    """What was usual for a sensor at one time.

    Attributes:
        band: (2, channels, points). Between these lay 95% of the curves.
        scatter: (channels, points). Their spread nearby, apart from their level and gain.
        spreads: (channels, 3). The spreads of their level, gain and roughness. That of the gain is
            infinite where they are flat.
    """

    average: Average
    band: Floats
    scatter: Floats
    spreads: Floats
    duration_spread: float

    @classmethod
    def of(cls, window: Window) -> Self:
        """That of a window's members."""
        table, average = window.table(), Average.of(window)
        least = window.ring.unit * np.maximum(window.flicker, MIN_SCATTER)
        gaps = table - average.curve
        is_flat = average.curve.std(axis=1) <= np.maximum(gaps.std(axis=2).mean(axis=0), least)
        levels, gains, rests = _split(gaps, average.curve, is_flat)
        spreads = (
            np.maximum(levels.std(axis=0), least),
            np.where(
                is_flat, np.inf, gains.std(axis=0) + least / (average.curve.std(axis=1) + least)
            ),
            np.maximum(_roughness(table, window).std(axis=0), MIN_LOG_SPREAD),
        )
        scatter = _smooth(rests).std(axis=0)
        scatter = np.maximum((scatter + scatter.mean(axis=1, keepdims=True)) / 2, least[:, None])
        duration_spread = max(float(np.log(window.durations[: window.size]).std()), MIN_LOG_SPREAD)
        band = np.quantile(table, BAND, axis=0)
        return cls(average, band, scatter, np.column_stack(spreads), duration_spread)

    def moved(self, old: Window, new: Window) -> Self:
        """The same at the positions of another window. Roughness does not carry over."""
        source, target = old.layout.positions, new.layout.positions
        if np.array_equal(source, target):
            return self

        def move(values: Floats) -> Floats:
            return np.apply_along_axis(lambda row: np.interp(target, source, row), -1, values)

        roughness = Average.of(new).roughness
        average = replace(self.average, curve=move(self.average.curve), roughness=roughness)
        return replace(self, average=average, band=move(self.band), scatter=move(self.scatter))


class Change(NamedTuple):
    """The one way in which curves differ most from a baseline.

    Attributes:
        size: A difference in the sensor's units, or for a gain, a roughness or a duration, a share.
        spreads: The same in spreads of the baseline's curves, without its sign.
        first: The first changed point, and then the last.
    """

    kind: str
    channel: int
    size: float
    spreads: float
    first: int
    last: int


def compare(before: Baseline, after: Average, channels: Any = None) -> Change:
    """The greatest change, in the `channels` that a mask marks or else in any."""
    usual, end = before.average, after.curve.shape[1] - 1
    levels, gains, rests = _split(
        after.curve - usual.curve, usual.curve, np.isinf(before.spreads[:, 1])
    )
    excess = _smooth(rests) / before.scatter
    wholes = np.column_stack([levels, gains, after.roughness - usual.roughness])
    spreads = np.column_stack([np.abs(wholes) / before.spreads, np.abs(excess).max(axis=1)])
    if channels is not None:
        spreads *= channels[:, None]
    c, k = divmod(int(spreads.argmax()), spreads.shape[1])
    longer = after.duration - usual.duration
    if (by := abs(longer) / before.duration_spread) >= min(spreads[c, k], CLEAR):
        return Change(DURATION, c, float(np.expm1(longer)), by, 0, end)
    if KINDS[k] == ROUGHNESS and spreads[c, -1] >= CLEAR:  # a spike or a step is rough too
        k = -2
    if KINDS[k] != STRETCH:
        size = np.expm1(wholes[c, k]) if KINDS[k] == ROUGHNESS else wholes[c, k]
        return Change(KINDS[k], c, float(size), spreads.item(c, k), 0, end)
    gaps = after.curve[c] - usual.curve[c]
    first, last = _stretch(excess[c])
    own = gaps[first : last + 1]
    return Change(STRETCH, c, own.item(np.abs(own).argmax()), spreads.item(c, -1), first, last)


class Account(NamedTuple):
    """A change in words, such as "the level" and "0.2 higher", and the fields of its event."""

    subject: str
    predicate: str
    figures: str
    fields: dict[str, Any]


def account(
    change: Change, before: Baseline, after: Average, window: Window, like: Curve
) -> Account:
    """Tell a change, with places on the grid of a curve `like` the changed ones."""
    c, old, like = change.channel, before.average, window.whole(like)
    unit = unit_of(like, c, change.kind)
    grid = replace(like, duration=float(np.exp(after.duration))).locate(window.layout.positions)
    region, where = locate(grid.tolist(), change.first, change.last, like.units.grid)
    subject, predicate = _words(change, where, unit)
    if change.kind == DURATION:
        figures = _figures("duration", unit, np.exp(after.duration), np.exp(old.duration))
    elif change.kind == LEVEL:
        figures = _figures("mean", unit, after.curve[c].mean(), old.curve[c].mean())
    elif change.kind != ROUGHNESS and change.first <= old.curve[c].argmax() <= change.last:
        figures = _figures("peak", unit, after.peak[c], old.peak[c])
    else:
        figures = ""
    channel = name_channel(like, c)
    if channel is not None and change.kind != DURATION:
        subject = f"in channel {channel!r}, {subject}"
    lower, upper = before.band[:, c].tolist()
    evidence = Evidence(grid.tolist(), after.curve[c].tolist(), lower, old.curve[c].tolist(), upper)
    return Account(
        subject, predicate, figures, {"channel": channel, "region": region, "evidence": evidence}
    )


def _words(change: Change, where: str, unit: str) -> tuple[str, str]:
    size, is_up = abs(change.size), change.size > 0
    share = f"{size:.0%}" if size >= 0.0195 else f"{100 * size:.2g}%"
    side = "higher" if is_up else "lower"
    return {
        LEVEL: ("the level", f"{size:.3g}{unit} {side}"),
        GAIN: ("the swing", f"{share} {'wider' if is_up else 'narrower'}"),
        ROUGHNESS: ("the curve", f"{share} {'rougher' if is_up else 'smoother'}"),
        STRETCH: ("the curve", f"up to {size:.3g}{unit} {side}{where}"),
        DURATION: ("the cycle", f"{share} {'longer' if is_up else 'shorter'}"),
    }[change.kind]


def _figures(name: str, unit: str, now: float, usual: float) -> str:
    new, old = apart(now, usual)
    return f" The {name} is {new}{unit}, where {old}{unit} was usual."


def _split(gaps: Floats, usual: Floats, is_flat: Any) -> tuple[Floats, Floats, Floats]:
    """Deviations from the usual curve as a level, a gain about that level, and the rest."""
    swing = (usual - usual.mean(axis=1, keepdims=True)) * ~is_flat[:, None]
    levels = gaps.mean(axis=-1)
    gains = (gaps * swing).sum(axis=-1) / np.maximum((swing**2).sum(axis=1), 1e-300)
    return levels, gains, gaps - levels[..., None] - gains[..., None] * swing


def _smooth(values: Floats) -> Floats:
    points = values.shape[-1]
    reach, places = round(SMOOTHING * points), np.arange(points)
    first, end = np.maximum(places - reach, 0), np.minimum(places + reach + 1, points)
    sums = np.concatenate([np.zeros_like(values[..., :1]), values.cumsum(axis=-1)], axis=-1)
    smooth: Floats = (sums[..., end] - sums[..., first]) / (end - first)
    return smooth


def _stretch(excess: Floats) -> tuple[int, int]:
    peak = int(np.abs(excess).argmax())
    outside = np.flatnonzero(excess * np.sign(excess[peak]) < EDGE * abs(excess[peak]))
    first, end = (
        outside[outside < peak].max(initial=-1),
        outside[outside > peak].min(initial=len(excess)),
    )
    return int(first) + 1, int(end) - 1


def _roughness(table: Floats, window: Window) -> Floats:
    least = window.ring.unit * np.maximum(window.flicker, MIN_SCATTER)
    roughness: Floats = np.log(np.abs(np.diff(table, 2)).mean(axis=2) + least)
    return roughness
