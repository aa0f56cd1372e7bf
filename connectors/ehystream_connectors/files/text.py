"""Bytes into numbered lines, whatever their encoding and line ends."""

import codecs
import io
import logging
from collections.abc import Iterator
from itertools import count

from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import Source

log = logging.getLogger(__name__)

# Room for the longest curve that a detector takes, at full precision.
MAX_LINE = 32 * 2**20

_ASIDES = ("//", "```")

Line = tuple[int, str]

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that are not UTF-8 arrive as surrogates. Numbers are the same in every code page.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def lines(stream: io.BufferedReader, source: Source) -> Iterator[Line]:
    """The lines that are neither blank nor comments, below those that `skip_rows` leaves out."""
    stated = _marked_encoding(stream.peek(4)) or source.settings.encoding
    if stated:
        source.notes.append(stated)
    try:
        reader = io.TextIOWrapper(
            stream, stated or "utf-8", errors="strict" if stated else "surrogateescape"
        )
    except LookupError:
        raise FileError(f"--encoding {stated} is not a known encoding") from None
    has_warned = source.quiet
    for number in count(1):
        try:
            line = reader.readline(MAX_LINE + 1)
        except UnicodeError:
            raise FileError(f"at or below line {number} it is not {stated} text") from None
        if not line:
            return
        if len(line) > MAX_LINE:
            raise FileError(f"line {number} is longer than {MAX_LINE:,} characters")
        if not line.isascii() and (mended := line.translate(_WESTERN)) != line:
            line = mended
            if not has_warned:
                log.warning("line %d is not UTF-8, so it is read as cp1252; see --encoding", number)
                has_warned = True
        # Joined files have byte-order marks within, and DOS tools end a file with Ctrl-Z.
        line = line.lstrip("\ufeff").rstrip("\x1a\0")
        if number > source.settings.skip_rows and line.strip() and not line.startswith(_ASIDES):
            yield number, line


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None
