"""A labelled file through the pipeline at several rates, without and with answers to its flags."""

import logging
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.files import CommandRecord
from ehystream_connectors.files.labels import LabelOptions, Meanings
from ehystream_connectors.messages.commands import Label, fault_name
from ehystream_connectors.messages.output import Message, VerdictMessage
from ehystream_connectors.messages.records import Answer, Reading, Rejected
from ehystream_connectors.offline.evaluation_printers import (
    PRINTERS,
    call_table,
    caution,
    flag_table,
)
from ehystream_connectors.offline.progress import Progress
from ehystream_connectors.offline.stored_file import StoredFile
from ehystream_connectors.offline.tally import Row, Tally
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.pipeline.problems import Problems
from ehystream_connectors.web.evaluation_report import EvaluationReport

log = logging.getLogger(__name__)

# From a flag in a thousand good curves to one in fifty, around the default.
RATES = (0.001, 0.005, 0.01, 0.02)


def run(
    path: Path,
    settings: Settings,
    labels: LabelOptions,
    form: str,
    *,
    strict: bool,
    report_file: Path | None,
) -> None:
    """Print each sensor's rows if there are several sensors, and then the rows for all."""
    problems = Problems(path, strict=strict)
    rows: defaultdict[str | None, list[Row]] = defaultdict(list)
    report = EvaluationReport(path.name, settings.false_alarm_rate) if report_file else None
    runs = list(product(sorted({*RATES, settings.false_alarm_rate}), (False, True)))
    progress = Progress(passes=len(runs))
    with problems, tempfile.TemporaryFile() as spool, progress.shown():
        file = StoredFile(path, settings, labels.field, spool, problems.skip, progress)
        meanings = Meanings(file.label_counts, labels, path)
        for rate, answers in runs:
            progress.stage = f"rate {rate:g} {'with' if answers else 'without'} answers"
            drawn = report if rate == settings.false_alarm_rate else None
            tallies: defaultdict[str, Tally] = defaultdict(Tally)
            told = None if rows else problems  # every run meets the problems of the first
            judged = _judge(file, meanings, _at_rate(settings, rate), answers, told)
            for reading, verdict, events, answer in judged:
                tallies[reading.sensor].add(verdict, events, answer)
                if drawn:
                    drawn.add(reading, verdict, answer, answers=answers)
            total = Tally.pooled(tallies.values())
            if not total.judged:
                raise Failure(f"{path}: no sensor got past its warm-up; try a lower --warmup")
            by_sensor = tallies.items() if len(tallies) > 1 else ()
            for sensor, tally in (*by_sensor, (None, total)):
                rows[sensor].append(tally.row(sensor, rate, answers))
                if drawn:
                    drawn.add_precision_recall(sensor, *tally.precision_recall(), answers=answers)
    PRINTERS[form]([row for own in rows.values() for row in own])
    sys.stdout.flush()
    _summarise(rows[None][0], total, file, problems.count, form)
    if report and report_file:
        for sensor, own in rows.items():
            report.add_tables(sensor, flag_table(own), call_table(own), caution(own[0]))
        report_file.write_bytes(report.render())


def _at_rate(settings: Settings, rate: float) -> Settings:
    sensors = {name: own | {"false_alarm_rate": rate} for name, own in settings.sensors.items()}
    return replace(settings, false_alarm_rate=rate, sensors=sensors)


def _judge(
    file: StoredFile,
    meanings: Meanings,
    settings: Settings,
    answers: bool,
    problems: Problems | None,
) -> Iterator[tuple[Reading, VerdictMessage, list[Message], Answer | None]]:
    """One run. With `answers`, each flag whose label is known is answered before the next curve."""
    pipeline = Pipeline(replace(settings, differences=False))  # the file has taken them
    answer_of = cache(meanings.answer)
    for item in file:
        try:
            if isinstance(item, CommandRecord):
                pipeline.obey(item.command)
                continue
            verdict, *events = pipeline.apply(item)
            assert isinstance(verdict, VerdictMessage)
            answer = answer_of(item.labels)
            if answers and answer is not None and verdict.status == "outlier":
                pipeline.label(Label(item.sensor, bool(answer), fault_name(answer), id=item.id))
        except Rejected as error:
            if problems:
                problems.skip(error, item.position)
            continue
        yield item, verdict, events, answer


def _summarise(row: Row, total: Tally, file: StoredFile, skipped: int, form: str) -> None:
    log.info(
        "judged: %d, faults: %d, good: %d, unknown: %d, skipped: %d",
        *(row.curves, row.faults, row.good, row.curves - row.faults - row.good, skipped),
    )
    if total.warming_faults:
        log.info("faults during a warm-up, which are not counted: %d", total.warming_faults)
    if file.label_commands:
        log.info("label commands in the file, which are left out: %d", file.label_commands)
    log.info("for the smallest faults that would be caught on these curves, add --smallest-faults")
    if form != "table" and (text := caution(row)):
        log.warning("%s", text)
