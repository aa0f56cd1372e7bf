"""The note in the metadata of a committed offset, which says where a replay must begin."""

import msgspec

from ehystream.errors import NewerFormatError

FORMAT = 1


class OffsetNote(msgspec.Struct, tag_field="format", tag=FORMAT, forbid_unknown_fields=True):
    """With the offset itself, the fields of a `Mark`, and whether snapshots should exist."""

    epoch: int
    replay_from: int
    has_snapshots: bool


class _Header(msgspec.Struct):
    format: int


def dump(note: OffsetNote) -> str:
    """The note as an offset's metadata."""
    return msgspec.json.encode(note).decode()


def load(metadata: str | None) -> OffsetNote | None:
    """The note, or None if another program committed the offset. Raises NewerFormatError."""
    try:
        version = msgspec.json.decode(metadata or "", type=_Header).format
    except msgspec.DecodeError:
        return None
    try:
        return msgspec.json.decode(metadata or "", type=OffsetNote)
    except msgspec.ValidationError as error:
        if version > FORMAT:
            cause = f"it has format {version}, and this one reads up to {FORMAT}"
        elif "unknown field" in str(error):
            cause = str(error)
        else:
            return None
    raise NewerFormatError(f"the note on the offset needs a newer ehystream release: {cause}")
