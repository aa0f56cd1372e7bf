"""The batch method on a file: a finding a curve, each sensor judged apart from the others."""

import csv
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from ehystream import curves
from ehystream.batch import ehyout
from ehystream.errors import CurveError
from ehystream.verdict import Indices
from ehystream_connectors import files, messages
from ehystream_connectors.cli.failure import Failure
from ehystream_connectors.logs import printable
from ehystream_connectors.messages import Array, Reading, Rejected
from ehystream_connectors.printers import spreadsheet_text
from ehystream_connectors.settings import Settings
from ehystream_connectors.web.reasons import Reasons
from ehystream_connectors.web.report import Report

log = logging.getLogger(__name__)

Finding = dict[str, Any]
_Numbered = tuple[int, str, curves.Curve]  # place in the file, id, samples


def run(
    path: Path, settings: Settings, form: str, *, strict: bool, report_file: Path | None = None
) -> None:
    """Print the findings in the file's order, then a summary on standard error."""
    sensors: dict[str, list[_Numbered]] = defaultdict(list)
    skipped = 0
    report = Report(path.name) if report_file else None
    console = Console(stderr=True, quiet=not sys.stderr.isatty())
    with console.status("reading") as status:
        for number, item in enumerate(files.read(path, settings)):
            try:
                if isinstance(item, Rejected):
                    raise item
                curve = _checked(item, sensors[item.sensor])
                sensors[item.sensor].append((number, item.id, curve))
            except (Rejected, CurveError) as error:
                if strict:
                    raise Failure(f"{item.position}: {error}") from None
                log.warning("skipped %s: %s", item.position, error)
                skipped += 1
            if number % 100 == 0:
                status.update(f"read {number:,} curves")
        status.update("scoring")
        found: dict[int, Finding] = {}
        for sensor, own in sensors.items():
            try:
                found.update(_judge(sensor, own, report) if own else ())
            except CurveError as error:
                if strict or len(sensors) == 1:
                    raise Failure(f"sensor {sensor!r}: {error}") from None
                log.warning("skipped sensor %r: %s", sensor, error)
                skipped += len(own)
    if not found:
        raise Failure(f"{path}: no curve could be scored")
    if report and report_file:
        report_file.write_bytes(report.render())
    findings = [found[number] for number in sorted(found)]
    {"table": _print_table, "jsonl": _print_json, "csv": _print_csv}[form](findings)
    sys.stdout.flush()
    outliers = sum(finding["outlier"] for finding in findings)
    log.info("curves: %d, outliers: %d, skipped: %d", len(findings), outliers, skipped)


def _checked(reading: Reading, earlier: list[_Numbered]) -> curves.Curve:
    curve = curves.parse(reading.values, reading.grid)
    if earlier:
        first = earlier[0][2]
        if (curve.names, len(curve.values)) != (first.names, len(first.values)):
            raise CurveError("its channels are not those of the sensor's first curve")
    return curve


def _judge(
    sensor: str, own: list[_Numbered], report: Report | None
) -> Iterator[tuple[int, Finding]]:
    """Each channel is scored alone, and a curve is reported by its strangest."""
    points = int(np.median([curve.values.shape[1] for _, _, curve in own]))
    if any(curve.values.shape[1] != points for _, _, curve in own):
        log.info("sensor %r: lengths differ, so curves are stretched to %d points", sensor, points)
    first = own[0][2]
    count = len(first.values)
    names = first.names or ([str(n) for n in range(count)] if count > 1 else [None])
    results, reasons = [], []
    for channel, name in enumerate(names):
        table = np.array([_evenly(curve, channel, points) for _, _, curve in own])
        results.append(ehyout(table))
        if report:
            reasons.append(Reasons(table, results[-1], name))
    for row, (number, id_, curve) in enumerate(own):
        worst = max(
            range(count), key=lambda c: (results[c].outliers[row], results[c].distances[row])
        )
        result = results[worst]
        if report:
            verdict = reasons[worst].verdict(row, curve.locate(np.linspace(0, 1, points)))
            channels = dict(zip((name or "" for name in names), curve.values, strict=True))
            reading = Reading(sensor, id_, None, channels, curve.grid)
            report.add(reading, messages.from_verdict(reading, verdict, progress=1))
        finding = {
            "sensor": sensor,
            "id": id_,
            "channel": names[worst],
            "distance": float(result.distances[row]),
            "outlier": bool(result.outliers[row]),
        }
        yield (
            number,
            finding | dict(zip(Indices._fields, result.indices[row].tolist(), strict=True)),
        )


def _evenly(curve: curves.Curve, channel: int, points: int) -> Array:
    """A channel on an even grid, with its gaps bridged. One that is so already stays exact."""
    values: Array = curve.values[channel]
    even, positions = np.linspace(0, 1, points), curve.positions()
    if not curve.has_gaps and len(values) == points and np.allclose(positions, even):
        return values
    known = ~np.isnan(values)
    return np.asarray(np.interp(even, positions[known], values[known]))


def _print_json(findings: list[Finding]) -> None:
    sys.stdout.buffer.writelines(messages.encode(finding) + b"\n" for finding in findings)


def _print_csv(findings: list[Finding]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(findings[0])
    for finding in findings:
        writer.writerow(spreadsheet_text(v) if isinstance(v, str) else v for v in finding.values())


def _print_table(findings: list[Finding]) -> None:
    names = [
        name
        for name in findings[0]
        if name not in ("sensor", "channel") or len({finding[name] for finding in findings}) > 1
    ]
    rows = [names, *([_cell(finding[name]) for name in names] for finding in findings)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: str | bool | float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else printable(value or "")
