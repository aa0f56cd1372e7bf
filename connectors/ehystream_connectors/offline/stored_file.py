"""A file, read once and kept on disk, so that even a pipe can be run many times."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.files import NO_LABELS, CommandRecord, LabelField
from ehystream_connectors.files.ordering import size_of
from ehystream_connectors.messages.commands import Label
from ehystream_connectors.messages.records import Reading, Rejected
from ehystream_connectors.offline.progress import Progress
from ehystream_connectors.pipeline import file_curves

# Records are stored so many bytes at a time, since each one alone takes thrice as long to load.
_BATCH_BYTES = 2**18


class StoredFile:
    """A file's curves and commands in order. Label commands are left out, since they are answers.

    `spool` is an unnamed temporary file, so nothing is unpickled that this process did not write.

    Attributes:
        label_counts: How many curves have each set of labels.
        label_commands: How many label commands were left out.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        label_field: str,
        spool: IO[bytes],
        reject: Callable[[Rejected], None],
        progress: Progress,
    ) -> None:
        self._spool, self._progress = spool, progress
        self._batches = self.label_commands = 0
        batch: list[Reading | CommandRecord] = []
        records = size = 0
        counts: Counter[tuple[str, ...]] = Counter()
        label = LabelField(label_field) if label_field else NO_LABELS
        for item in file_curves.read_with_commands(path, settings, label, progress.meter):
            if isinstance(item, Rejected):
                reject(item)
            elif isinstance(item, CommandRecord) and isinstance(item.command, Label):
                self.label_commands += 1
            else:
                if isinstance(item, Reading):
                    counts[item.labels] += 1
                    progress.curves += 1
                batch.append(item)
                records += 1
                if (size := size + size_of(item)) > _BATCH_BYTES:
                    self._store(batch)
                    batch, size = [], 0
        self._store(batch)
        progress.records = records
        if not counts:
            raise Failure(f"{path}: no curve could be used")
        self.label_counts = counts

    def __iter__(self) -> Iterator[Reading | CommandRecord]:
        self._spool.seek(0)
        for _ in range(self._batches):
            batch = pickle.load(self._spool)
            yield from batch
            self._progress.passed += len(batch)

    def _store(self, batch: list[Reading | CommandRecord]) -> None:
        pickle.dump(batch, self._spool, pickle.HIGHEST_PROTOCOL)
        self._batches += 1
