"""The event that says what came of an operator command."""

from ehystream_connectors.messages.commands import AnyCommand, Close, Label, Withdraw
from ehystream_connectors.messages.output import CommandMessage, Message
from ehystream_connectors.messages.readings import MAX_NAME_LENGTH

_EFFECTS = {
    "accept": "the present behaviour was accepted as normal",
    "freeze": "frozen: it goes on judging, but learns nothing",
    "unfreeze": "unfrozen: it learns again",
    "reset": "reset: it forgot everything and warms up again",
    "remove": "removed, with all that it had learnt",
    "teach": "taught: known curves replaced the reference",
}
# A reason can quote the command, and the event must stay small whatever that holds.
_MAX_REASON_LENGTH = 1000


def obeyed(command: AnyCommand) -> list[Message]:
    """The event of a command that took effect. That of a withdrawal comes from `withdrawn`."""
    summary = _labelled(command) if isinstance(command, Label) else _EFFECTS[command.action]
    return [_event(command, summary, is_obeyed=True)]


def shift_accepted(label: Label, episode: int) -> list[Message]:
    """The event of a good answer to a pattern that made up the shift with this episode."""
    event = _event(label, f"{_labelled(label)}, which accepted the shift", is_obeyed=True)
    event.episode = episode
    return [event]


def withdrawn(command: Withdraw, id_: str | None, pattern: int | None) -> list[Message]:
    """The event of a withdrawal, with the example's id, and the pattern whose answer is gone."""
    if command.example is None:
        summary = f"the answer to pattern {pattern} was withdrawn"
    else:
        summary = f"example {command.example} was withdrawn"
        summary += f", and with it the answer to pattern {pattern}" * (pattern is not None)
    event = _event(command, summary, is_obeyed=True)
    event.id, event.pattern = id_, pattern
    return [event]


def refused(command: AnyCommand, reason: str) -> list[Message]:
    """The event of a command that changed nothing. `close` and an impossible name have none."""
    if isinstance(command, Close) or len(command.sensor) > MAX_NAME_LENGTH:
        return []
    return [_event(command, reason[:_MAX_REASON_LENGTH], is_obeyed=False)]


def _labelled(label: Label) -> str:
    if label.episode is not None:
        what = f"episode {label.episode}"
    elif label.pattern is not None:
        what = f"pattern {label.pattern}"
    else:
        what = "a curve" if label.id is None else f"curve {label.id}"
    answer = f"as the fault {label.name}" if label.name else "as a fault" if label.fault else "good"
    return f"{what} was labelled {answer}"


def _event(command: AnyCommand, summary: str, *, is_obeyed: bool) -> CommandMessage:
    event = CommandMessage(
        schema=1,
        type="command",
        sensor=command.sensor,
        id=None,
        time=command.time,
        summary=summary,
        command=command.action,
        obeyed=is_obeyed,
        request=command.request,
    )
    if isinstance(command, Label):
        event.id = None if command.id is None else str(command.id)
        event.episode, event.fault, event.name = command.episode, command.fault, command.name
        event.pattern = command.pattern
    elif isinstance(command, Withdraw):
        event.example, event.pattern = command.example, command.pattern
    return event
