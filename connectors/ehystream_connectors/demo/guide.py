"""The few lines that lead a user from a recurring fault to its being recognised by name."""

from ehystream_connectors.demo.plant import RECURRING_FAULT, Cycle
from ehystream_connectors.messages.output import VerdictMessage


class Guide:
    """Speaks at the recurring fault's first flag, and when a name is first recognised."""

    def __init__(self, url: str, *, can_answer: bool) -> None:
        self._url = url
        self._can_answer = can_answer
        self._invited = False
        self._recognised: set[tuple[str, str]] = set()

    def line(self, cycle: Cycle, verdict: VerdictMessage) -> str | None:
        """What there is to say about a verdict, which is seldom anything."""
        name = verdict.resembles
        if name is not None and (cycle.sensor, name) not in self._recognised:
            self._recognised.add((cycle.sensor, name))
            return f"The {cycle.sensor}'s {cycle.id} was recognised as {name!r}."
        if cycle.fault == RECURRING_FAULT and verdict.status == "outlier" and not self._invited:
            self._invited = True
            answer = f'Answer that it is a fault, and name it "{RECURRING_FAULT}".'
            return (
                f"The {cycle.sensor} has a small dip in its torque that keeps coming back.\n"
                f"Open {self._url}/#sensor={cycle.sensor} and find episode {verdict.episode} "
                f"({cycle.id}).\n"
                + (answer if self._can_answer else "To name it, run the demo on 127.0.0.1.")
            )
        return None
