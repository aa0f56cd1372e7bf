"""The latest flags and events, with the episodes and answers that they amount to."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from ehystream.stream.labels import UNNAMED
from ehystream_connectors.messages.output import (
    CHANNEL_EVENTS,
    CommandMessage,
    EventMessage,
    Message,
    VerdictMessage,
    encode,
    shift_after,
)

MAX_BYTES = 32 * 2**20  # of kept messages: some 2,500 flags with their curves
MAX_ENTRIES = 20_000  # bounds short events, which take more room as objects than as JSON
MAX_PER_SENSOR = 100  # so that one broken machine cannot push out the flags of the others
MAX_FAULT_NAMES = 64  # of a sensor: as many as its detector has examples of faults


class Answer(msgspec.Struct, frozen=True):
    """What an operator said of a flag or a shift."""

    fault: bool
    name: str | None


class Episode(msgspec.Struct, eq=False):
    """A run of flags, a shift, or both.

    Attributes:
        count: Its flags, including those that are no longer kept.
        entries: Its kept flags and its shift, oldest first.
    """

    sensor: str
    number: int | None
    first_time: str | None
    count: int = 0
    entries: list["Entry"] = []

    @property
    def shift(self) -> "Entry | None":
        """Its shift, if it has one that is kept."""
        return next((entry for entry in reversed(self.entries) if not entry.is_flag), None)

    @property
    def answer(self) -> Answer | None:
        """The answer to its newest entry, once all have one. A faulty shift covers later flags."""
        if all(entry.answer for entry in self.entries):
            return self.entries[-1].answer
        shift = self.shift
        return shift.answer if shift and shift.answer and shift.answer.fault else None

    def copy(self) -> "Episode":
        """A copy that later flags do not change."""
        return msgspec.structs.replace(self, entries=list(self.entries))

    def row(self) -> dict[str, Any]:
        """The episode as the list shows it, described by its shift or else its strongest flag."""
        entries, shift = [entry for entry in reversed(self.entries) if entry.is_flag], self.shift
        flags = [flag for entry in entries if isinstance(flag := entry.message, VerdictMessage)]
        strongest = max(reversed(flags), key=lambda flag: flag.score or 0.0, default=None)
        described = shift.message if shift else strongest
        assert described
        return {
            "sensor": self.sensor,
            "episode": self.number,
            "key": (shift or entries[0]).key,
            "count": self.count,
            "first_time": self.first_time,
            "last_time": self.entries[-1].message.time,
            "kind": strongest.kind if strongest else None,
            "summary": described.summary,
            "resembles": next((flag.resembles for flag in flags if flag.resembles), None),
            "score": strongest.score if strongest else None,
            "answer": self.answer,
            "shift": shift.row() if shift else None,
            "flags": [entry.row() | {"answer": entry.answer} for entry in entries],
        }


class Entry(msgspec.Struct, eq=False):
    """A kept message.

    Attributes:
        message: The message without its evidence and measures, which only `body` holds.
        number: How many of its sensor's curves had been judged here, or None if it was read back.
    """

    key: str
    body: bytes
    message: Message
    number: int | None
    episode: Episode | None = None
    answer: Answer | None = None

    @classmethod
    def of(cls, message: Message, number: int | None) -> "Entry":
        """The entry for a flag or an event."""
        body = encode(message)
        if isinstance(message, VerdictMessage):
            message = msgspec.structs.replace(message, evidence=None, indices=None, measures=None)
        elif isinstance(message, EventMessage):
            message = msgspec.structs.replace(message, evidence=None)
        # Named by content, a flag has the same link on its replica and in every `watch`.
        return cls(hashlib.blake2b(body, digest_size=8).hexdigest(), body, message, number)

    @property
    def is_flag(self) -> bool:
        """Whether it is a verdict, since only those of outliers are kept."""
        return isinstance(self.message, VerdictMessage)

    def row(self) -> dict[str, Any]:
        """The part of the message that a list shows."""
        names = ("type", "sensor", "id", "time", "summary", "kind", "score")
        return {name: getattr(self.message, name, None) for name in names} | {"key": self.key}


class SensorHistory(msgspec.Struct):
    """One sensor's entries, oldest first, and what outlasts them.

    Attributes:
        faults: How many curves and shifts were labelled with each name.
        shift_episode: The episode of the shift that is going on, as far as the messages tell.
        has_drifted: Whether a drift event has come since the drift was last measured anew.
        run_flags: The flags of the latest episode, since a change last ended or became normal.
    """

    entries: list[Entry] = []
    faults: dict[str, int] = {}
    frozen: bool = False
    pending_change: bool = False
    shift_episode: int | None = None
    has_drifted: bool = False
    run_flags: int = 0

    def follow_shift(self, message: Message) -> None:
        """Note whether a message begins a shift or stops one."""
        before, self.shift_episode = self.shift_episode, shift_after(message, self.shift_episode)
        if isinstance(message, CommandMessage) and self.shift_episode != before:
            self.settle()  # a shift that is called good is accepted

    def settle(self) -> None:
        """Note that nothing is left to accept."""
        self.pending_change, self.has_drifted, self.run_flags = False, False, 0

    def add_flag(self, entry: Entry, flag: VerdictMessage) -> None:
        """Put a flag into its episode."""
        episode = self._join_episode(entry)
        self.run_flags = self.run_flags + 1 if episode.count else 1
        episode.count += 1
        if flag.resembles not in (None, UNNAMED):
            self._count_fault(flag.resembles, 0)

    def add_event(self, entry: Entry, event: EventMessage) -> None:
        """Follow a detector's event."""
        if event.type == "shift":
            self._join_episode(entry)
        elif event.type == "drift":
            self.has_drifted = True
        elif event.type not in (*CHANNEL_EVENTS, "limit_unused"):
            self.pending_change = event.type == "regime_pending"
            if not self.pending_change:
                self.run_flags = 0

    def least_needed(self) -> Entry:
        """The oldest entry. A shift stays while it goes on, and while it has a kept flag."""
        return next(filter(self._may_go, self.entries), self.entries[0])

    def obey(self, event: CommandMessage) -> None:
        """Follow a command that the detector has obeyed."""
        if event.command == "label":
            self._answer(event)
        elif event.command in ("freeze", "unfreeze"):
            self.frozen = event.command == "freeze"
        else:
            self.settle()
        if event.command == "reset":
            self.faults, self.frozen = {}, False

    def labelled_by(self, label: CommandMessage) -> list[Entry]:
        """The kept entries that a label is about. An id that recurs means its latest curve."""
        flags = [(entry, entry.episode) for entry in self.entries if entry.episode]
        if label.episode is not None:
            return [entry for entry, episode in flags if episode.number == label.episode]
        return [entry for entry, _ in flags if entry.is_flag and entry.message.id == label.id][-1:]

    def _may_go(self, entry: Entry) -> bool:
        if entry.is_flag or not (episode := entry.episode):
            return True
        return episode.number != self.shift_episode and len(episode.entries) == 1

    def _join_episode(self, entry: Entry) -> Episode:
        message = entry.message
        episode = next((each.episode for each in reversed(self.entries) if each.episode), None)
        if episode is None or message.episode is None or episode.number != message.episode:
            episode = Episode(message.sensor, message.episode, message.time)
        episode.entries.append(entry)
        entry.episode = episode
        return episode

    def _answer(self, label: CommandMessage) -> None:
        entries = self.labelled_by(label)
        for entry in entries:
            if entry.answer:
                self._count_fault(entry.answer.name, -1)
            entry.answer = Answer(bool(label.fault), label.name)
        self._count_fault(label.name, len(entries) or 1)

    def _count_fault(self, name: str | None, change: int) -> None:
        if name is None:
            return
        count = self.faults.pop(name, 0) + change
        if count > 0 or change == 0:
            self.faults[name] = count
        if len(self.faults) > MAX_FAULT_NAMES:
            del self.faults[next(iter(self.faults))]


class History:
    """The entries of all sensors, within bounds. It has no lock of its own."""

    def __init__(self) -> None:
        self.sensors: dict[str, SensorHistory] = {}
        self.entries: OrderedDict[str, Entry] = OrderedDict()
        self._bytes = 0

    def add(self, entry: Entry) -> None:
        """Take a flag or an event. One that is already kept counts once, except a command's."""
        message = entry.message
        if repeated := self.entries.get(entry.key):
            if not isinstance(message, CommandMessage):
                return
            self._discard(repeated)
        sensor = self.sensors.setdefault(message.sensor, SensorHistory())
        sensor.follow_shift(message)
        if isinstance(message, VerdictMessage):
            sensor.add_flag(entry, message)
        elif isinstance(message, CommandMessage):
            if message.obeyed:
                sensor.obey(message)
            elif message.command == "accept":
                sensor.settle()  # what there was has ended by itself
            if _is_routine_label(message) and not sensor.labelled_by(message):
                return
        else:
            sensor.add_event(entry, message)
        sensor.entries.append(entry)
        self.entries[entry.key] = entry
        self._bytes += len(entry.body)
        if len(sensor.entries) > MAX_PER_SENSOR:
            self._discard(sensor.least_needed())
        self._trim()

    def drop(self, sensor: str) -> None:
        """Forget a sensor."""
        if sensor in self.sensors:
            for entry in list(self.sensors[sensor].entries):
                self._discard(entry)
            del self.sensors[sensor]

    def prepend(self, earlier: "History") -> list[Entry]:
        """Take over what was read back, which may overlap what came live. Returns what was new."""
        new = [entry for key, entry in earlier.entries.items() if key not in self.entries]
        live_keys = list(self.entries)
        for name in earlier.sensors.keys() & self.sensors.keys():
            for entry in self.sensors[name].entries:
                if twin := earlier.entries.get(entry.key):
                    twin.number = entry.number
                else:
                    earlier.add(Entry(entry.key, entry.body, entry.message, entry.number))
        self.sensors |= earlier.sensors
        kept = {entry.key: entry for sensor in self.sensors.values() for entry in sensor.entries}
        in_order = [entry.key for entry in new] + live_keys
        self.entries = OrderedDict((key, kept[key]) for key in in_order if key in kept)
        self._bytes = sum(len(entry.body) for entry in self.entries.values())
        self._trim()
        return new

    def newest(self, sensor: str | None) -> Iterable[Entry]:
        """The entries of one sensor or of all, newest first."""
        if sensor is None:
            return reversed(self.entries.values())
        return reversed(self.sensors.get(sensor, SensorHistory()).entries)

    def episodes(self, sensor: str | None) -> Iterator[Episode]:
        """The episodes of one sensor or of all, by their newest entry."""
        for entry in self.newest(sensor):
            if entry.episode and entry.episode.entries[-1] is entry:
                yield entry.episode

    def _trim(self) -> None:
        while self._bytes > MAX_BYTES or len(self.entries) > MAX_ENTRIES:
            self._discard(next(iter(self.entries.values())))

    def _discard(self, entry: Entry) -> None:
        del self.entries[entry.key]
        self._bytes -= len(entry.body)
        self.sensors[entry.message.sensor].entries.remove(entry)
        if entry.episode:
            entry.episode.entries.remove(entry)


def _is_routine_label(event: CommandMessage) -> bool:
    """A test bench may call every curve good, and those labels would push out the flags."""
    return event.fault is False and event.request is None
