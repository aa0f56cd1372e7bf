"""The latest flags and events, with the episodes and answers that they amount to."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import msgspec

from ehystream.stream.history import EPISODE_PAUSE
from ehystream.stream.labels import UNNAMED
from ehystream.stream.patterns import MAX_PATTERNS
from ehystream_connectors.messages.output import (
    CHANNEL_EVENTS,
    CommandMessage,
    EventMessage,
    Message,
    VerdictMessage,
    encode,
    shift_after,
)
from ehystream_connectors.web.pattern_rows import Answer, Sightings

MAX_BYTES = 32 * 2**20  # of kept messages: some 2,500 flags with their curves
MAX_ENTRIES = 20_000  # bounds short events, which take more room as objects than as JSON
MAX_PER_SENSOR = 100  # so that one broken machine cannot push out the flags of the others
MAX_KNOWN_PATTERNS = 2 * MAX_PATTERNS  # of a sensor, whose detector may drop others than we do
MAX_FAULT_NAMES = 64  # of a sensor: as many as its detector has examples of faults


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
            "flags": [
                entry.row() | {"answer": entry.answer, "redone": entry.redone} for entry in entries
            ],
        }


class Entry(msgspec.Struct, eq=False):
    """A kept message.

    Attributes:
        message: The message without its evidence and measures, which only `body` holds.
        number: How many of its sensor's curves had been judged here, or None if it was read back.
        own_answer: What was said of it or of its episode, which goes before its pattern's answer.
        redone: Whether its id has come again, with a normal curve or with a flag.
    """

    key: str
    body: bytes
    message: Message
    number: int | None
    episode: Episode | None = None
    own_answer: Answer | None = None
    pattern: Sightings | None = None
    redone: Literal["normal", "flagged"] | None = None

    @property
    def answer(self) -> Answer | None:
        """Its own answer, or else its pattern's."""
        return self.own_answer or (self.pattern.answer if self.pattern else None)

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
        patterns: Those that have a kept flag or an answer, by number, the longest unseen first.
        flag_by_id: The latest kept flag with each id.
    """

    entries: list[Entry] = []
    faults: dict[str, int] = {}
    frozen: bool = False
    pending_change: bool = False
    shift_episode: int | None = None
    has_drifted: bool = False
    run_flags: int = 0
    patterns: dict[int, Sightings] = {}
    flag_by_id: dict[str, Entry] = {}

    def note_normal(self, id_: str) -> None:
        """Note a curve that was not flagged, whose id may be that of a flag."""
        if flag := self.flag_by_id.get(id_):
            flag.redone = "normal"

    def remove(self, entry: Entry) -> None:
        """Forget an entry, and what only it kept."""
        self.entries.remove(entry)
        if entry.episode:
            entry.episode.entries.remove(entry)
        if not isinstance(flag := entry.message, VerdictMessage):
            return
        if self.flag_by_id.get(flag.id) is entry:
            del self.flag_by_id[flag.id]
        seen = self.patterns.get(flag.pattern or 0)
        if seen and not seen.answer and not any(each.pattern is seen for each in self.entries):
            del self.patterns[flag.pattern or 0]

    def answer_pattern(self, number: int, answer: Answer | None) -> None:
        """Set the answer that a pattern's flags have, later ones too."""
        if answer or number in self.patterns:
            self._pattern(number).answer = answer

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
        latest = next((each.episode for each in reversed(self.entries) if each.episode), None)
        episode = self._join_episode(entry)
        # An unlike flag in between does not end a run.
        self.run_flags = (self.run_flags if episode is latest else episode.count) + 1
        episode.count += 1
        if earlier := self.flag_by_id.get(flag.id):
            earlier.redone = "flagged"
        self.flag_by_id[flag.id] = entry
        if flag.pattern is not None:
            entry.pattern = self._pattern(flag.pattern)
            entry.pattern.add(flag)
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
        elif event.command == "withdraw":
            self._withdraw(event)
        elif event.command in ("freeze", "unfreeze"):
            self.frozen = event.command == "freeze"
        else:
            self.settle()
        if event.command == "reset":
            self.faults, self.frozen, self.patterns, self.flag_by_id = {}, False, {}, {}

    def labelled_by(self, label: CommandMessage) -> list[Entry]:
        """The kept entries that a label is about. A good one by id is about the latest curve."""
        if label.pattern is not None:
            seen = self.patterns.get(label.pattern)
            return [entry for entry in self.entries if seen and entry.pattern is seen]
        flags = [(entry, entry.episode) for entry in self.entries if entry.episode]
        if label.episode is not None:
            return [entry for entry, episode in flags if episode.number == label.episode]
        flag = self.flag_by_id.get(label.id) if label.id is not None else None
        return [flag] if flag and not (label.fault is False and flag.redone) else []

    def _pattern(self, number: int) -> Sightings:
        seen = self.patterns[number] = self.patterns.pop(number, Sightings())
        if len(self.patterns) > MAX_KNOWN_PATTERNS:
            others = list(self.patterns)[:-1]
            del self.patterns[min(others, key=lambda n: self.patterns[n].answer is not None)]
        return seen

    def _open_episodes(self) -> list[Episode]:
        """Those that a flag may still join, the latest first. Unlike flags may interleave."""
        found: list[Episode] = []
        for entry in reversed(self.entries):
            event = entry.message
            is_reset = (
                isinstance(event, CommandMessage) and event.command == "reset" and event.obeyed
            )
            if is_reset or len(found) > EPISODE_PAUSE:
                break
            if entry.episode:
                found.append(entry.episode)
        return found

    def _may_go(self, entry: Entry) -> bool:
        if entry.is_flag or not (episode := entry.episode):
            return True
        return episode.number != self.shift_episode and len(episode.entries) == 1

    def _join_episode(self, entry: Entry) -> Episode:
        message = entry.message
        episode = next((e for e in self._open_episodes() if e.number == message.episode), None)
        if episode is None or message.episode is None:
            episode = Episode(message.sensor, message.episode, message.time)
        episode.entries.append(entry)
        entry.episode = episode
        return episode

    def _answer(self, label: CommandMessage) -> None:
        entries, answer = self.labelled_by(label), Answer(bool(label.fault), label.name)
        for entry in entries:
            if entry.answer:
                self._count_fault(entry.answer.name, -1)
            entry.own_answer = answer if label.pattern is None else None
        self._count_fault(label.name, len(entries) or 1)
        if label.pattern is not None:
            self.answer_pattern(label.pattern, answer)
            for entry in self.entries:
                if entry.message.type == "shift" and entry.message.episode == label.episode:
                    entry.own_answer = answer

    def _withdraw(self, event: CommandMessage) -> None:
        entries = self.labelled_by(event) if event.pattern is not None else []
        if event.example is not None:
            same_id = (e for e in self.entries if e.is_flag and e.message.id == event.id)
            entries = [e for e in entries if not e.own_answer]
            entries += [e for e in same_id if e.own_answer][-1:]
        for entry in entries:
            if entry.answer:
                self._count_fault(entry.answer.name, -1)
            entry.own_answer = None
        if event.pattern is not None:
            self.answer_pattern(event.pattern, None)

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

    def note_normal(self, verdict: VerdictMessage) -> None:
        """Take a verdict that is no flag."""
        if sensor := self.sensors.get(verdict.sensor):
            sensor.note_normal(verdict.id)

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
                    twin.number, twin.redone = entry.number, twin.redone or entry.redone
                else:
                    copy = Entry(entry.key, entry.body, entry.message, entry.number)
                    copy.redone = entry.redone
                    earlier.add(copy)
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
        self.sensors[entry.message.sensor].remove(entry)


def _is_routine_label(event: CommandMessage) -> bool:
    """A test bench may call every curve good, and those labels would push out the flags."""
    return event.fault is False and event.request is None and event.pattern is None
