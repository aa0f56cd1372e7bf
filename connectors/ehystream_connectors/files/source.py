"""One file being read, and what has been found out about it."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.commands import AnyCommand
from ehystream_connectors.messages.records import Reading, Rejected, Sample

log = logging.getLogger(__name__)

# For what must be held whole: a JSON document, a curve a column, a binary file from a pipe.
MAX_WHOLE_BYTES = 256 * 2**20


class CommandRecord(NamedTuple):
    """An operator command, and its place in the file."""

    command: AnyCommand
    position: str


class LabelField(NamedTuple):
    """The JMESPath, column, row or array that holds the labels. It is never read as samples."""

    name: str
    required: bool = True


NO_LABELS = LabelField("", required=False)

Item = Reading | Sample | CommandRecord | Rejected
Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass
class Source:
    """A file with its settings. Each stage of reading adds to `notes` what it decided."""

    path: Path
    settings: Settings
    label: LabelField = NO_LABELS
    in_folder: bool = False
    quiet: bool = False
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""

    @property
    def name(self) -> str:
        """The id of a file that holds one cycle. A file's name need not be valid text."""
        return Path(self.path.name.removesuffix(".gz")).stem.encode(errors="replace").decode()

    def place(self, where: str) -> str:
        """A position in this file, as errors give it."""
        return f"{self.name} {where}" if self.in_folder else where

    def announce(self, *notes: str) -> None:
        """Say in one line how the file is read."""
        if not self.quiet:
            log.info("reading %s: %s", self.path, "; ".join([*self.notes, *notes]))
