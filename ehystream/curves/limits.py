"""Hand-set bounds on a curve's measures: how they are written, and which a curve breaches."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from ehystream.curves import measures
from ehystream.curves.parsing import Curve, Floats
from ehystream.verdict import Breach

Range = tuple[float | None, float | None]
Limits = Mapping[str, Range | Mapping[str, Range]]

MAX_LIMITS = 1024  # sixteen for each of the most channels that a curve may have

_KEY = re.compile(
    r"(?:(?P<channel>[^@]*)\.)?(?P<measure>\w+)(?:@(?P<start>\S*?)\.\.(?P<end>\S*))?", re.S
)


class Bound(NamedTuple):
    """One limit, for one channel or else for each, over the whole curve or else a stretch."""

    channel: str | None
    measure: str
    stretch: tuple[float, float] | None
    lower: float
    upper: float


def parse(limits: Any) -> tuple[Bound, ...]:
    """The bounds that the setting `limits` states, or a ValueError."""
    if limits is None:
        return ()
    if not isinstance(limits, Mapping):
        raise ValueError(f"limits must map a measure to (lower, upper), not {limits!r:.200}")
    bounds = tuple(_bound(*entry) for entry in _entries(limits))
    if len(bounds) > MAX_LIMITS:
        raise ValueError(f"limits has {len(bounds):,} entries; the limit is {MAX_LIMITS:,}")
    return bounds


def plain(limits: Limits) -> dict[str, Any]:
    """The setting as dicts of pairs of floats, to be stored."""
    return {
        key: plain(value)
        if isinstance(value, Mapping)
        else tuple(None if side is None else float(side) for side in value)
        for key, value in limits.items()
    }


def first_breach(
    bounds: Sequence[Bound], curve: Curve, table: Floats, measured: Floats
) -> tuple[int, Bound, int, Breach] | None:
    """The first curve of a table that breaches a bound: its row, the bound, the channel and how."""
    keys, found = curve.keys, None
    for bound in bounds:
        column = measures.COLUMNS[bound.measure]
        for c in (c for c, key in enumerate(keys) if bound.channel in (None, key)):
            for i in range(found[0] if found else len(table)):
                row = measured[i, c]
                if bound.stretch:
                    row = measures.between(table[i, c], curve.places(), *bound.stretch)
                if not bound.lower <= (value := row.item(column)) <= bound.upper:
                    sides = (None if math.isinf(side) else side for side in bound[-2:])
                    known = None if math.isnan(value) else value
                    found = i, bound, c, Breach(bound.measure, known, *sides)
                    break
    return found


def _entries(limits: Mapping[Any, Any]) -> Iterator[tuple[str | None, Any, Any]]:
    for key, value in limits.items():
        if isinstance(value, Mapping) and isinstance(key, str):
            yield from ((key, *entry) for entry in value.items())
        else:
            yield None, key, value


def _bound(channel: str | None, key: Any, sides: Any) -> Bound:
    place = f"limits: {key!r:.200}" + (f" of channel {channel!r:.200}" if channel else "")
    parts = _KEY.fullmatch(key) if isinstance(key, str) and len(key) < 1000 else None
    if not parts or parts["measure"] not in measures.NAMES or (channel and parts["channel"]):
        raise ValueError(
            f"{place} names no measure. Write one of {', '.join(measures.NAMES)}, "
            "as in 'peak', 'torque.peak' or 'torque.mean@100..200'"
        )
    stretch = None
    if parts["start"] is not None:
        try:
            stretch = _range(
                *(float(parts[end]) if parts[end] else None for end in ("start", "end"))
            )
        except ValueError:
            raise ValueError(f"{place} needs a stretch such as @100..200, which rises") from None
    try:
        lower, upper = _range(*sides)
    except (TypeError, ValueError):
        raise ValueError(
            f"{place} needs (lower, upper), of which one may be None, not {sides!r:.200}"
        ) from None
    return Bound(
        parts["channel"] if channel is None else channel, parts["measure"], stretch, lower, upper
    )


def _range(lower: Any, upper: Any) -> tuple[float, float]:
    sides = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not all(isinstance(side, Real) and not isinstance(side, bool) for side in sides):
        raise ValueError
    lower, upper = map(float, sides)
    if not lower <= upper or (math.isinf(lower) and math.isinf(upper)):
        raise ValueError
    return lower, upper
