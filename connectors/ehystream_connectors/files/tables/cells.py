"""The numbers and times in a table's rows, by its plan."""

import logging
import math
from dataclasses import replace
from datetime import datetime

from ehystream_connectors.files import dates, numbers
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import Row, Source
from ehystream_connectors.files.table import Table
from ehystream_connectors.files.tables.plan import Lookup, Plan
from ehystream_connectors.files.tables.structure import Column
from ehystream_connectors.messages.records import DEFAULT_SENSOR

log = logging.getLogger(__name__)

_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_STATISTICS = ("min", "minimum", "max", "maximum", "avg", "rms", "std", "stddev")


def join(cells: list[str], wanted: list[int], separator: str = "/") -> str:
    """The cells of some columns as one text."""
    if not wanted:
        return ""
    return separator.join([cells[column] for column in wanted if column < len(cells)])


def filled(cells: list[str], wanted: list[int]) -> tuple[str, ...]:
    """The cells of some columns that are not empty."""
    return tuple([cells[column] for column in wanted if column < len(cells) and cells[column]])


class Cells:
    """Reads the cells of one row at a time. A bad one raises ValueError, which names the cure.

    Attributes:
        names: The name of each column of values.
        has_times: Whether the first rows have times.
        has_offsets: Whether the times are plain numbers that count from a start, and no dates.
    """

    def __init__(self, table: Table, plan: Plan, source: Source) -> None:
        self._table, self._plan, self._source = table, plan, source
        self._day_first = self._is_day_first()
        time = Column(table, source, *plan.time) if plan.time else None
        self.has_times = time is not None and time.kind != "empty"
        self._has_day_numbers = time is not None and self._are_day_numbers(time)
        if self._has_day_numbers:
            source.notes.append("times are spreadsheet day numbers")
        self._has_hours = bool(
            time and time.filled and all(map(dates.is_compact_hour, time.filled))
        )
        is_number = time is not None and time.kind == "number" and not time.is_dated
        self.has_offsets = is_number and not self._has_day_numbers
        self._empty = list(plan.empty)
        self.names = list(source.settings.channel) or [table.names[c] for c in plan.values]

    def channels(self) -> list[str]:
        """The channels' names. A lone one has none, and a shared one gains its column's number."""
        if self._source.settings.channel:
            return self.names
        if len(self.names) == 1 or self._plan.has_one_value:
            self._source.lone_channel = self.names[0] if len(self.names) == 1 else ""
            return [""]
        return [
            name if name and self.names.count(name) == 1 else f"{name} #{column + 1}".strip()
            for name, column in zip(self.names, self._plan.values, strict=True)
        ]

    def check(self, cells: list[str]) -> None:
        """Refuse a row that sums up the table."""
        if cells[0].lower() in _SUMMARIES and not self.time(cells):
            raise ValueError(f"{cells[0]!r} sums up the table and is no measurement")

    def is_footer(self, cells: list[str]) -> bool:
        """Whether a row has a word such as "Max" in place of its time or position."""
        is_placed = 0 in (*self._plan.time, *self._plan.grid)
        return is_placed and cells[0].lower().rstrip(":.") in (*_SUMMARIES, *_STATISTICS)

    def values(self, cells: list[str]) -> list[float]:
        """The row's values, with a warning the first time that an empty column holds a number."""
        for column in self._empty:
            if column < len(cells) and cells[column] and self._is_late_number(cells, column):
                self._empty = [other for other in self._empty if other != column]
                log.warning(
                    "%s: column %d is left out since it begins empty, but it holds numbers "
                    "further down; take it in with --values-field",
                    *(self._source.path, column + 1),
                )
        values = self.numbers(cells, self._plan.values)
        if self._plan.has_one_value:
            return [next((value for value in values if not math.isnan(value)), math.nan)]
        return values

    def numbers(self, cells: list[str], wanted: list[int]) -> list[float]:
        """The numbers in some columns, with NaN for a missing one."""
        table = self._table
        if table.header_line is not None and len(cells) > len(table.names):
            raise ValueError(
                f"the row has {len(cells)} cells, but the header {len(table.names)}; "
                "see --delimiter and --skip-rows"
            )
        try:
            chosen = [cells[column] for column in wanted]
        except IndexError:
            chosen = [cells[column] if column < len(cells) else "" for column in wanted]
        if table.decimal == "point" and (plain := numbers.parse_plain(chosen)):
            return plain
        values = []
        for column, cell in zip(wanted, chosen, strict=True):
            try:
                values.append(numbers.parse(cell, table.decimal))
            except ValueError as error:
                raise ValueError(
                    f"column {column + 1}: {error}{self._cure(column, cell)}"
                ) from None
        return values

    def time(self, cells: list[str]) -> datetime | None:
        """The row's time, if it has one."""
        cell = join(cells, self._plan.time, " ").strip()
        if numbers.is_missing(cell):
            return None
        try:
            if self._has_day_numbers:
                return dates.from_day_number(cell, self._table.decimal)
            if self._has_hours and dates.is_compact_hour(cell):
                cell += "00"
            return dates.parse(cell, self._table.decimal, self._day_first)
        except ValueError as error:
            raise ValueError(
                f"{error}{'' if '--' in str(error) else '; see --time-field'}"
            ) from None

    def sensor(self, cells: list[str]) -> str:
        """The name of the row's sensor."""
        return join(cells, self._plan.sensor) or DEFAULT_SENSOR

    def _is_day_first(self) -> bool:
        """If the head leaves it open, later rows may show it. Within one day it cannot matter."""
        table, source = self._table, self._source

        def stamps(rows: list[Row]) -> list[tuple[int, str]]:
            return [(line, join(cells, self._plan.time, " ")) for line, cells in rows]

        try:
            return dates.day_first(stamps(table.head), replace(source))
        except FileError:
            later = stamps(table.look_ahead())
        days = {stamp.partition(" ")[0] for _, stamp in later if dates.is_date(stamp)}
        if self._plan.layout in ("cycle", "columns") and table.is_whole and len(days) == 1:
            return False
        return dates.day_first(later, source)

    def _is_late_number(self, cells: list[str], column: int) -> bool:
        is_number = numbers.is_number(cells[column])
        return is_number and not any(cells is row for _, row in self._table.head)

    def _cure(self, column: int, cell: str) -> str:
        is_dispensable = column in self._plan.values and len(self._plan.values) > 1
        if numbers.is_number(cell) or not is_dispensable:
            return ""
        spelt = self._table.names[column] or Lookup(self._table).spelt([column])
        return f"; if the column holds no samples, give --ignore-column {spelt!r:.40}"

    def _are_day_numbers(self, time: Column) -> bool:
        """A column just called "time" may count seconds, unless it dates whole curves."""
        name = time.name.lower()
        is_dating = self._plan.layout == "rows" or "date" in name or "stamp" in name
        is_dating |= self._source.settings.cut in ("day", "week")
        fits = (dates.is_day_number(cell, self._table.decimal) for cell in time.filled)
        return is_dating and bool(time.filled) and all(fits)
