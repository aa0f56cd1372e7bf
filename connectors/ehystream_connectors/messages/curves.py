"""A whole curve's values and grid, in the spellings of gateways and scripts."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ehystream.curves import column_names
from ehystream_connectors.messages import tag_values, times
from ehystream_connectors.messages.number_lists import (
    MOST_CHANNELS,
    array,
    listed,
    numbers,
    positions,
    refusal,
)
from ehystream_connectors.messages.records import Array

# The values, the grid, and the time of the first sample if the positions were dates.
Parts = tuple[Array | dict[str, Array], Array | None, str | None]

# More lists than each has numbers may be channels, or a sample each. Up to this length they are
# unlikely channels, since few curves are so short and many machines have so few signals.
SHORT_LIST = 8


def from_numbers(values: list[Any] | dict[str, Any], grid: list[float] | None) -> Parts:
    """As `read`, but quicker, for what is known to hold only numbers and nulls."""
    at = None if grid is None else array(grid)
    if isinstance(values, dict):
        channels = {}
        for name, samples in values.items():
            if samples and (samples[0] or 0) > times.EARLIEST_DATE_SECONDS and _names_a_time(name):
                return read(values, grid)
            channels[name] = array(samples)
        return channels, at, None
    if (table := array(values)).ndim == 1 or _are_channels(table):
        return table, at, None
    return read(values, grid)


def _names_a_time(name: str) -> bool:
    return tag_values.word(name) in tag_values.TIME_KEYS or column_names.role(name) == "time"


def _are_dates(name: str, stamps: Any) -> bool:
    """Whether a list under a name that is no usual one for it holds the samples' times."""
    if not (isinstance(stamps, list) and len(stamps) > 1 and times.is_date(stamps[0])):
        return False
    is_told = _names_a_time(name) or not tag_values.is_number(stamps[0])
    return is_told and _are_times(stamps, None)


def _are_channels(table: Array) -> bool:
    return len(table) <= table.shape[1] and not table[0, 0] > times.EARLIEST_DATE_SECONDS


def read(found: Any, grid: Any = None, place: str = "values", grid_place: str = "grid") -> Parts:
    """Read what lies at the two places of a record, or raise Rejected.

    A grid that is given wins over positions among the values.
    """
    return _on_grid(partial(_values, found, place), grid, grid_place)


def read_channels(found: dict[str, Any], grid: Any, grid_place: str) -> Parts:
    """As `read`, for channels that were asked for by name, so that only empty ones are left out."""
    return _on_grid(partial(_channels, found, "channel "), grid, grid_place)


def _on_grid(read_values: Callable[[int | None], Parts], grid: Any, place: str) -> Parts:
    if grid is None:
        return read_values(None)
    grid = listed(tag_values.unwrapped(grid), place)
    if not isinstance(grid, list):
        raise refusal(f"{place} is not a list of positions; see --grid-field")
    at, start = positions(grid, place, epoch=False)
    values, _, own_start = read_values(len(at))
    return *_without_empty_places(values, at, place), start or own_start


def _values(found: Any, place: str, points: int | None) -> Parts:
    found = listed(found, place)
    if isinstance(found, dict):
        return _members(found, place, points)
    if not isinstance(found, list):
        if tag_values.is_number(found):
            raise refusal(f"{place} is a single number; if a record is a sample, give --cut")
        raise refusal(f"{place} is {found!r:.40}, not a list of numbers; see --values-field")
    first = listed(next((x for x in found if x is not None), None), place)
    if isinstance(first, list):
        return _table([listed(row, place) for row in found], place, points)
    if isinstance(first, dict):
        return _objects(found, first, place, points)
    return numbers(found, place), None, None


def _is_empty(found: Any) -> bool:
    """Whether it stands for a channel that has no samples."""
    return found is None or found in ([], {})


def _table(rows: list[Any], place: str, points: int | None) -> Parts:
    """Lists in a list: channels, or else a sample each."""
    rows = _equally_long(rows, place)
    if parts := _with_own_positions(rows, place, points):
        return parts
    count, width = len(rows), len(rows[0])
    table = np.array([numbers(row, f"{place}[{n}]") for n, row in enumerate(rows)])
    if count <= width or width in (0, points):
        return table, None, None
    if count == points or width == 1:
        return (table[:, 0] if width == 1 else table.T).copy(), None, None
    rising: Any = (table[1:] > table[:-1]).all(axis=0)
    if width <= SHORT_LIST or count > MOST_CHANNELS or (rising[0] and not rising[1:].any()):
        raise refusal(
            f"{place} has {count:,} lists of {width}. If each is a sample, give "
            f"--channel 'NAME={place}[*][1]' for each column and --grid-field '{place}[*][0]' "
            f"for a time; if each is a channel, give --channel 'NAME={place}[0]' for each"
        )
    return table, None, None


def _equally_long(rows: list[Any], place: str) -> list[Any]:
    longest = max(len(row) for row in rows if isinstance(row, list))
    if len(rows) <= longest:  # they are channels, and one without samples keeps its number
        rows = [[None] * longest if _is_empty(row) else row for row in rows]
    if not all(isinstance(row, list) for row in rows) or len(set(map(len, rows))) > 1:
        raise refusal(f"{place} holds lists of unequal length", "bad_curve")
    return rows


def _with_own_positions(rows: list[Any], place: str, points: int | None) -> Parts | None:
    """The curve, if the first row or the first column holds the positions of the rest."""
    count, width = len(rows), len(rows[0])
    if points is None and count > 1 and width > 2 and _are_times(rows[0], rows[1][0]):
        columns = [numbers(row, f"{place}[{n}]") for n, row in enumerate(rows) if n]
        return _placed(columns[0] if count == 2 else np.array(columns), rows[0], place)
    if width != points and width > 1 and count > 2:
        first = [row[0] for row in rows]
        if _are_times(first, rows[0][1]) or (width == 2 and _rises(first)):
            columns = [numbers([row[n] for row in rows], place) for n in range(1, width)]
            return _placed(columns[0] if width == 2 else np.array(columns), first, place)
    return None


def _are_times(found: list[Any], neighbour: Any) -> bool:
    """Dates that differ, beside what is no date: not a channel of large numbers."""
    is_dated = all(map(times.is_date, found)) and not times.is_date(neighbour)
    return is_dated and len(set(map(str, found))) == len(found)


def _rises(column: list[Any]) -> bool:
    if not all(map(tag_values.is_number, column)):
        return False
    at = numbers(column, "a position")
    return bool((at[1:] > at[:-1]).all())


def _objects(found: list[Any], first: dict[str, Any], place: str, points: int | None) -> Parts:
    """Objects in a list: channels with their names, or else a sample each."""
    rows = [{} if row is None else row for row in found]
    if not all(isinstance(row, dict) for row in rows):
        raise refusal(f"{place} mixes objects with other things; see --values-field")
    name = tag_values.key_among(first, tag_values.NAME_KEYS)
    value = tag_values.key_among(first, tag_values.VALUE_KEYS)
    time = _time_key(rows, first, value)
    if value is not None and _has_list(rows, value, place):
        return _named_lists(rows, name, value, place, points)
    others = [x for key, x in first.items() if key != time and not _is_quality(key, x)]
    if value is None or name is not None or sum(map(tag_values.is_number, others)) > 1:
        v, t, tag = (f"'{place}[].{key or 'KEY'}'" for key in (value, time, name))
        raise refusal(
            f"{place} is a list of objects. Give --values-field {v}, with --grid-field {t} if a "
            f"record is a whole curve, or else with --cut and --time-field {t}"
            + (f" and --channel-field {tag}" if name else "")
        )
    values = numbers([tag_values.member(row, value) for row in rows], place)
    if time is None:
        return values, None, None
    return _placed(values, [row.get(time) for row in rows], place)


def _time_key(rows: list[Any], first: dict[str, Any], value: str | None) -> str | None:
    time = tag_values.key_among(first, (*tag_values.TIME_KEYS, "x"))
    if time is None:
        dated = (key for key, x in first.items() if key != value and times.is_date(x))
        time = next((key for key in dated if _are_dates(key, [row.get(key) for row in rows])), None)
    return time


def _named_lists(
    rows: list[Any], name: str | None, value: str, place: str, points: int | None
) -> Parts:
    names = [row.get(name) for row in rows]
    if all(isinstance(x, str | int) for x in names) and len(set(map(str, names))) == len(rows):
        return _channels(dict(zip(map(str, names), rows, strict=True)), f"{place} ", points)
    raise refusal(
        f"{place} has several lists without names of their own; join them with --values-field "
        f"'{place}[].{value}[]', or name them with --channel-field"
    )


def _has_list(rows: list[dict[str, Any]], key: str, place: str) -> bool:
    """Whether the first of these objects that has anything under the key has a list."""
    first = next((row[key] for row in rows if row.get(key) is not None), None)
    return isinstance(listed(first, place), list)


def _is_quality(key: str, value: Any) -> bool:
    name = tag_values.word(key)
    return name in tag_values.QUALITY_KEYS and not (name == "q" and isinstance(value, float))


def _members(found: dict[str, Any], place: str, points: int | None) -> Parts:
    """An object: channels by name, or samples by position."""
    if not found:
        return {}, None, None
    is_flat = not any(isinstance(x, list | dict) for x in found.values())
    if is_flat and all(tag_values.is_number(key) or times.is_date(key) for key in found):
        at, start = positions(list(found), place, epoch=True)
        order = at.argsort()
        return numbers(list(found.values()), place)[order], at[order], start
    lists = {key: x for key, x in found.items() if _holds_samples(x)}
    time = tag_values.key_among(found, tag_values.TIME_KEYS)
    stamps = None if time is None else listed(found[time], place)
    if not (isinstance(stamps, list) and stamps and times.is_date(stamps[0])):
        sizes = Counter(len(x) for x in found.values() if isinstance(x, list))
        dated = (key for key, x in found.items() if _are_dates(key, x) and sizes[len(x)] > 1)
        time = next(dated, None)
        stamps = None if time is None else found[time]
    lists = {k: tag_values.without_bad_samples(x, found) for k, x in lists.items() if k != time}
    if not lists:
        raise refusal(
            f"{place} holds no list of numbers; if a record is a sample, give --cut, "
            "or else see --values-field"
        )
    values, grid, start = _channels(lists, f"{place}.", points)
    return (values, grid, start) if stamps is None else _placed(values, stamps, f"{place}.{time}")


def _holds_samples(found: Any) -> bool:
    """Not so a unit, a name, a single number, or a list of text or of booleans."""
    found = tag_values.unwrapped(found)
    if isinstance(found, dict):
        return any(
            tag_values.is_number(key) or times.is_date(key) or _holds_samples(x)
            for key, x in found.items()
        )
    if not isinstance(found, list):
        return False
    has_number = any(map(tag_values.is_number, found))
    return has_number or not any(isinstance(x, str | bool) for x in found)


def _channels(found: dict[str, Any], prefix: str, points: int | None) -> Parts:
    """Named channels, each in any spelling of one. They must share their positions."""
    values: dict[str, Array] = {}
    grid = start = None
    for name, samples in found.items():
        where = f"{prefix}{name:.40}"
        if _is_empty(inner := _inner_list(samples, where)):
            continue
        row, at, begins = _values(inner, where, points)
        if isinstance(row, dict) or row.ndim != 1:
            raise refusal(f"{where} is not one list of numbers; name each with --channel")
        if not values:
            grid, start = at, begins
        elif begins != start or not np.array_equal(_or_empty(at), _or_empty(grid)):
            raise refusal(f"{where} has other positions than the first channel; see --cut")
        values[name] = row
    if not values:
        raise refusal("no channel has any samples", "bad_curve")
    return values, grid, start


def _or_empty(grid: Array | None) -> Array:
    return np.empty(0) if grid is None else grid


def _inner_list(samples: Any, place: str) -> Any:
    """The list in the likes of `{"unit": "Nm", "values": [...]}`, paired with its times if any."""
    samples = listed(samples, place)
    inner = listed(tag_values.unwrapped(samples), place)
    if isinstance(samples, dict) and isinstance(inner, list):
        stamps = samples.get(tag_values.key_among(samples, tag_values.TIME_KEYS) or "")
        if isinstance(stamps, list) and len(stamps) == len(inner):
            return [{"t": t, "v": v} for t, v in zip(stamps, inner, strict=True)]
    return inner


def _placed(values: Array | dict[str, Array], found: list[Any], place: str) -> Parts:
    """Values with the positions that came among them. Those that come newest first are turned."""
    at, start = positions(found, place, epoch=True)
    values, at = _without_empty_places(values, at, place)
    if start is None or not _fits(values, at):
        return values, at, start
    order = at.argsort(kind="stable")
    return _taken(values, order), at[order], start


def _without_empty_places(
    values: Array | dict[str, Array], at: Array, place: str
) -> tuple[Array | dict[str, Array], Array]:
    """Leave out what has neither a position nor a value, such as an event among the samples."""
    unplaced = np.isnan(at)
    if not unplaced.any() or not _fits(values, at):
        return values, at
    rows = list(values.values()) if isinstance(values, dict) else values
    lost = unplaced & ~np.isnan(np.atleast_2d(np.array(rows))).all(axis=0)
    if lost.any():
        raise refusal(f"{place}[{lost.argmax()}] lacks the position of a sample; see --grid-field")
    return _taken(values, ~unplaced), at[~unplaced]


def _fits(values: Array | dict[str, Array], at: Array) -> bool:
    rows = values.values() if isinstance(values, dict) else [values]
    return bool(rows) and all(row.shape[-1] == len(at) for row in rows)


def _taken(values: Array | dict[str, Array], which: Any) -> Array | dict[str, Array]:
    if isinstance(values, dict):
        return {name: row[which] for name, row in values.items()}
    taken: Array = values[..., which]
    return taken
