"""Finds the table in a file's rows: where its data start, and what its columns are called."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from statistics import median

import numpy as np

from ehystream.curves import column_names
from ehystream_connectors.files import dates, numbers
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import Row, Source

# Decisions rest on the start of a table, so that the rest can stream.
HEAD_ROWS = 1000
HEAD_CELLS = 50_000
_MIN_HEAD_ROWS = 10
# A line of a header block has a number or two; a row with more is data, however short.
_MAX_TITLE_NUMBERS = 2
_UNIT = re.compile(r"[\[(].*[\])]|[mkµu]?(s|m|n|nm|v|a|w|wh|pa|g|hz|bar)|°.?|%|deg|rpm|sec|-", re.I)


@dataclass
class Table:
    """Rows of data. Without a header, the columns' names are their numbers from 1.

    `label_row` is a row that begins with the label field's name: one with a label for each column,
    or a line of the header block above a single cycle.
    """

    names: list[str]
    header_line: int | None
    decimal: str
    head: list[Row]
    rows: Iterator[Row]
    label_row: list[str] | None

    def cells(self, column: int) -> list[str]:
        """The cells of a column that are not missing, in the first rows."""
        found = (cells[column] for _, cells in self.head if column < len(cells))
        return [cell for cell in found if not numbers.is_missing(cell)]

    def steps(self, column: int) -> list[float]:
        """The differences down a column, or none if it is not all numbers."""
        return _steps(self.cells(column), self.decimal)


def find(rows: Iterator[Row], source: Source) -> Table:
    """Skip titles, header blocks, units and blank rows."""
    rows = ((line, _trimmed(cells)) for line, cells in rows if any(cells))
    rows = (row for row in rows if not _is_comment(row[1], source.delimiter == "space"))
    head: list[Row] = []
    size = 0
    for row in rows:
        head.append(row)
        size += len(row[1])
        if len(head) >= HEAD_ROWS or (size > HEAD_CELLS and len(head) >= _MIN_HEAD_ROWS):
            break
    labels = _row_of_labels(head, source)
    if labels:
        head.remove(labels)
    start = _first_data_row(head)
    above, data = head[:start], head[start:]
    decimal = numbers.decimal_mark(data, source)
    width = int(median(len(cells) for _, cells in data))
    wanted = source.settings.header
    header = None if wanted == "no" else _best_header(above, width)
    if header:
        above.remove(header)
    elif wanted == "yes" or (wanted == "auto" and _is_numeric_header(data, decimal)):
        header = data.pop(0)
    if not data:
        raise FileError("there is a header but no data")
    labels = labels or next((row for row in above if _names_label(row[1][0], source)), None)
    label_row = labels[1] if labels else None
    if above:
        source.notes.append(f"{len(above)} title or unit rows skipped")
    if decimal == "comma":
        source.notes.append("decimal commas")
    source.notes.append(f"header on line {header[0]}" if header else "no header")
    if header is None:
        numbered = [str(n + 1) for n in range(max(len(cells) for _, cells in data))]
        return Table(numbered, None, decimal, data, chain(data, rows), label_row)
    titles = header[1]
    # R writes no name above its row names.
    if all(len(cells) == len(titles) + 1 for _, cells in data) and not column_names.role(titles[0]):
        titles = ["", *titles]
    repeated = [header[1], *(cells for _, cells in above)]
    rest = (row for row in chain(list(data), rows) if row[1] not in repeated)
    data = [row for row in data if row[1] not in repeated]
    return Table(titles, header[0], decimal, data, rest, label_row)


def _names_label(cell: str, source: Source) -> bool:
    name = source.label.name
    if not name or name.isdecimal():
        return False
    return column_names.key(cell.rstrip(":")) == column_names.key(name)


def _row_of_labels(head: list[Row], source: Source) -> Row | None:
    """Unlike a header whose first column holds the labels, it has repeats and a header above it."""
    width = 0
    for line, cells in head:
        if _names_label(cells[0], source):
            has_repeats = len({"", *cells[1:]}) < len(cells)
            return (line, cells) if has_repeats and len(cells) <= width else None
        width = max(width, len(cells))
    return None


def _trimmed(cells: list[str]) -> list[str]:
    while not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str], is_spaced: bool) -> bool:
    """Ids such as #12, and a header whose first name is # or begins "# ", are not comments."""
    return cells[0].startswith("#") and (len(cells) == 1 or (cells[0] == "#" and is_spaced))


def _first_data_row(head: list[Row]) -> int:
    counts = [
        sum(numbers.is_number(c) or c.lower() in ("na", "nan") for c in cells)
        + any(map(dates.is_date, cells))
        for _, cells in head
    ]
    if not any(counts):
        raise FileError("no row of numbers was found; see --delimiter and --skip-rows")
    filled = [count for count in counts if count]
    enough = min(median(filled[len(filled) // 2 :]) / 2, _MAX_TITLE_NUMBERS)
    start = next(i for i, count in enumerate(counts) if count > enough)
    # Rows whose values are missing still begin as the other rows do.
    while start > 1 and _are_alike(head[start - 1][1][0], head[start][1][0]):
        start -= 1
    return start


def _are_alike(cell: str, below: str) -> bool:
    if numbers.is_number(cell) or dates.is_date(cell):
        return True
    return bool(cell) and re.sub(r"\d+", "0", cell) == re.sub(r"\d+", "0", below)


def _best_header(above: list[Row], width: int) -> Row | None:
    def merit(row: Row) -> tuple[bool, bool, int]:
        cells = [cell for cell in row[1] if cell]
        is_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)
        return not is_units, any(map(column_names.role, cells)), len(set(cells))

    wide = [row for row in above if 2 * sum(map(bool, row[1])) > width]
    # The lines of a header block are as wide as a table of two columns, but come before its names.
    return max(wide if width > 2 else reversed(wide), key=merit, default=None)


def _is_numeric_header(data: list[Row], decimal: str) -> bool:
    """Whether a first row such as `id,0,1,2` holds positions and is not a curve."""
    line, cells = data[0]
    if any(
        column_names.role(cell) not in (None, "label")
        for cell in cells
        if not any(cell in row for _, row in data[1:3])
    ):
        return True
    steps = _steps([cell for cell in cells if numbers.is_number(cell)], decimal)
    if len(steps) < 2 or min(steps) <= 0:
        return False
    following = ([c for c in row if numbers.is_number(c)] for _, row in data[1:6])
    below = [_steps(row[-len(steps) - 1 :], decimal) for row in following]
    if is_even(steps) and not any(map(is_even, below)):
        return True
    if not cells[0] and all(row[0] for _, row in data[1:]):
        return True
    if not is_even(steps) and any(min(row, default=1) > 0 for row in below):
        return False
    raise FileError(
        f"line {line} may be a curve or the samples' positions; give --header yes or --header no"
    )


def is_even(steps: list[float]) -> bool:
    """Whether differences are positive and equal, but for the rounding of printed numbers."""
    return len(steps) > 1 and min(steps) > 0 and max(steps) <= 1.05 * min(steps)


def _steps(cells: list[str], decimal: str) -> list[float]:
    try:
        values = [numbers.parse(cell, decimal) for cell in cells]
    except ValueError:
        return []
    with np.errstate(all="ignore"):
        return [float(step) for step in np.diff(values)]
