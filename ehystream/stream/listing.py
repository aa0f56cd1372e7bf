"""Lists a detector's patterns and examples for its user."""

from ehystream.explain.drawing import Bands
from ehystream.listings import LabelledCurve, Pattern
from ehystream.stream.state import State


def patterns(state: State) -> list[Pattern]:
    """Those with the most flags first, and of equals the latest."""
    bands = Bands(state.reference.window if state.reference else None)
    return [
        Pattern(
            group.number,
            group.count,
            group.count / state.seen,
            group.first_seen,
            group.last_seen,
            group.first_id,
            group.last_id,
            group.kind,
            group.channel,
            group.summary,
            group.fault,
            group.name,
            tuple(
                bands.draw(member.curve, member.curve.keys.index(key))
                for member in group.members
                if (key := group.channel or member.curve.keys[0]) in member.curve.keys
            ),
        )
        for group in sorted(state.patterns.groups, key=lambda g: (-g.count, -g.last_seen))
    ]


def examples(state: State) -> list[LabelledCurve]:
    """The oldest first."""
    bands = Bands(state.reference.window if state.reference else None)
    return [
        LabelledCurve(
            example.number,
            example.name is not None,
            example.name,
            example.id,
            example.pattern,
            {key: bands.draw(example.curve, c) for c, key in enumerate(example.curve.keys)},
        )
        for example in state.examples
    ]
