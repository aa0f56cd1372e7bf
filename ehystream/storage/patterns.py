"""Turns a sensor's patterns into their stored form, and back."""

from msgspec.structs import asdict

from ehystream.storage import arrays, curves, schema
from ehystream.stream.patterns import Group, Member, Patterns


def plain(patterns: Patterns) -> list[schema.Pattern]:
    """The patterns as they are stored."""
    return [
        schema.Pattern(
            **asdict(group)
            | {"members": [(m.id, m.fingerprint, curves.plain(m.curve)) for m in group.members]}
        )
        for group in patterns.groups
    ]


def live(stored: list[schema.Pattern], count: int) -> Patterns:
    """The patterns that were stored, of so many in all, or a SnapshotError."""
    groups = []
    for pattern in stored:
        arrays.check({"signature": pattern.signature}, {"signature": ("f4", (-1, -1))})
        members = [Member(id_, mark, curves.live(curve)) for id_, mark, curve in pattern.members]
        groups.append(Group(**asdict(pattern) | {"members": members}))
    return Patterns(groups, count)
