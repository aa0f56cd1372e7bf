"""The settings that name measures: `limits` and `measure_gauges`.

The library is slow to import, so it is asked only when one of them is given.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ehystream_connectors.config.settings import Limits, SettingsError

# Series of `ehystream_sensor_measure` for one sensor: a little more than all its other series.
MAX_GAUGES = 16

_RANGE = re.compile(r"(.*?)\.\.(.*)")


def limits_from_text(given: Sequence[str], place: str) -> Limits:
    """From flags or lines such as `torque.peak@100..200=1.35..1.6`. A side may be left empty."""
    table: dict[str, Any] = {}
    for text in filter(str.strip, given):
        key, _, sides = (part.strip() for part in text.rpartition("="))
        if key in table:
            raise SettingsError(f"{place}: {key!r} is given twice; write both sides in one")
        found = _RANGE.fullmatch(sides) if key and "..." not in sides else None
        try:
            table[key] = [float(s) if s else None for s in found.groups()] if found else None
        except ValueError:
            found = None
        if not found:
            raise SettingsError(
                f"{place}: expected MEASURE=LOWER..UPPER, such as peak=1.35..1.6 or "
                f"torque.end=..0.2, got {text!r:.200}"
            )
    return limits_from_table(table, place)


def limits_from_table(table: Any, place: str) -> Limits:
    """From TOML, in which a channel is a table, and an open side is `inf` or `-inf`."""
    from ehystream.curves.limits import parse

    if not isinstance(table, dict):
        raise SettingsError(f"{place}: expected a table, such as {{peak = [1.35, 1.6]}}")
    limits: dict[str, Any] = {}
    for (*channel, key), sides in _leaves(table):
        is_pair = isinstance(sides, list) and len(sides) == 2
        if not (is_pair and all(s is None or type(s) in (int, float) for s in sides)):
            raise SettingsError(
                f"{place}: {'.'.join([*channel, key])!r:.200} needs [lower, upper], with -inf or "
                f"inf for an open side, not {sides!r:.200}"
            )
        own = limits.setdefault(".".join(channel), {}) if channel else limits
        own[key] = tuple(
            None if side == open_side else side
            for side, open_side in zip(sides, (-math.inf, math.inf), strict=True)
        )
    try:
        parse(limits)
    except (ValueError, OverflowError) as error:
        problem = str(error).removeprefix("limits: ")
        wanted = "a lower side that is not above the upper one, and at least one that is finite"
        problem = problem.replace("(lower, upper), of which one may be None", wanted)
        raise SettingsError(f"{place}: {problem}") from None
    return limits


def gauges(names: Sequence[str], place: str = "measure_gauges") -> list[tuple[str | None, str]]:
    """The channel, or None for each, and the measure of names such as `torque.peak`."""
    if not names:
        return []
    from ehystream.curves.measures import NAMES

    if len(names) > MAX_GAUGES:
        raise SettingsError(f"{place}: {len(names)} are named, and the most is {MAX_GAUGES}")
    parts = [name.rpartition(".") for name in names]
    for name, (_, _, measure) in zip(names, parts, strict=True):
        if measure not in NAMES:
            raise SettingsError(
                f"{place}: {name!r:.200} names no measure. Write one of {', '.join(NAMES)}, "
                "as in 'peak' or 'torque.peak'"
            )
    return [(channel or None, measure) for channel, _, measure in parts]


def _leaves(table: dict[str, Any], *path: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, *path, key)
        else:
            yield (*path, key), value
