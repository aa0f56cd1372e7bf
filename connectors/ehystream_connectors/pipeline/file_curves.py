"""A file's whole curves, for the commands that run no pipeline to cut its samples."""

from collections.abc import Iterator
from pathlib import Path

from ehystream_connectors import files
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.records import Reading, Rejected, Sample
from ehystream_connectors.pipeline.samples import Cutter


def read(path: Path | str, settings: Settings) -> Iterator[Reading | Rejected]:
    """The curves in order, with a Rejected for each bad record. Raises as `files.read` does."""
    cutter = Cutter(settings)
    for item in files.read(path, settings):
        if not isinstance(item, Sample):
            yield item
            continue
        try:
            if curve := cutter.add(item):
                yield curve
        except Rejected as error:
            error.position = item.position
            yield error
    yield from cutter.flush()
