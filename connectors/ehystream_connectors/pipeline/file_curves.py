"""A file's whole curves, for the commands that run no pipeline to cut its samples."""

import logging
from collections.abc import Iterator
from pathlib import Path

from ehystream_connectors import files
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.files import CommandRecord
from ehystream_connectors.messages.commands import Remove, Reset
from ehystream_connectors.messages.records import Reading, Rejected, Sample
from ehystream_connectors.pipeline.samples import Cutter

log = logging.getLogger(__name__)


def read(path: Path | str, settings: Settings) -> Iterator[Reading | Rejected]:
    """The curves in order, with a Rejected for each bad record. Commands are logged and skipped.

    A problem with the file as a whole raises FileError.
    """
    cutter = Cutter(settings)
    for item in files.read(path, settings):
        if isinstance(item, CommandRecord):
            log.warning(
                "skipped %s, %s: it is the command %r, and only curves are read from this file",
                *(path, item.position, item.command.name),
            )
        elif result := _cut(cutter, item):
            yield result
    yield from cutter.flush()


def read_with_commands(
    path: Path | str, settings: Settings
) -> Iterator[Reading | CommandRecord | Rejected]:
    """As `read`, but with each command in its place. One that drops an open curve does so here."""
    cutter = Cutter(settings)
    for item in files.read(path, settings):
        if isinstance(item, CommandRecord):
            if isinstance(item.command, Reset | Remove):
                cutter.drop(item.command.sensor)
            yield item
        elif result := _cut(cutter, item):
            yield result
    yield from cutter.flush()


def _cut(cutter: Cutter, item: Reading | Sample | Rejected) -> Reading | Rejected | None:
    if not isinstance(item, Sample):
        return item
    try:
        return cutter.add(item)
    except Rejected as error:
        error.position = item.position
        return error
