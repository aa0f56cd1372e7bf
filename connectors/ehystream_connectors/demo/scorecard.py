"""Compares the demo's verdicts with the faults that were injected."""

from collections import Counter, defaultdict

from rich.console import Console
from rich.table import Column, Table

from ehystream_connectors.demo.plant import LASTING_FAULT, Cycle
from ehystream_connectors.messages.output import VerdictMessage

_COLUMNS = ("judged", "faults", "caught", "missed", "falsely flagged")


class Scorecard:
    """Counts of what was caught, missed and falsely flagged, by sensor."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, cycle: Cycle, verdict: VerdictMessage) -> str | None:
        """Count a verdict. Returns a line about it if it was a flag or a miss."""
        if cycle.fault == LASTING_FAULT:
            return None  # its cycles are one fault, which `WearLog` counts
        counts = self._counts[cycle.sensor]
        if verdict.status == "warming":
            counts["warming"] += 1
            return None
        counts["judged"] += 1
        counts["faults"] += cycle.fault is not None
        if verdict.status == "outlier":
            outcome = "caught" if cycle.fault else "falsely flagged"
        elif cycle.fault:
            outcome = "missed"
        else:
            return None
        counts[outcome] += 1
        injected = f"[injected: {cycle.fault or 'nothing'}]"
        told = " ".join(filter(None, (verdict.summary, injected)))
        return f"{outcome:<15}  {cycle.sensor:<11}  {cycle.id:<10}  {told}"

    def show(self) -> None:
        """Print the counts and their totals."""
        total = sum(self._counts.values(), Counter[str]())
        table = Table("sensor", *(Column(name, justify="right") for name in _COLUMNS), box=None)
        for sensor, counts in (*self._counts.items(), ("total", total)):
            table.add_row(sensor, *(f"{counts[name]:,}" for name in _COLUMNS))
        print()
        Console().print(table)
        print(
            f"\nOf {total['faults']:,} simulated faults, {total['caught']:,} were caught and "
            f"{total['missed']:,} missed. Of {total['judged'] - total['faults']:,} good curves, "
            f"{total['falsely flagged']:,} were falsely flagged. Warm-up took {total['warming']:,}."
        )
