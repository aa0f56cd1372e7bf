"""A file's whole curves, for the commands that run no pipeline to cut its samples."""

import logging
from collections.abc import Iterator
from pathlib import Path

from ehystream_connectors import files
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.files import NO_LABELS, CommandRecord, LabelField
from ehystream_connectors.messages.commands import Remove, Reset
from ehystream_connectors.messages.records import Reading, Rejected, Sample
from ehystream_connectors.pipeline.samples import Cutter

log = logging.getLogger(__name__)


def read(
    path: Path | str, settings: Settings, label: LabelField = NO_LABELS
) -> Iterator[Reading | Rejected]:
    """The curves in order, with a Rejected for each bad record. Commands are logged and skipped.

    A problem with the file as a whole raises FileError.
    """
    cutter = _LabelledCutter(settings)
    for item in files.read(path, settings, label):
        if isinstance(item, CommandRecord):
            log.warning(
                "skipped %s, %s: it is the command %r, and only curves are read from this file",
                *(path, item.position, item.command.action),
            )
        elif result := cutter.cut(item):
            yield result
    yield from cutter.flush()


def read_with_commands(
    path: Path | str, settings: Settings, label: LabelField = NO_LABELS
) -> Iterator[Reading | CommandRecord | Rejected]:
    """As `read`, but with each command in its place. One that drops an open curve does so here."""
    cutter = _LabelledCutter(settings)
    for item in files.read(path, settings, label):
        if isinstance(item, CommandRecord):
            if isinstance(item.command, Reset | Remove):
                cutter.drop(item.command.sensor)
            yield item
        elif result := cutter.cut(item):
            yield result
    yield from cutter.flush()


class _LabelledCutter:
    """Gives each curve the distinct labels of its samples, which the service has no use for."""

    def __init__(self, settings: Settings) -> None:
        self._cutter = Cutter(settings)
        self._labels: dict[str, dict[str, None]] = {}

    def cut(self, item: Reading | Sample | Rejected) -> Reading | Rejected | None:
        if not isinstance(item, Sample):
            return item
        try:
            ended = self._cutter.add(item)
        except Rejected as error:
            error.position = item.position
            return error
        ended = ended and self._labelled(ended)
        if item.labels:
            self._labels.setdefault(item.sensor, {}).update(dict.fromkeys(item.labels))
        return ended

    def drop(self, sensor: str) -> None:
        self._cutter.drop(sensor)
        self._labels.pop(sensor, None)

    def flush(self) -> Iterator[Reading]:
        return map(self._labelled, self._cutter.flush())

    def _labelled(self, reading: Reading) -> Reading:
        reading.labels = tuple(self._labels.pop(reading.sensor, ()))
        return reading
