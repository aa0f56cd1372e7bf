"""Judges a file once as it is, and then tries the catalogue's faults on copies of its detectors."""

import logging
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.files import CommandRecord
from ehystream_connectors.files.labels import LabelOptions, Meanings
from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.messages.records import Reading, Rejected
from ehystream_connectors.offline.catalogue import KINDS
from ehystream_connectors.offline.progress import Progress
from ehystream_connectors.offline.smallest_faults import choice, printers, search, trials
from ehystream_connectors.offline.smallest_faults.choice import Extent, Pair, Wanted
from ehystream_connectors.offline.smallest_faults.printers import Row
from ehystream_connectors.offline.smallest_faults.trials import Collector, Trial
from ehystream_connectors.offline.stored_file import StoredFile
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.pipeline.problems import Problems
from ehystream_connectors.pipeline.spill_file import SpillFile
from ehystream_connectors.web.faults_report import FaultsReport

log = logging.getLogger(__name__)

_LISTED = 5  # names that fit in a message


def run(
    path: Path,
    settings: Settings,
    labels: LabelOptions,
    wanted: Wanted,
    form: str,
    *,
    strict: bool,
    report_file: Path | None,
) -> None:
    """Print a row for each sensor, channel and kind of fault. Labelled faults are left out."""
    study, progress = _Study(settings), Progress(passes=1)
    report = FaultsReport(path.name, settings) if report_file else None
    with (
        Problems(path, strict=strict) as problems,
        tempfile.TemporaryFile() as spool,
        progress.shown(),
    ):
        file = StoredFile(path, settings, labels.field, spool, problems.skip, progress)
        meanings = Meanings(file.label_counts, labels, path) if labels.field else None
        progress.stage = "counting"
        study.plan(_without_faults(file, meanings), wanted)
        progress.stage, progress.passed = "judging the untouched curves", 0
        study.judge(_without_faults(file, meanings), problems)
        progress.records = 0  # the share of the file says nothing of the work that is left
        rows = list(study.rows(progress, report))
    if not rows:
        raise Failure(f"{path}: {' '.join(study.notes)}")
    printers.PRINTERS[form](rows)
    sys.stdout.flush()
    for note in study.notes:
        log.warning("%s", note)
    judged, flagged = study.judged.total(), study.flagged.total()
    log.info("judged: %d, flagged: %d, skipped: %d", judged, flagged, problems.count)
    if not meanings:
        log.info("every curve is taken to be good; if the file has labels, give --label-field")
    if report and report_file:
        report_file.write_bytes(report.render(" ".join(printers.EXPLANATION), study.notes))


def _without_faults(
    file: StoredFile, meanings: Meanings | None
) -> Iterator[Reading | CommandRecord]:
    is_fault = cache(lambda labels: bool(meanings and meanings.answer(labels)))
    return (item for item in file if not (isinstance(item, Reading) and is_fault(item.labels)))


class _Study:
    """The three steps, in their order.

    Attributes:
        judged: By sensor, the untouched curves that were called normal or flagged.
        flagged: Those that were flagged.
        notes: Sentences about what was left out.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._channels: defaultdict[str, list[str]] = defaultdict(list)
        self._collectors: dict[str, Collector] = {}
        self.judged: Counter[str] = Counter()
        self.flagged: Counter[str] = Counter()
        self.notes: list[str] = []

    def plan(self, items: Iterator[Reading | CommandRecord], wanted: Wanted) -> None:
        """Choose the sensors and channels, and the points of their streams."""
        extents: defaultdict[str, Extent] = defaultdict(Extent)
        for item in items:
            if isinstance(item, Reading):
                extents[item.sensor].add(item)
        asked = {s: extent for s, extent in extents.items() if choice.matches(s, wanted.sensors)}
        long = {s: e for s, e in asked.items() if e.curves >= trials.curves_needed(self._warmup(s))}
        if short := sorted(asked.keys() - long.keys(), key=lambda s: (-asked[s].curves, s)):
            self._note_short(short, asked[short[0]].curves)
        chosen, left_out = choice.choose(long, wanted)
        if left_out:
            self.notes.append(
                f"To save time, no faults were tried on {_listed(left_out)}. "
                "Choose with --try-sensor and --try-channel, or give --try-sensor '*' for all."
            )
        if not extents:
            self.notes.append("Every curve is labelled as a fault.")
        elif not (chosen or short):
            pairs = [(sensor, name) for sensor, e in extents.items() for name in e.channels]
            self.notes.append(f"--try-sensor and --try-channel match none of {_listed(pairs)}.")
        shelf = SpillFile()
        for sensor, channel in chosen:
            self._channels[sensor].append(channel)
            self._collectors[sensor] = Collector(
                sensor, long[sensor].curves, self._warmup(sensor), shelf
            )

    def judge(self, items: Iterator[Reading | CommandRecord], problems: Problems) -> None:
        """Judge the file as `replay` would, and collect the trials."""
        pipeline = Pipeline(replace(self._settings, differences=False))  # the file has taken them
        for item in items if self._collectors else ():
            try:
                if isinstance(item, CommandRecord):
                    pipeline.obey(item.command)
                    continue
                verdict = pipeline.apply(item)[0]
            except Rejected as error:
                problems.skip(error, item.position)
                continue
            assert isinstance(verdict, VerdictMessage)
            self.judged[item.sensor] += verdict.status != "warming"
            self.flagged[item.sensor] += verdict.status == "outlier"
            if collector := self._collectors.get(item.sensor):
                collector.add(item, pipeline)

    def rows(self, progress: Progress, report: FaultsReport | None) -> Iterator[Row]:
        """Try the faults."""
        for sensor in sorted(self._collectors):
            calm = self._collectors[sensor].calm_trials()
            for channel in self._channels[sensor]:
                progress.stage = f"trying faults on {_listed([(sensor, channel)])}"
                own = search.trials_for(channel, calm)
                if len(own) < trials.MIN_TRIALS:
                    self._note_unsteady(sensor, channel, len(own))
                    continue
                rows = [self._row(sensor, channel, kind, own) for kind in KINDS]
                if report:
                    _draw(report, rows, channel, own)
                yield from rows

    def _warmup(self, sensor: str) -> int:
        own = self._settings.for_sensor(sensor)
        return min(own.warmup, own.window)

    def _row(self, sensor: str, channel: str, kind: str, own: Sequence[Trial]) -> Row:
        values, measured_in = own[0].curves[0].values, KINDS[kind].measured_in
        is_lone = not isinstance(values, dict) and values.size == values.shape[-1]
        unit = self._settings.for_sensor(sensor).value_unit
        unit = unit if isinstance(unit, str) else unit.get(channel, unit.get("", ""))
        judged, flagged = self.judged[sensor], self.flagged[sensor]
        return Row(
            sensor,
            None if is_lone else channel,
            kind,
            *search.smallest(own, channel, kind),
            measured_in=measured_in,
            unit=unit if measured_in == "units" else "",
            trials=len(own),
            untouched=judged,
            untouched_flagged=flagged,
            flagged_share=flagged / judged,
        )

    def _note_short(self, sensors: list[str], curves: int) -> None:
        warmup = self._warmup(sensors[0])
        others = f" So are {len(sensors) - 1:,} more sensors." if sensors[1:] else ""
        self.notes.append(
            f"Sensor {sensors[0]!r} is too short to try faults on: it has {curves:,} curves, and "
            f"needs {trials.curves_needed(warmup):,} with its warm-up of {warmup:,}.{others} "
            "Give a longer file, or a lower --warmup."
        )

    def _note_unsteady(self, sensor: str, channel: str, found: int) -> None:
        self.notes.append(
            f"No faults were tried on {_listed([(sensor, channel)])}: that needs "
            f"{trials.MIN_TRIALS} points at which the channel has samples and nothing is reported "
            f"without a fault, and {found} were found. Of its {self.judged[sensor]:,} judged "
            f"curves, {self.flagged[sensor]:,} are flagged untouched; ehystream replay shows why."
        )


def _listed(pairs: Sequence[Pair]) -> str:
    more = f" and {len(pairs) - _LISTED:,} more" if len(pairs) > _LISTED else ""
    return ", ".join(f"channel {c!r} of sensor {s!r}" for s, c in pairs[:_LISTED]) + more


def _draw(report: FaultsReport, rows: Sequence[Row], channel: str, own: Sequence[Trial]) -> None:
    """Each fault is drawn on the last trial's curve, as it was tried there."""
    seed, reading = len(own) - 1, own[-1].curves[0]
    curve = trials.samples(reading, channel)
    assert curve is not None
    faults = [
        [
            None if size is None else search.fault(row.fault, size, seed)(curve)
            for size in (row.single, row.lasting)
        ]
        for row in rows
    ]
    about = printers.title(rows[0]), printers.untouched(rows[0])
    report.add(reading, rows[0].channel or "", about, printers.table(rows), curve, faults)
