"""Prints the rows of an evaluation on standard output."""

import csv
import math
import sys
from collections.abc import Callable, Sequence
from itertools import groupby

from ehystream_connectors.messages import output
from ehystream_connectors.monitoring.logs import printable
from ehystream_connectors.offline.printers import spreadsheet_text
from ehystream_connectors.offline.tally import ENOUGH_FAULTS, Row

Table = list[Sequence[str]]

_FLAG_HEADINGS = (
    "rate",
    "answers",
    "faults caught",
    "false alarms",
    "episodes/1000",
    "AUC",
    "average precision",
)
_CALL_HEADINGS = (
    "rate",
    "answers",
    "runs of faults reported",
    "median delay",
    "calls on good stretches",
)


def flag_table(rows: Sequence[Row]) -> Table:
    """The figures about single curves as people read them, with their headings first."""
    return [_FLAG_HEADINGS, *map(_flag_cells, rows)]


def call_table(rows: Sequence[Row]) -> Table:
    """The same for the figures about calls."""
    return [_CALL_HEADINGS, *map(_call_cells, rows)]


def _run_cells(row: Row) -> list[str]:
    return [f"{row.false_alarm_rate:g}", "with" if row.answers else "without"]


def _call_cells(row: Row) -> list[str]:
    good = f"{row.good_stretch_calls:,} in {row.good_stretch_curves:,} curves"
    return [
        *_run_cells(row),
        f"{row.fault_runs_reported:,} of {row.fault_runs:,}" if row.fault_runs else "-",
        f"{row.median_delay:g} curves" if row.fault_runs_reported else "-",
        good if row.good_stretch_curves else "-",
    ]


def _flag_cells(row: Row) -> list[str]:
    return [
        *_run_cells(row),
        f"{row.faults_caught:,} of {row.faults:,} ({row.recall:.0%})" if row.faults else "-",
        f"{row.good_flagged:,} of {row.good:,} ({row.false_alarms:.2%})" if row.good else "-",
        _number(row.episodes_per_thousand, 1),
        _number(row.auc, 3),
        _number(row.average_precision, 3),
    ]


def caution(row: Row) -> str | None:
    """Why the figures of a row say little, if they do."""
    if row.too_few_faults:
        return (
            f"Too few faults to tell how well they are caught: {row.faults} judged, "
            f"and it takes at least {ENOUGH_FAULTS}."
        )
    if not row.good:
        return "No judged curve is labelled good, so false alarms cannot be measured."
    return None


def _number(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def _table(rows: Sequence[Row]) -> None:
    flag_widths, call_widths = widths_of(flag_table(rows)), widths_of(call_table(rows))
    for number, (sensor, group) in enumerate(groupby(rows, lambda row: row.sensor)):
        own = list(group)
        title = "In all" if sensor is None else f"Sensor {printable(sensor)}"
        print("\n" * (number > 0) + f"{title}: {own[0].curves:,} curves judged")
        print_table(flag_table(own), flag_widths)
        if text := caution(own[0]):
            print(text)
        print()
        print_table(call_table(own), call_widths)


def widths_of(table: Table) -> list[int]:
    """The width of each column."""
    return [max(map(len, column)) for column in zip(*table, strict=True)]


def print_table(table: Table, widths: Sequence[int]) -> None:
    """Print the lines in columns."""
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _json_lines(rows: Sequence[Row]) -> None:
    sys.stdout.buffer.writelines(output.encode(row._asdict()) + b"\n" for row in rows)


def _csv(rows: Sequence[Row]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(Row._fields)
    for sensor, *figures in rows:
        known = (None if isinstance(v, float) and math.isnan(v) else v for v in figures)
        writer.writerow([spreadsheet_text(str(sensor or "")), *known])


PRINTERS: dict[str, Callable[[Sequence[Row]], None]] = {
    "table": _table,
    "jsonl": _json_lines,
    "csv": _csv,
}
