"""Prints the smallest faults on standard output."""

import csv
import sys
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from ehystream_connectors.messages import output
from ehystream_connectors.monitoring.logs import printable
from ehystream_connectors.offline.catalogue import KINDS
from ehystream_connectors.offline.evaluation_printers import Table, print_table, widths_of
from ehystream_connectors.offline.printers import spreadsheet_text
from ehystream_connectors.offline.smallest_faults.trials import LASTING_CURVES

EXPLANATION = (
    "Each size is the smallest that was caught nine times in ten. A single fault is caught if its",
    f"curve is flagged, and a lasting one if it calls someone within {LASTING_CURVES} curves.",
)


class Row(NamedTuple):
    """One kind of fault in one channel. A size is None if the fault was not caught."""

    sensor: str
    channel: str | None
    fault: str
    single: float | None
    lasting: float | None
    largest_tried: float
    measured_in: Literal["units", "share"]
    unit: str
    trials: int
    untouched: int
    untouched_flagged: int
    flagged_share: float


def title(row: Row) -> str:
    """The sensor and the channel."""
    return f"Sensor {row.sensor}" + ("" if row.channel is None else f", channel {row.channel}")


def untouched(row: Row) -> str:
    """How many of the sensor's curves are flagged as they are."""
    return (
        f"{row.untouched_flagged:,} of {row.untouched:,} untouched curves are flagged "
        f"({row.flagged_share:.2%})"
    )


def table(rows: Sequence[Row]) -> Table:
    """The rows as people read them, with their headings first."""
    cells = (
        (row.fault, KINDS[row.fault].what, _size(row, row.single), _size(row, row.lasting))
        for row in rows
    )
    return [("fault", "what it is", "single", "lasting"), *cells]


def _size(row: Row, size: float | None) -> str:
    if size is None:
        return f"not caught up to {_size(row, row.largest_tried)}"
    if row.measured_in == "share":
        return f"{100 * size:g}%"
    return printable(f"{size:g} {row.unit}".strip())


def _table(rows: Sequence[Row]) -> None:
    widths = widths_of(table(rows))
    for _, group in groupby(rows, lambda row: (row.sensor, row.channel)):
        own = list(group)
        print(f"{printable(title(own[0]))}: {untouched(own[0])}")
        print_table(table(own), widths)
        print()
    print(*EXPLANATION, sep="\n")


def _json_lines(rows: Sequence[Row]) -> None:
    sys.stdout.buffer.writelines(output.encode(row._asdict()) + b"\n" for row in rows)


def _csv(rows: Sequence[Row]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(Row._fields)
    writer.writerows(
        [spreadsheet_text(v) if isinstance(v, str) else v for v in row] for row in rows
    )


PRINTERS: dict[str, Callable[[Sequence[Row]], None]] = {
    "table": _table,
    "jsonl": _json_lines,
    "csv": _csv,
}
