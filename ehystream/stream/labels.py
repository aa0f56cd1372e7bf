"""An operator's answers: which curves are faults, and which are good."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ehystream.curves.channels import conform
from ehystream.curves.parsing import Curve
from ehystream.errors import LabelError
from ehystream.methods.interface import Example
from ehystream.stream import changes, policies
from ehystream.stream.history import RECENT_CURVES, RECENT_FLAGS, RECENT_SHIFTS, Entry
from ehystream.stream.patterns import MAX_PATTERNS
from ehystream.stream.policies import Policy
from ehystream.stream.settings import Settings
from ehystream.stream.state import State

log = logging.getLogger("ehystream")

MOSTLY = 0.5  # of a shift's curves: a good pattern with so many of them is the new normal
MAX_FAULTS, MAX_GOOD = 64, 32  # examples: each takes the room of two curves of the window
MAX_NAME_LENGTH = 256
UNNAMED = "fault"
_COMPARED_POINTS = 64  # at which examples are compared, to find the one that adds least


def fault_name(fault: bool, name: str | None) -> str | None:
    """What an example is stored under: a fault's name, or None for a good curve."""
    if not isinstance(fault, bool | np.bool_):
        raise LabelError(f"fault must be True or False, not {fault!r:.80}")
    if name is not None and (not isinstance(name, str) or len(name) > MAX_NAME_LENGTH):
        raise LabelError(f"a fault's name must be text of at most {MAX_NAME_LENGTH} characters")
    if name and not fault:
        raise LabelError(f"the curve is labelled good, so it cannot have the name {name!r}")
    return (name or UNNAMED) if fault else None


def fault_names(labels: Iterable[bool | str | None] | None, count: int) -> list[str | None]:
    """The `fault_name` for each of so many taught curves."""
    given = [None] * count if labels is None else list(labels)
    if len(given) != count:
        raise LabelError(f"there are {count} curves, but {len(given)} labels")
    return [fault_name(bool(each), each if isinstance(each, str) else None) for each in given]


def by_id(state: State, id_: str, as_fault: bool) -> list[Entry]:
    """The recent curve with this id, or a LabelError."""
    window = state.reference.window if state.reference else None
    if entry := state.history.find(id_, window, as_fault):
        return [entry]
    raise LabelError(
        f"unknown id {id_!r:.300}: it is not among the sensor's last {RECENT_CURVES} curves "
        f"or its last {RECENT_FLAGS} flags"
    )


def answer_episode(state: State, settings: Settings, episode: int, name: str | None) -> None:
    """Label an episode's recent flags, and settle its shift. Raises LabelError."""
    history = state.history
    flags = [entry for entry in history.flags if entry.episode == episode]
    shift = next((shift for shift in history.shifts if shift.episode == episode), None)
    if not (flags or shift):
        raise LabelError(
            f"unknown episode {episode!r:.80}: it has none of the sensor's last {RECENT_FLAGS} "
            f"flags or its last {RECENT_SHIFTS} shifts"
        )
    if shift:
        for past in history.shifts:
            if past is shift or (past.name and past.is_like(shift)):
                past.name = name
    if name is not None:
        changes.undo(state, episode)
    elif state.shift and state.shift.episode == episode:
        changes.accept(state, settings)
    elif history.adopted == episode:
        changes.approve(state)
    apply(state, settings, [(entry, name) for entry in _without_strays(flags, name is None)])


def _without_strays(flags: list[Entry], is_good: bool) -> list[Entry]:
    """Those of a shift's commonest pattern. A fault may also be one that takes many forms."""
    for commonest, count in Counter(entry.pattern for entry in flags).most_common(1):
        if is_good or 2 * count > len(flags):
            return [entry for entry in flags if entry.pattern == commonest]
    return flags


def answer_pattern(state: State, settings: Settings, number: int, name: str | None) -> None:
    """Label the curves that a pattern has kept, in place of earlier answers to its flags."""
    group = state.patterns.find(number)
    if group is None:
        raise LabelError(f"unknown pattern {number!r:.80}: the sensor keeps only {MAX_PATTERNS}")
    is_breach, flags = group.limit is not None, state.history.flags
    if not (is_breach and name is None):
        group.fault, group.name = name is not None, name
    state.examples = [
        e._replace(name=name) if e.pattern == number and not is_breach else e
        for e in state.examples
    ]
    if state.shift:
        own = [e.pattern == number for e in flags if e.episode == state.shift.episode]
        if 2 * sum(own) > len(own) and name is not None:
            state.history.shifts[-1].name = name
        elif sum(own) >= MOSTLY * state.shift.length and name is None:
            changes.accept(state, settings)
    entries = (
        Entry(m.id, m.fingerprint, m.curve, None, None, is_breach, number) for m in group.members
    )
    apply(state, settings, [(entry, name) for entry in entries])


def withdraw(state: State, example: int | None, pattern: int | None) -> None:
    """Take back one example, or all of a pattern's, with what rests on them. Raises LabelError."""
    if (example is None) == (pattern is None):
        raise LabelError("withdrawing needs exactly one of an example and a pattern")
    gone = [e for e in state.examples if e.number == example or (pattern and e.pattern == pattern)]
    if not gone:
        what = (
            f"example {example!r:.80}" if pattern is None else f"answer to pattern {pattern!r:.80}"
        )
        raise LabelError(f"the sensor has no {what}")
    numbers = {e.number for e in gone}
    state.examples = [e for e in state.examples if e.number not in numbers]
    _drop_unfounded(state, gone)
    if reference := state.reference:
        if not any(e.name for e in state.examples):
            reference.drop_fault_term()
        reference.use_examples(state.examples)
        state.refreshes += 1
    state.last = None


def _drop_unfounded(state: State, gone: list[Example]) -> None:
    """A pattern's answer, and a shift's name, last while an example bears them out."""
    for group in state.patterns.groups:
        if any(e.pattern == group.number for e in gone) and not any(
            (e.pattern, e.name) == (group.number, group.name) for e in state.examples
        ):
            group.fault = group.name = None
    names = {e.name for e in gone} - {e.name for e in state.examples}
    for shift in state.history.shifts:
        shift.name = None if shift.name in names else shift.name


def apply(state: State, settings: Settings, answers: Sequence[tuple[Entry, str | None]]) -> None:
    """Make curves examples, each under a fault's name or None. Faults leave what was learnt."""
    reference, policy = state.reference, policies.choose(state, settings)
    scores = {entry.fingerprint: entry.score for entry in state.history.flags}
    for entry, name in answers:
        curve = entry.curve
        assert isinstance(curve, Curve)  # flags, and entries that were found, hold their own
        if entry.is_breach and name is None:
            log.warning("a curve that breaches a limit does not become normal by an answer")
            continue
        kept = [e for e in state.examples if e.fingerprint != entry.fingerprint]
        state.labels += 1
        example = Example(curve, entry.fingerprint, name, state.labels, entry.id, entry.pattern)
        state.examples = _bounded([*kept, example])
        if name is not None:
            _unlearn(state, policy, curve, scores.get(entry.fingerprint))
    if reference:
        reference.use_examples(state.examples)
        state.refreshes += 1
    state.last = None  # a repeat may deserve another verdict now


def _unlearn(state: State, policy: Policy, fault: Curve, score: float | None) -> None:
    def others(curves: list[Curve]) -> list[Curve]:
        return [c for c in curves if not np.array_equal(c.values, fault.values, equal_nan=True)]

    state.warmup, state.run.curves = others(state.warmup), others(state.run.curves)
    if state.run.scores and score in state.run.scores:
        state.run.scores.remove(score)
        score = None
    policy.unlearn(state, fault, score)


def _bounded(examples: list[Example]) -> list[Example]:
    """If the last example is one too many, drop the older of the two that are most alike.

    So a long burst of one kind of fault does not push out the only example of another.
    """
    is_good = examples[-1].name is None
    group = [example for example in examples if (example.name is None) == is_good]
    if len(group) <= (MAX_GOOD if is_good else MAX_FAULTS):
        return examples
    even, channels = np.linspace(0, 1, _COMPARED_POINTS), group[-1].curve.channels
    table = np.array(
        [
            [np.interp(even, curve.positions(), np.nan_to_num(row)) for row in curve.values]
            for curve in (conform(example.curve, channels) for example in group)
        ]
    )
    table -= table.mean(axis=0)
    flat = (table / (np.abs(table).mean(axis=(0, 2))[:, None] + 1e-300)).reshape(len(group), -1)
    squares = (flat**2).sum(axis=1)
    apart = squares[:, None] + squares - 2 * flat @ flat.T
    names = np.array([example.name for example in group], object)
    apart += (names[:, None] != names) * (1 + apart.max())
    apart[np.tril_indices(len(group))] = np.inf
    dropped = group[int(apart.min(axis=1).argmin())]
    return [example for example in examples if example is not dropped]
