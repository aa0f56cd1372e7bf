"""Turns a table's rows into curves or samples, in each of the layouts."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from ehystream_connectors.files import columns, dates, numbers, table
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import MAX_WHOLE_BYTES, Item, Row, Source
from ehystream_connectors.messages import times
from ehystream_connectors.messages.records import DEFAULT_SENSOR, Array, Reading, Rejected, Sample

_DESCRIPTIONS = {
    "rows": "a curve a row",
    "columns": "a curve a column",
    "cycle": "one cycle, a channel a column",
    "samples": "a sample a row",
}
_ROLES = ("sensor", "id", "time", "grid", "values", "label")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_LISTED = 6  # names that fit in the line that says how a file is read


def read(rows: Iterator[Row], source: Source) -> Iterator[Item]:
    """The curves or samples of a table, wherever its rows come from."""
    try:
        reader = _Reader(table.find(rows, source), source)
    except ValueError as error:
        raise FileError(str(error)) from None
    return reader.items()


class _Reader:
    def __init__(self, found: table.Table, source: Source) -> None:
        self._table, self._source = found, source
        self._columns = chosen = columns.assign(found, source)
        stamps = ((line, _join(cells, chosen.time, " ")) for line, cells in found.head)
        self._day_first = dates.day_first(stamps, source.settings.date_order)
        self._has_times = any(map(found.cells, chosen.time))
        self._has_day_numbers = self._finds_day_numbers()
        if self._has_day_numbers:
            source.notes.append("times are spreadsheet day numbers")
        self._names = list(source.settings.channel) or [found.names[c] for c in chosen.values]
        if chosen.layout in ("samples", "cycle") and len(set(self._names)) < len(self._names):
            raise FileError(f"line {found.header_line}: two channels share a name; see --channel")
        self._grid = self._header_grid() if chosen.layout == "rows" else None
        self._check_labels_fit_layout()
        roles = {role: getattr(chosen, role) for role in _ROLES}
        roles["left out"] = chosen.left_out
        source.announce(
            _DESCRIPTIONS[chosen.layout],
            *(f"{role}: {self._listed(used)}" for role, used in roles.items() if used),
        )

    def items(self) -> Iterator[Item]:
        layout = self._columns.layout
        if layout in ("columns", "cycle"):
            yield from self._downwards()
            return
        for number, (line, cells) in enumerate(self._table.rows, 1):
            position = self._source.place(f"line {line}")
            try:
                if cells[0].lower() in _SUMMARIES and not self._time(cells):
                    raise ValueError(f"{cells[0]!r} sums up the table and is no measurement")
                if layout == "rows":
                    yield self._curve(cells, number, position)
                else:
                    yield self._sample(cells, position)
            except ValueError as error:
                yield Rejected(
                    "bad_curve" if layout == "rows" else "bad_sample", str(error), position
                )

    def _curve(self, cells: list[str], number: int, position: str) -> Reading:
        wanted = self._columns.values
        if self._table.header_line is None and wanted[-1] == len(self._table.names) - 1:
            wanted = [*wanted, *range(wanted[-1] + 1, len(cells))]
        values = without_padding(np.array(self._numbers(cells, wanted)))
        if not len(values):
            raise ValueError("the row has no values")
        time = self._time(cells)
        stamp = times.text(time) if time else None
        name = _join(cells, self._columns.id) or _join(cells, self._columns.time, " ")
        grid = None if self._grid is None else self._grid[: len(values)]
        sensor, labels = self._sensor(cells), _filled(cells, self._columns.label)
        return Reading(sensor, name or str(number), stamp, values, grid, position, labels)

    def _sample(self, cells: list[str], position: str) -> Sample:
        values = self._numbers(cells, self._columns.values)
        grid = next(iter(self._numbers(cells, self._columns.grid)), None)
        if grid is not None and not math.isfinite(grid):
            raise ValueError("the sample has no position")
        time = self._time(cells)
        # As the first of its cycle, it would have all the others refused for having a time.
        if time is None and grid is None and self._has_times:
            raise ValueError("the sample has no time")
        channels = dict(zip(self._channels(), values, strict=True))
        cycle = _join(cells, self._columns.id) or None
        labels = _filled(cells, self._columns.label)
        return Sample(self._sensor(cells), cycle, time, channels, grid, position, labels)

    def _downwards(self) -> Iterator[Item]:
        rows, places = [], []
        label_row = self._table.label_row or []
        labels = dict.fromkeys(filter(None, label_row[1:]))
        for line, cells in self._table.rows:
            if len(cells) == 1 < len(self._table.names) and not any(map(str.isdigit, cells[0])):
                continue  # a marker such as "-end data-"
            try:
                rows.append(np.array(self._numbers(cells, self._columns.values)))
                places.append(self._place(cells))
                labels.update(dict.fromkeys(_filled(cells, self._columns.label)))
            except ValueError as error:
                raise FileError(f"line {line}: {error}") from None
            if not math.isfinite(places[-1]) and (self._columns.grid or self._columns.time):
                raise FileError(f"line {line}: the time or position is missing")
            if len(places) > 1 and places[-1] <= places[-2]:
                raise FileError(
                    f"line {line}: the time or position does not rise; see --cut, --ignore-column"
                )
            if len(rows) * rows[0].nbytes > MAX_WHOLE_BYTES:
                raise FileError(f"line {line}: the table is too large to hold; save a curve a row")
        if not rows:
            raise FileError("there is a header but no data")
        curves = np.array(rows).T
        grid = np.array(places) if np.isfinite(places).all() else None
        if grid is not None and not self._columns.grid:
            grid = (grid - grid[0]).round(6)
        source = self._source
        if self._columns.layout == "cycle":
            channels = dict(zip(self._channels(), curves, strict=True))
            sensor = self._sensor(self._table.head[0][1])
            cycle = channels.get("", channels)
            yield Reading(sensor, source.name, None, cycle, grid, source.name, tuple(labels))
            return
        for column, name, curve in zip(self._columns.values, self._names, curves, strict=True):
            values = without_padding(curve)
            own_grid = None if grid is None else grid[: len(values)]
            position = source.place(f"column {column + 1}")
            label = _filled(label_row, [column]) if column else ()
            yield Reading(DEFAULT_SENSOR, name, None, values, own_grid, position, label)

    def _check_labels_fit_layout(self) -> None:
        label, layout = self._source.label, self._columns.layout
        if not label.required or layout == "cycle":
            return
        if layout == "columns" and self._columns.label:
            raise FileError(
                f"--label-field: the curves lie in columns, so their labels need a row that begins "
                f"with {label.name!r}; or give --layout rows"
            )
        if layout != "columns" and not self._columns.label:
            raise FileError(f"--label-field: there is no column {label.name!r}")

    def _place(self, cells: list[str]) -> float:
        if self._columns.grid:
            return self._numbers(cells, self._columns.grid)[0]
        time = self._time(cells)
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp() if time else math.nan

    def _numbers(self, cells: list[str], wanted: list[int]) -> list[float]:
        found = self._table
        if found.header_line is not None and len(cells) > len(found.names):
            raise ValueError(f"the row has {len(cells)} cells, but the header {len(found.names)}")
        chosen = [cells[column] if column < len(cells) else "" for column in wanted]
        if found.decimal == "point" and (plain := numbers.parse_plain(chosen)):
            return plain
        values = []
        for column, cell in zip(wanted, chosen, strict=True):
            try:
                values.append(numbers.parse(cell, found.decimal))
            except ValueError as error:
                raise ValueError(f"column {column + 1}: {error}") from None
        return values

    def _time(self, cells: list[str]) -> datetime | None:
        cell = _join(cells, self._columns.time, " ").strip()
        if numbers.is_missing(cell):
            return None
        if self._has_day_numbers:
            return dates.from_day_number(cell, self._table.decimal)
        return dates.parse(cell, self._table.decimal, self._day_first)

    def _finds_day_numbers(self) -> bool:
        """A column just called "time" may count seconds, unless it dates whole curves."""
        if not self._columns.time:
            return False
        column = self._columns.time[0]
        name, cells = self._table.names[column].lower(), self._table.cells(column)
        is_dating = self._columns.layout == "rows" or "date" in name or "stamp" in name
        is_dating |= self._source.settings.cut in ("day", "week")
        decimal = self._table.decimal
        return is_dating and bool(cells) and all(dates.is_day_number(c, decimal) for c in cells)

    def _sensor(self, cells: list[str]) -> str:
        return _join(cells, self._columns.sensor) or DEFAULT_SENSOR

    def _channels(self) -> list[str]:
        return self._names if len(self._names) > 1 or self._source.settings.channel else [""]

    def _header_grid(self) -> Array | None:
        """Positions named by the header. Names that merely count the samples are none."""
        try:
            grid = np.array([numbers.parse(name, self._table.decimal) for name in self._names])
        except ValueError:
            return None
        if self._table.header_line is None or not np.isfinite(grid).all():
            return None
        steps = np.diff(grid)
        return grid if (steps > 0).all() and not (steps == 1).all() else None

    def _listed(self, used: list[int]) -> str:
        names = [self._table.names[column][:40] or "(unnamed)" for column in used]
        if len(names) > _LISTED:
            return f"{names[0]} to {names[-1]} ({len(names)} columns)"
        return ", ".join(names)


def _join(cells: list[str], wanted: list[int], separator: str = "/") -> str:
    return separator.join(cells[column] for column in wanted if column < len(cells))


def _filled(cells: list[str], wanted: list[int]) -> tuple[str, ...]:
    return tuple(cells[column] for column in wanted if column < len(cells) and cells[column])


def without_padding(values: Array) -> Array:
    """A curve without the missing samples at its end, with which tables pad shorter curves."""
    present = np.flatnonzero(~np.isnan(np.atleast_2d(values)).all(axis=0))
    return values[..., : present[-1] + 1 if len(present) else 0]
