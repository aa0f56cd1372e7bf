"""The latest curves and flags, so that an answer can name one some time after its verdict."""

from itertools import chain

from msgspec import Struct

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Window
from ehystream.stream.patterns import Group
from ehystream.stream.shift import PastShift

RECENT_CURVES = 256
RECENT_FLAGS = 100
EPISODE_PAUSE = 10  # normal curves: a flag after a longer pause begins a new episode
RECENT_SHIFTS = 16
_ENTRY_BYTES = 170  # with a short id


class Entry(Struct, gc=False):
    """One curve that has been judged.

    Attributes:
        curve: The curve at the window's positions, or else its number in the window's count.
        score: For a flag, its score.
        episode: For a flag, the number of its episode.
        is_breach: Whether it breached a limit.
        pattern: For a flag, the number of its pattern.
    """

    id: str | None
    fingerprint: int
    curve: Curve | int
    score: float | None = None
    episode: int | None = None
    is_breach: bool = False
    pattern: int | None = None


class History(Struct):
    """Every recent flag, and the recent curves that came with an id, oldest first.

    Attributes:
        episode: How many episodes there have been.
        pause: How many curves have passed since the latest flag.
        adopted: The episode that became the present reference by itself, if one did.
        shifts: The latest shifts. Those that were answered as faults are the last to go.
        current: The episode of the latest flag or shift.
        position: How many curves it has counted, which leaves out repeats.
    """

    curves: list[Entry] = []
    flags: list[Entry] = []
    episode: int = 0
    pause: int = EPISODE_PAUSE + 1
    adopted: int | None = None
    shifts: list[PastShift] = []
    current: int = 0
    position: int = 0

    @property
    def nbytes(self) -> int:
        """About its size, with the curves that it holds itself."""
        held = {
            id(e.curve): e.curve for e in self.curves + self.flags if isinstance(e.curve, Curve)
        }
        entries = len(self.curves) + len(self.flags)
        return entries * _ENTRY_BYTES + sum(curve.nbytes for curve in held.values())

    @property
    def has_recurred(self) -> bool:
        """Whether the latest shift is like an earlier one."""
        return any(past.is_like(self.shifts[-1]) for past in self.shifts[:-1])

    def count(self, normal: int) -> None:
        """Note some normal curves."""
        self.position += normal
        if self.pause <= EPISODE_PAUSE:
            self.pause = min(self.pause + normal, EPISODE_PAUSE + 1)

    def count_flag(self, pattern: Group | None, in_shift: bool) -> int:
        """Note a flag, and give its episode: its shift's, or that of a like flag just before."""
        if pattern and pattern.episode and self.position - pattern.position <= EPISODE_PAUSE:
            self.current = self.current if in_shift else pattern.episode
        elif not in_shift and (pattern or self.pause > EPISODE_PAUSE):
            self.current = self.episode = self.episode + 1
        self.position, self.pause = self.position + 1, 0
        if pattern:
            pattern.episode, pattern.position = self.current, self.position
        return self.current

    def open_episode(self, since: int) -> int:
        """The episode of a shift over so many curves: its latest flag's, or else a new one."""
        is_taken = any(shift.episode == self.current for shift in self.shifts)
        if is_taken or self.pause > min(since - 1, EPISODE_PAUSE):
            self.current = self.episode = self.episode + 1
        return self.current

    def add_shift(self, shift: PastShift) -> str | None:
        """Remember a shift. If it is like one that was answered as a fault, it gets that name."""
        faults = [past for past in self.shifts if past.name]
        shift.name = next((past.name for past in reversed(faults) if past.is_like(shift)), None)
        if len(self.shifts) >= RECENT_SHIFTS:
            self.shifts.remove(min(self.shifts, key=lambda past: past.name is not None))
        self.shifts.append(shift)
        return shift.name

    def renumber(self, window: Window, dropped: int) -> None:
        """Follow a window that is about to drop its newest curves, and number the rest from 0."""
        first = window.added - window.size
        self.detach(window, window.slots_by_age()[-dropped:].tolist())
        self.curves = [e for e in self.curves if isinstance(e.curve, Curve) or e.curve >= first]
        for entry in self.curves:
            if isinstance(entry.curve, int):
                entry.curve -= first

    def add(self, entry: Entry) -> None:
        """Remember a curve, and forget the oldest if there are too many."""
        if entry.id is not None:
            self.curves.append(entry)
            del self.curves[:-RECENT_CURVES]
        if entry.episode is not None:
            self.flags.append(entry)
            del self.flags[:-RECENT_FLAGS]

    def find(self, id_: str, window: Window | None, as_fault: bool) -> Entry | None:
        """The latest curve with this id, with a copy of its values, unless they are gone.

        A part that failed may have been done again under its id. So a fault is the latest flagged.
        """
        recent = [entry for entry in reversed(self.curves) if entry.id == id_]
        older = (entry for entry in reversed(self.flags) if entry.id == id_)
        flagged = (entry for entry in recent if as_fault and entry.episode is not None)
        entry = next(chain(flagged, recent, older), None)
        if entry and window:
            _detach(entry, window)
        return entry if entry and isinstance(entry.curve, Curve) else None

    def detach(self, window: Window, slots: list[int] | None = None) -> None:
        """Take copies of the curves in these slots, or in all, before the window loses them."""
        for entry in self.curves:
            if slots is None or (
                isinstance(entry.curve, int) and entry.curve % window.capacity in slots
            ):
                _detach(entry, window)
        if slots is None:
            self.curves = [entry for entry in self.curves if isinstance(entry.curve, Curve)]


def _detach(entry: Entry, window: Window) -> None:
    """Curves without an id may have pushed it out of the window, and then it stays a number."""
    if isinstance(entry.curve, int) and entry.curve >= window.added - window.capacity:
        entry.curve = window.curve(entry.curve % window.capacity)
