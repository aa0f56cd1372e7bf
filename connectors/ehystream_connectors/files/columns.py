"""Decides what each column of a table is for, and how the curves lie in it."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from ehystream.curves import column_names
from ehystream_connectors.files import dates, numbers
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import Source
from ehystream_connectors.files.table import Table, is_even
from ehystream_connectors.messages.times import EARLIEST_DATE_SECONDS

# Fewer columns than this beside a time are more likely a cycle's channels than curves or samples.
_MANY = 8


@dataclass
class Columns:
    """Column numbers from 0, by purpose. A date and a time of day in two columns are joined."""

    layout: str = ""
    sensor: list[int] = field(default_factory=list)
    id: list[int] = field(default_factory=list)
    time: list[int] = field(default_factory=list)
    grid: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    label: list[int] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)


def assign(table: Table, source: Source) -> Columns:
    """Settings decide first, then names, then content. What is still open raises FileError."""
    columns = _stated(table, source)
    are_values_stated = bool(columns.values)
    taken = {*columns.sensor, *columns.id, *columns.time, *columns.grid, *columns.values}
    taken.update(columns.left_out, columns.label)
    found: dict[str, list[int]] = {}
    # A column named like the samples is one of them, however bad its cells.
    series = set(_series(table, list(range(len(table.names)))))
    for column in range(len(table.names)):
        if column not in taken:
            role = "values" if column in series else _role(table, column)
            found.setdefault(role, []).append(column)
    columns.sensor = columns.sensor or found.get("sensor", [])[:1]
    columns.time = columns.time or _time(table, found.get("time", []))
    columns.values = columns.values or found.get("values", [])
    named_id = columns.id or found.get("id", [])[:1]
    columns.id = named_id or [c for c in found.get("text", []) if _is_unique(table, c)][:1]
    axes = [c for c in found.get("grid", []) if min(table.steps(c), default=0) > 0]
    stated_grid, columns.grid = columns.grid, columns.grid or axes[:1]
    columns.layout = _layout(table, columns, source)
    has_axis = bool(columns.grid or columns.time)
    if columns.layout in ("columns", "cycle") and not (are_values_stated or has_axis):
        _take_unnamed_axis(table, columns)

    if columns.layout == "rows":
        columns.id = columns.id or found.get("index", [])[:1] or columns.grid
        columns.grid = []
        if not are_values_stated:
            columns.values = _samples_only(table, columns.values)
    elif columns.layout == "samples":
        columns.id, columns.grid = named_id, stated_grid
    else:
        columns.id = []
        columns.sensor = columns.sensor if columns.layout == "cycle" else []
    if not columns.values:
        raise FileError("no column of values was found; name it with --values-field")
    used = {*columns.sensor, *columns.id, *columns.time, *columns.grid, *columns.values}
    used.update(columns.label)
    columns.left_out = [c for c in range(len(table.names)) if c not in used]
    return columns


def _take_unnamed_axis(table: Table, columns: Columns) -> None:
    if len(columns.values) > 1 and is_even(table.steps(columns.values[0])):
        columns.grid = [columns.values.pop(0)]


def _stated(table: Table, source: Source) -> Columns:
    settings = source.settings
    keys = [column_names.key(name) for name in table.names]

    def find(flag: str, *wanted: str) -> list[int]:
        found = []
        for name in filter(None, wanted):
            if column_names.key(name) in keys:
                found.append(keys.index(column_names.key(name)))
            elif name.isdecimal() and 1 <= int(name) <= len(keys):
                found.append(int(name) - 1)
            else:
                known = ", ".join(table.names[:_MANY])
                raise FileError(f"{flag}: there is no column {name!r}; they begin {known:.200}")
        return found

    first, colon, last = settings.values_field.partition(":")
    if colon and column_names.key(settings.values_field) not in keys:
        start, end = find("--values-field", first) or [0], find("--values-field", last)
        values = list(range(start[0], end[0] + 1 if end else len(keys)))
    else:
        values = find("--values-field", settings.values_field)
    try:
        label = find("--label-field", source.label.name)
    except FileError:
        if source.label.required and not table.label_row:
            raise
        label = []
    channels = find("--channel", *settings.channel.values())
    if {*label} & {*channels} or (label and values == label):
        raise FileError(f"column {label[0] + 1} cannot hold both the labels and the values")
    return Columns(
        sensor=find("--sensor-field", *settings.sensor_field),
        id=find("--id-field", settings.id_field),
        time=find("--time-field", settings.time_field),
        grid=find("--grid-field", settings.grid_field),
        values=channels or [column for column in values if column not in label],
        label=label,
        left_out=find("--ignore-column", *settings.ignore_column),
    )


def _role(table: Table, column: int) -> str:
    name, cells = table.names[column], table.cells(column)
    if cells and 2 * sum(map(dates.is_date, cells)) > len(cells):
        return "time"
    is_text = 2 * sum(map(numbers.is_number, cells)) < len(cells)
    role = column_names.role(name)
    if role and not (role == "time" and is_text):
        return role
    if is_text:
        return "text"
    if not name:
        return "index"
    is_first = column == 0 and not (table.header_line and column_names.shape(name))
    steps = table.steps(column) if is_first else []
    if len(steps) > 1 and set(steps) == {1}:
        return "index"
    if steps and min(steps) > 0 and numbers.parse(cells[0], table.decimal) > EARLIEST_DATE_SECONDS:
        return "time"
    return "grid" if table.header_line and is_even(steps) else "values"


def _time(table: Table, candidates: list[int]) -> list[int]:
    dated = [c for c in candidates if any(map(dates.is_date, table.cells(c)[:1]))]
    days = [c for c in dated if ":" not in table.cells(c)[0]]
    clocks = [c for c in dated if ":" in table.cells(c)[0][:3]]
    return [days[0], clocks[0]] if days and clocks else (dated or candidates)[:1]


def _is_unique(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return 2 * len(set(cells)) > len(cells)


def _layout(table: Table, columns: Columns, source: Source) -> str:
    settings = source.settings
    if settings.cut != "none":
        return "samples"
    if settings.layout != "auto":
        return settings.layout
    if source.in_folder:
        return "cycle"
    line = table.header_line or table.head[0][0]
    count = len(columns.values)
    series = _series(table, columns.values)
    ids = table.cells(columns.id[0]) if columns.id else []
    if not series and count < _MANY and 2 * sum(a == b for a, b in pairwise(ids)) > len(ids):
        return "samples"
    times = table.cells(columns.time[0]) if columns.time else []
    has_axis = not ids and bool(columns.grid or (times and _is_offset(times[0], table.decimal)))
    if has_axis and (series or count >= _MANY):
        return "columns"
    if (
        series
        and not ids
        and column_names.role(table.names[series[0]].rstrip("0123456789")) == "id"
    ):
        return "columns"
    if table.header_line is None and count > 2 and not is_even(table.steps(columns.values[0])):
        return "rows"
    if series or (ids and count > 2):
        return "rows"
    raise FileError(
        f"line {line}: the columns do not show how the curves lie; give --layout rows, --layout "
        "columns or --layout cycle, or for a sample a row --cut cycle, gap, hour, day or week"
    )


def _is_offset(cell: str, decimal: str) -> bool:
    """Whether a time counts from the start of a cycle or a day, and so is no date."""
    if not numbers.is_number(cell):
        return ":" in cell[:3]
    return abs(numbers.parse(cell, decimal)) < 10**4  # spreadsheets' day numbers lie above


def _series(table: Table, values: list[int]) -> list[int]:
    places = column_names.series([table.names[c] for c in values]) if table.header_line else ()
    return [values[place] for place in sorted(places)]


def _samples_only(table: Table, values: list[int]) -> list[int]:
    """Keep other numbers, such as a label or a set point, out of a curve a row."""
    if table.header_line is not None:
        return _in_number_order(table, _series(table, values)) or values
    if len(values) < 3 or len(table.head) < _MANY:
        return values
    for edge, inner in ((values[0], values[1]), (values[-1], values[-2])):
        if _is_whole(table, edge) and not _is_whole(table, inner) and any(table.steps(edge)):
            raise FileError(
                f"line {table.head[0][0]}: column {edge + 1} holds whole numbers, unlike its "
                f"neighbour, and may be an id or a label; give --ignore-column {edge + 1}, or "
                f"--values-field {values[0] + 1}:{values[-1] + 1} to keep it"
            )
    return values


def _in_number_order(table: Table, series: list[int]) -> list[int]:
    """Undo a sorting of the names as text, such as t1, t10, t2, which scrambles a curve."""
    names = [table.names[column] for column in series]
    found = [re.fullmatch(r"\D*(?<![-.,])(\d{1,9})\D*", name) for name in names]
    if names != sorted(names) or not all(found):
        return series
    counts = [int(match[1]) for match in found if match]
    return [column for _, column in sorted(zip(counts, series, strict=True))]


def _is_whole(table: Table, column: int) -> bool:
    return all(step.is_integer() for step in table.steps(column))
