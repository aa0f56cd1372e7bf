"""Tells how the detector fares with the tool that wears out."""

from ehystream_connectors.demo.plant import LASTING_FAULT, WEARING_SENSOR, Cycle
from ehystream_connectors.messages.output import EventMessage


class WearLog:
    """Holds the detector's events against the lasting faults that were injected."""

    def __init__(self) -> None:
        self._faults = self._faulty_cycles = 0
        self._delays: dict[int, int] = {}  # by the fault's number

    def add(self, cycle: Cycle) -> str | None:
        """Take a cycle before it is judged. Returns a line if the tool has failed or is mended."""
        if cycle.sensor != WEARING_SENSOR:
            return None
        before = self._faulty_cycles
        self._faulty_cycles = before + 1 if cycle.fault == LASTING_FAULT else 0
        if self._faulty_cycles == 1:
            self._faults += 1
            return _line("tool fails", cycle, f"[injected from here on: {LASTING_FAULT}]")
        return _line("tool mended", cycle, "") if before and not self._faulty_cycles else None

    def event(self, event: EventMessage) -> str:
        """Take an event of the latest cycle, and return a line about it."""
        if event.type == "shift" and event.sensor == WEARING_SENSOR and self._faulty_cycles:
            self._delays.setdefault(self._faults, self._faulty_cycles)
        return _line(event.type, event, event.summary)

    def show(self) -> None:
        """Print how many of the lasting faults were reported, and how soon."""
        if self._faults:
            delays = self._delays.values()
            soon = f", within {max(delays)} cycles" if delays else ""
            print(
                f"Lasting faults of the {WEARING_SENSOR}'s tool, which the table leaves out: "
                f"{len(delays):,} of {self._faults:,} reported as a shift{soon}."
            )


def _line(what: str, where: Cycle | EventMessage, text: str) -> str:
    return f"{what:<15}  {where.sensor:<11}  {where.id:<10}  {text}".rstrip()
