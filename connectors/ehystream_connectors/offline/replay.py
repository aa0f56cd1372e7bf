"""A file through the pipeline, with a verdict a curve on standard output."""

import logging
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ehystream.errors import SnapshotError
from ehystream_connectors import files
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.files import NO_LABELS, CommandRecord, LabelField, Meter
from ehystream_connectors.files.labels import LabelOptions
from ehystream_connectors.messages import outcomes
from ehystream_connectors.messages.commands import Close
from ehystream_connectors.messages.output import (
    CHANNEL_EVENTS,
    EventMessage,
    Message,
    VerdictMessage,
    event_line,
)
from ehystream_connectors.messages.records import Reading, Rejected, Sample
from ehystream_connectors.offline import pattern_summary, printers, state_file
from ehystream_connectors.offline.progress import Progress
from ehystream_connectors.offline.shift_summary import ShiftSummary
from ehystream_connectors.offline.teaching import Teacher
from ehystream_connectors.pipeline import Pipeline, teaching_file
from ehystream_connectors.pipeline.problems import Problems
from ehystream_connectors.web.report import Report

log = logging.getLogger(__name__)

_PRINTERS: dict[str, type[printers.Table | printers.JsonLines | printers.Csv]] = {
    "table": printers.Table,
    "jsonl": printers.JsonLines,
    "csv": printers.Csv,
}


class Replay:
    """The steps of one run. Each raises Failure on a problem that ends it."""

    def __init__(self, settings: Settings, *, strict: bool) -> None:
        self._settings = settings
        self._strict = strict
        self._pipeline = Pipeline(settings, on_dropped=lambda sample: self._problems.skip(sample))
        self._problems = Problems()
        self._counts: Counter[str] = Counter()
        self._flags: Counter[str] = Counter()
        self._shifts = ShiftSummary()
        self._teacher: Teacher | None = None
        self._label_field = NO_LABELS

    def load(self, path: Path) -> None:
        """Start from the state of an earlier run."""
        try:
            state_file.load(self._pipeline, path)
        except SnapshotError as error:
            raise Failure(f"{path}: {error}") from None

    def save(self, path: Path) -> None:
        """Keep the state for a later run."""
        state_file.save(self._pipeline, path)

    def teach(self, path: Path, labels: LabelOptions, *, freeze: bool) -> None:
        """Fit the sensors' references to a file of good curves, which may hold labelled faults."""
        with Problems(path, strict=self._strict) as problems:
            examples = teaching_file.read(path, self._settings, labels, problems.skip)
        self._counts["skipped"] += problems.count
        if not examples:
            raise Failure(f"{path}: there is no usable curve to teach")
        self._teacher = Teacher(self._pipeline, examples, freeze=freeze)
        # The file to judge may have the same column, which is then no sample either.
        self._label_field = LabelField(labels.field, required=False)

    def judge(self, path: Path, form: str, report_path: Path | None) -> None:
        """Print the verdicts as they come, then a summary on standard error."""
        printer, report = _PRINTERS[form](), Report(path.name, self._settings)
        is_live = not (path.is_file() or path.is_dir())
        self._problems = Problems(path, strict=self._strict)
        progress = Progress()
        with self._problems, progress.shown(beside_output=True):
            for step in self._steps(path, progress.meter):
                if isinstance(step, CommandRecord):
                    messages = self._obey(step)
                    report.add_outcomes(messages)
                else:
                    progress.curves += 1
                    messages = self._judge(step)
                    if report_path:
                        report.add(step, messages)
                for message in messages:
                    printer.observe(message)
                if is_live:
                    sys.stdout.flush()
        sys.stdout.flush()
        self._counts["skipped"] += self._problems.count
        self._summarise(path)
        if report_path:
            report_path.write_bytes(
                report.render(self._pipeline.sensors(), self._pipeline.patterns)
            )

    def _judge(self, reading: Reading) -> list[Message]:
        try:
            messages = self._pipeline.judge(reading)
        except Rejected as error:
            self._problems.skip(error, reading.position)
            return []
        for message in messages:
            if isinstance(message, VerdictMessage):
                self._counts[message.status] += 1
                self._counts["scored"] += not message.is_warming
                if message.pattern is not None:
                    self._flags[message.sensor] += 1
            else:
                self._counts["event"] += 1
                self._shifts.observe(message)
                if isinstance(message, EventMessage) and message.type in CHANNEL_EVENTS:
                    log.warning("%s", event_line(message))
        return messages

    def _obey(self, record: CommandRecord) -> list[Message]:
        try:
            messages = self._pipeline.obey(record.command)
        except Rejected as error:
            self._problems.skip(error, record.position)
            return outcomes.refused(record.command, str(error))
        self._counts["command"] += 1
        return messages

    def _steps(self, path: Path, meter: Meter) -> Iterator[Reading | CommandRecord]:
        """The curves to judge and the commands to obey, in the order that the service would."""
        sampled: dict[str, None] = {}
        for record in files.read(path, self._settings, self._label_field, meter=meter):
            if isinstance(record, Rejected):
                self._problems.skip(record)
                continue
            item = record.command if isinstance(record, CommandRecord) else record
            if self._teacher:
                self._teacher.teach_once(item.sensor)
            if isinstance(record, CommandRecord) and not isinstance(item, Close):
                yield record
                continue
            assert isinstance(item, (Reading, Sample, Close))
            try:
                reading = self._pipeline.take(item)
            except Rejected as error:
                self._problems.skip(error, record.position)
                continue
            if isinstance(record, Sample):
                sampled[item.sensor] = None
            if reading:
                yield reading
        # A restored open curve of a sensor that is not in this file stays open.
        yield from filter(None, map(self._pipeline.end_curve, sampled))

    def _summarise(self, path: Path) -> None:
        counts = self._counts
        curves = counts["warming"] + counts["normal"] + counts["outlier"]
        log.info(
            "curves: %d, warming: %d, outliers: %d, events: %d, skipped: %d",
            *(curves, counts["warming"], counts["outlier"], counts["event"], counts["skipped"]),
        )
        self._shifts.show(self._pipeline.sensors())
        if self._teacher:
            self._teacher.summarise()
        pattern_summary.show(self._flags, self._pipeline.patterns)
        if not curves and not counts["command"]:
            raise Failure(f"{path}: no curve could be used")
        if curves and not counts["scored"]:
            log.warning("no sensor got past its warm-up; try --warmup, --teach or ehystream detect")
