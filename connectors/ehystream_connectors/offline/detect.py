"""A batch method on a file: a finding a curve, each sensor judged apart from the others."""

import csv
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ehystream.curves import limits, measures
from ehystream.curves import parsing as curves
from ehystream.errors import CurveError
from ehystream.explain.breaches import explain_breach
from ehystream.methods.calibrated.batch import judge_together
from ehystream.verdict import Indices, Verdict
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.messages import output
from ehystream_connectors.messages.records import Reading, Rejected
from ehystream_connectors.monitoring.logs import printable
from ehystream_connectors.offline.detect_channels import judge_by_paper, judged_channels
from ehystream_connectors.offline.printers import spreadsheet_text
from ehystream_connectors.offline.progress import Progress
from ehystream_connectors.pipeline import file_curves
from ehystream_connectors.pipeline.problems import Problems
from ehystream_connectors.web.report import Report

log = logging.getLogger(__name__)

Finding = dict[str, Any]


class _Numbered(NamedTuple):
    number: int  # the place in the file
    reading: Reading
    curve: curves.Curve


def run(
    path: Path,
    settings: Settings,
    form: str,
    *,
    strict: bool,
    method: str = "paper",
    report_file: Path | None = None,
) -> None:
    """Print the findings in the file's order, then a summary on standard error."""
    if method == "paper" and settings.false_alarm_rate != Settings().false_alarm_rate:
        log.warning("false_alarm_rate has no effect without --method calibrated")
    sensors: dict[str, list[_Numbered]] = defaultdict(list)
    unjudged = 0
    report = Report(path.name, settings) if report_file else None
    progress = Progress()
    with Problems(strict=strict) as problems, progress.shown():
        for number, item in enumerate(file_curves.read(path, settings, meter=progress.meter)):
            try:
                if isinstance(item, Rejected):
                    raise item
                curve = curves.parse(item.values, item.grid)
                sensors[item.sensor].append(_Numbered(number, item, curve))
                progress.curves += 1
            except Rejected as error:
                problems.skip(error)
            except CurveError as error:
                problems.skip(Rejected("bad_curve", str(error), item.position))
        progress.stage = "scoring"
        if method == "paper":
            _note_uneven_lengths(sensors)
        found: dict[int, Finding] = {}
        for sensor, own in sensors.items():
            channels = judged_channels(sensor, [item.curve for item in own], method)
            own = _with_any_of(channels, own, problems)
            try:
                found.update(_judge(sensor, own, channels, settings, method, report))
            except CurveError as error:
                if len(sensors) == 1:
                    raise Failure(f"sensor {sensor!r}: {error}") from None
                problems.skip(Rejected("bad_curve", str(error), f"sensor {sensor!r}"))
                unjudged += len(own) - 1  # the problem itself counts as one
    if not found:
        raise Failure(f"{path}: no curve could be scored")
    if report and report_file:
        report_file.write_bytes(report.render())
    findings = [found[number] for number in sorted(found)]
    {"table": _print_table, "jsonl": _print_json, "csv": _print_csv}[form](findings)
    sys.stdout.flush()
    outliers = sum(finding["outlier"] for finding in findings)
    skipped = problems.count + unjudged
    log.info("curves: %d, outliers: %d, skipped: %d", len(findings), outliers, skipped)


def _note_uneven_lengths(sensors: dict[str, list[_Numbered]]) -> None:
    uneven = [s for s, own in sensors.items() if len({c.curve.values.shape[1] for c in own}) > 1]
    if uneven:
        more = f" and {len(uneven) - 1:,} more" if uneven[1:] else ""
        log.info(
            "sensor %r%s: lengths differ, so curves are stretched to the median", uneven[0], more
        )


def _with_any_of(channels: set[str], own: list[_Numbered], problems: Problems) -> list[_Numbered]:
    """The curves that have something to be judged by."""
    kept = []
    for item in own:
        if channels.isdisjoint(item.curve.keys):
            detail = "its channels are none of those that the sensor's other curves have"
            problems.skip(Rejected("bad_curve", detail, item.reading.position))
        else:
            kept.append(item)
    return kept


def _flag_breaches(
    sensor: str, parsed: list[curves.Curve], verdicts: list[Verdict], settings: Settings
) -> None:
    bounds = limits.parse(settings.limits)
    known = {None, *(key for curve in parsed for key in curve.keys)}
    for name in dict.fromkeys(bound.channel for bound in bounds if bound.channel not in known):
        log.warning("sensor %r: a limit names the channel %r, which it does not have", sensor, name)
    for curve, verdict in zip(parsed, verdicts, strict=True):
        table = curve.values[None]
        if found := limits.first_breach(bounds, curve, table, measures.of(curve, table)):
            explain_breach(verdict, curve, *found[1:], None)


def _judge(
    sensor: str,
    own: list[_Numbered],
    channels: set[str],
    settings: Settings,
    method: str,
    report: Report | None,
) -> Iterator[tuple[int, Finding]]:
    has_limits = any(each.get("limits") for each in (vars(settings), *settings.sensors.values()))
    settings, parsed = settings.for_sensor(sensor), [item.curve for item in own]
    units = curves.Units.of(settings.grid_unit, settings.value_unit)
    for curve in parsed:
        curve.units = units
    if method == "paper":
        verdicts = judge_by_paper(parsed, channels, with_reasons=report is not None)
    else:
        verdicts = judge_together(parsed, settings.false_alarm_rate)
    if settings.limits:
        _flag_breaches(sensor, parsed, verdicts, settings)
    for (number, reading, _), verdict in zip(own, verdicts, strict=True):
        if report:
            report.add(reading, output.from_verdict(reading, verdict, progress=1))
        finding: Finding = {
            "sensor": sensor,
            "id": reading.id,
            "channel": verdict.channel,
            "distance": verdict.score,
            "outlier": verdict.is_outlier,
            **dict(zip(Indices._fields, verdict.indices or (), strict=True)),
        }
        if method == "calibrated":
            start, end = verdict.region or (None, None)
            finding |= {"p_value": verdict.p_value, "kind": verdict.kind}
            finding |= {"region_start": start, "region_end": end, "summary": verdict.summary}
        elif has_limits:
            finding["summary"] = verdict.summary if verdict.breach else None
        yield number, finding


def _print_json(findings: list[Finding]) -> None:
    sys.stdout.buffer.writelines(output.encode(finding) + b"\n" for finding in findings)


def _print_csv(findings: list[Finding]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(findings[0])
    for finding in findings:
        writer.writerow(spreadsheet_text(v) if isinstance(v, str) else v for v in finding.values())


def _print_table(findings: list[Finding]) -> None:
    hidden = {name for name in ("sensor", "channel") if len({f[name] for f in findings}) == 1}
    if "kind" in findings[0]:  # the summary says more than these, and needs their room
        hidden |= {"channel", "kind", "region_start", "region_end", *Indices._fields}
    elif "summary" in findings[0]:
        hidden |= set(Indices._fields)
    names = [name for name in findings[0] if name not in hidden]
    rows = [names, *([_cell(finding[name]) for name in names] for finding in findings)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: str | bool | float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else printable(value or "")
