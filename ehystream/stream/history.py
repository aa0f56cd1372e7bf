"""The latest curves and flags, so that an answer can name one some time after its verdict."""

from msgspec import Struct

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Window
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
    """

    id: str | None
    fingerprint: int
    curve: Curve | int
    score: float | None = None
    episode: int | None = None
    is_breach: bool = False


class History(Struct):
    """Every recent flag, and the recent curves that came with an id, oldest first.

    Attributes:
        episode: The number of the latest episode.
        pause: How many curves have passed since the latest flag.
        adopted: The episode that became the present reference by itself, if one did.
        shifts: The latest shifts. Those that were answered as faults are the last to go.
    """

    curves: list[Entry] = []
    flags: list[Entry] = []
    episode: int = 0
    pause: int = EPISODE_PAUSE + 1
    adopted: int | None = None
    shifts: list[PastShift] = []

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

    def count(self, normal: int, flagged: bool, in_shift: bool) -> int | None:
        """Note some normal curves and perhaps a flag after them, and give that flag's episode."""
        if self.pause <= EPISODE_PAUSE:
            self.pause = min(self.pause + normal, EPISODE_PAUSE + 1)
        if not flagged:
            return None
        self.episode += self.pause > EPISODE_PAUSE and not in_shift
        self.pause = 0
        return self.episode

    def open_episode(self, since: int) -> int:
        """The episode of a shift over so many curves: that of its flags, or else a new one."""
        is_taken = any(shift.episode == self.episode for shift in self.shifts)
        self.episode += is_taken or self.pause > min(since - 1, EPISODE_PAUSE)
        return self.episode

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

    def find(self, id_: str, window: Window | None) -> Entry | None:
        """The latest curve with this id, with a copy of its values, unless they are gone."""
        entry = next((e for e in reversed(self.flags + self.curves) if e.id == id_), None)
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
