"""Keeps a folder's channels the same where some of its files lack one."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable

from ehystream_connectors.files.source import Item, Source
from ehystream_connectors.messages.records import Reading, Sample

log = logging.getLogger(__name__)


class FolderChannels:
    """A file's only channel has no name, unless other files of its sensor have it among several.

    `last_items` gives the first records of a sensor's last file, which show a channel that is
    added later.
    """

    def __init__(self, last_items: Callable[[str], Iterable[Item]]) -> None:
        self._last_items = last_items
        self._names: defaultdict[str, set[str]] = defaultdict(set)
        self._has_looked: set[str] = set()
        self._reported: set[str] = set()

    def name(self, item: Item, source: Source, sensor: str) -> None:
        """Give a record's only channel its name, if it needs one."""
        if not isinstance(item, Reading | Sample):
            return
        if names := _names(item):
            self._names[sensor].update(names)
            return
        if not (lone := source.lone_channel):
            return
        if sensor not in self._has_looked:
            self._has_looked.add(sensor)
            self._names[sensor].update(*map(_names, self._last_items(sensor)))
        if lone not in self._names[sensor]:
            return
        if isinstance(item, Sample):
            item.values = {lone: item.values[""]} if item.values else {}
        elif not isinstance(item.values, dict) and item.values.ndim == 1:
            item.values = {lone: item.values}

    def report_absent(self, source: Source) -> None:
        """Warn once of each --channel that a file lacks, since the flag may be misspelt."""
        for wanted in sorted(source.absent_channels - self._reported):
            log.warning(
                "%s: --channel: there is no %r; the other channels are judged", source.path, wanted
            )
        self._reported |= source.absent_channels


def _names(item: Item) -> list[str]:
    if isinstance(item, Reading | Sample) and isinstance(item.values, dict):
        return [name for name in item.values if name]
    return []
