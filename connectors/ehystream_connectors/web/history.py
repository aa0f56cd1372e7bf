"""The latest flags and events, with the episodes and answers that they amount to."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from ehystream.stream.labels import UNNAMED
from ehystream_connectors.messages.output import CommandMessage, Message, VerdictMessage, encode

MAX_BYTES = 32 * 2**20  # of kept messages: some 2,500 flags with their curves
MAX_ENTRIES = 20_000  # bounds short events, which take more room as objects than as JSON
MAX_PER_SENSOR = 100  # so that one broken machine cannot push out the flags of the others
MAX_FAULT_NAMES = 64  # of a sensor: as many as its detector has examples of faults


class Answer(msgspec.Struct, frozen=True):
    """What an operator said of a flag."""

    fault: bool
    name: str | None


class Episode(msgspec.Struct, eq=False):
    """A run of flags. `count` includes those that are no longer kept."""

    number: int | None
    first_time: str | None
    count: int = 0
    flags: list["Entry"] = []

    @property
    def answer(self) -> Answer | None:
        """The answer to its newest flag, once all its kept flags have one."""
        return self.flags[-1].answer if all(flag.answer for flag in self.flags) else None

    def copy(self) -> "Episode":
        """A copy that later flags do not change."""
        return Episode(self.number, self.first_time, self.count, list(self.flags))

    def row(self) -> dict[str, Any]:
        """The episode as the list shows it, described by its strongest flag."""
        flags = [flag for entry in self.flags if isinstance(flag := entry.message, VerdictMessage)]
        strongest = max(flags, key=lambda flag: flag.score or 0.0)
        return {
            "sensor": strongest.sensor,
            "episode": self.number,
            "count": self.count,
            "first_time": self.first_time,
            "last_time": flags[-1].time,
            "kind": strongest.kind,
            "summary": strongest.summary,
            "resembles": next((flag.resembles for flag in reversed(flags) if flag.resembles), None),
            "score": strongest.score,
            "answer": self.answer,
            "flags": [entry.row() | {"answer": entry.answer} for entry in reversed(self.flags)],
        }


class Entry(msgspec.Struct, eq=False):
    """A kept message.

    Attributes:
        message: The message without its evidence, which only `body` holds.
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
            message = msgspec.structs.replace(message, evidence=None, indices=None)
        # Named by content, a flag has the same link on its replica and in every `watch`.
        return cls(hashlib.blake2b(body, digest_size=8).hexdigest(), body, message, number)

    def row(self) -> dict[str, Any]:
        """The part of the message that a list shows."""
        names = ("type", "sensor", "id", "time", "summary", "kind", "score")
        return {name: getattr(self.message, name, None) for name in names} | {"key": self.key}


class SensorHistory(msgspec.Struct):
    """One sensor's entries, oldest first, and what outlasts them.

    Attributes:
        faults: How many curves were labelled with each name.
    """

    entries: list[Entry] = []
    faults: dict[str, int] = {}
    frozen: bool = False
    pending_change: bool = False

    def add_flag(self, entry: Entry, flag: VerdictMessage) -> None:
        """Put a flag into its episode."""
        episode = next((each.episode for each in reversed(self.entries) if each.episode), None)
        if episode is None or flag.episode is None or episode.number != flag.episode:
            episode = Episode(flag.episode, flag.time)
        episode.count += 1
        episode.flags.append(entry)
        entry.episode = episode
        if flag.resembles not in (None, UNNAMED):
            self._count_fault(flag.resembles, 0)

    def obey(self, event: CommandMessage) -> None:
        """Follow a command that the detector has obeyed."""
        if event.command == "label":
            self._answer(event)
        elif event.command in ("freeze", "unfreeze"):
            self.frozen = event.command == "freeze"
        else:
            self.pending_change = False
        if event.command == "reset":
            self.faults, self.frozen = {}, False

    def labelled_by(self, label: CommandMessage) -> list[Entry]:
        """The kept flags that a label is about. An id that recurs means its latest curve."""
        flags = [(entry, entry.episode) for entry in self.entries if entry.episode]
        if label.episode is not None:
            return [entry for entry, episode in flags if episode.number == label.episode]
        return [entry for entry, _ in flags if entry.message.id == label.id][-1:]

    def _answer(self, label: CommandMessage) -> None:
        flags = self.labelled_by(label)
        for flag in flags:
            if flag.answer:
                self._count_fault(flag.answer.name, -1)
            flag.answer = Answer(bool(label.fault), label.name)
        self._count_fault(label.name, len(flags) or 1)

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
        if isinstance(message, VerdictMessage):
            sensor.add_flag(entry, message)
        elif isinstance(message, CommandMessage):
            if message.obeyed:
                sensor.obey(message)
            elif message.command == "accept":
                sensor.pending_change = False  # the run of flags has ended by itself
            if _is_routine_label(message) and not sensor.labelled_by(message):
                return
        elif message.type != "drift":
            sensor.pending_change = message.type == "regime_pending"
        sensor.entries.append(entry)
        self.entries[entry.key] = entry
        self._bytes += len(entry.body)
        if len(sensor.entries) > MAX_PER_SENSOR:
            self._discard(sensor.entries[0])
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
        """The episodes of one sensor or of all, by their newest flag."""
        for entry in self.newest(sensor):
            if entry.episode and entry.episode.flags[-1] is entry:
                yield entry.episode

    def _trim(self) -> None:
        while self._bytes > MAX_BYTES or len(self.entries) > MAX_ENTRIES:
            self._discard(next(iter(self.entries.values())))

    def _discard(self, entry: Entry) -> None:
        del self.entries[entry.key]
        self._bytes -= len(entry.body)
        self.sensors[entry.message.sensor].entries.remove(entry)
        if entry.episode:
            entry.episode.flags.remove(entry)


def _is_routine_label(event: CommandMessage) -> bool:
    """A test bench may call every curve good, and those labels would push out the flags."""
    return event.fault is False and event.request is None
