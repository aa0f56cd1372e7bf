"""One file being read, and what has been found out about it."""

import logging
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.files.errors import FileError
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
Pins = dict[str, str | tuple[str, ...]]  # values of settings, by name


class ColumnRole(NamedTuple):
    """What a table's column is used for, and why. Its number counts from 1."""

    number: int
    name: str
    role: str
    why: str


class Choice(NamedTuple):
    """One of several ways to read a file, and the settings that choose it."""

    description: str
    pins: Pins


def flags(settings: Mapping[str, object]) -> str:
    """Values of settings as they are typed in a shell."""
    words = []
    for name, value in settings.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, dict):
            value = tuple(f"{key}={text}" for key, text in value.items())
        for one in value if isinstance(value, tuple) else [value]:
            words += [flag] if one is True else [flag, str(one)]
    return shlex.join(words)


@dataclass
class Source:
    """A file with its settings. Each stage of reading adds to `notes` what it decided.

    Attributes:
        description: All that was announced.
        columns: The role of each column, if it is a table.
        pins: The settings that state what was decided.
        units: The table's row of units, if it has one.
        choices: The readings that remain, if it is ambiguous.
        lone_channel: What the file calls its only channel, which its curves leave unnamed.
        absent_channels: What --channel asks for in vain, in a file of a folder.
    """

    path: Path
    settings: Settings
    label: LabelField = NO_LABELS
    in_folder: bool = False
    quiet: bool = False
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    description: list[str] = field(default_factory=list)
    columns: list[ColumnRole] = field(default_factory=list)
    pins: Pins = field(default_factory=dict)
    units: list[str] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    lone_channel: str = ""
    absent_channels: set[str] = field(default_factory=set)

    @property
    def name(self) -> str:
        """The id of a file that holds one cycle. A file's name need not be valid text."""
        return Path(self.path.name.removesuffix(".gz")).stem.encode(errors="replace").decode()

    def place(self, where: str) -> str:
        """A position in this file, as errors give it."""
        return f"{self.name} {where}" if self.in_folder else where

    def channels_among(self, is_present: Callable[[str], bool]) -> dict[str, str]:
        """The setting `channel`. A file of a folder may lack some of them, though not all."""
        wanted = self.settings.channel
        present = {name: own for name, own in wanted.items() if self.in_folder and is_present(own)}
        if present:
            self.absent_channels |= {*wanted.values()} - {*present.values()}
        return present or wanted

    def announce(self, *notes: str) -> None:
        """Say in one line how the file is read."""
        self.description = [*self.notes, *notes]
        if not self.quiet:
            log.info("reading %s: %s", self.path, "; ".join(self.description))

    def ambiguous(self, problem: str, *choices: Choice) -> FileError:
        """The error for a file that can be read in several ways, with the flags of each."""
        self.choices = list(choices)
        ways = "; or ".join(f"{flags(pins)} for {description}" for description, pins in choices)
        return FileError(f"{problem}; give {ways}")
