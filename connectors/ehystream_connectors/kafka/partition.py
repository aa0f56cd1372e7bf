"""One input partition: its detectors, and the order in which its records reach them."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from kafka import OffsetAndMetadata

from ehystream.errors import NewerFormatError, SnapshotError
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import offset_note, publishing, topics
from ehystream_connectors.kafka.batch import Batch, Outgoing, origin
from ehystream_connectors.kafka.idle_curves import IdleCurves
from ehystream_connectors.kafka.publishing import Part
from ehystream_connectors.kafka.saving import Saver
from ehystream_connectors.kafka.starting_mark import starting_mark
from ehystream_connectors.kafka.stored_state import StoredState
from ehystream_connectors.kafka.unreadable import Unreadable
from ehystream_connectors.messages import output
from ehystream_connectors.messages.commands import Remove, is_answer
from ehystream_connectors.messages.records import (
    Dropped,
    Reading,
    Reason,
    Record,
    RegistryUnavailable,
    Rejected,
    Sample,
    Several,
)
from ehystream_connectors.monitoring.metrics import Incident
from ehystream_connectors.pipeline import Pipeline

log = logging.getLogger(__name__)

# These say nothing about the record, and another attempt may take it.
_NOT_THE_RECORDS_FAULT = (Failure, MemoryError, OSError, RegistryUnavailable)

Report = Callable[[Incident, str], None]


class Partition:
    """Judges one partition's records, after a silent replay of those its snapshots lack.

    Each partition has a pipeline of its own, so its verdicts never depend on which other
    partitions happen to share a replica.

    Attributes:
        position: The offset of the next record to take.
        committed: The group's offset, as it was loaded or last given by `checkpoint`.
        blocked: Why the next record's schema could not be had, if it could not.
    """

    def __init__(
        self,
        number: int,
        settings: Settings,
        report: Report,
        on_curve: Callable[[Reading], None] | None = None,
    ) -> None:
        self.number = number
        self.pipeline = Pipeline(
            settings, on_curve, lambda sample: self._dropped.append(sample), defer_fits=True
        )
        self._dropped: list[Dropped] = []
        self._idle = IdleCurves(self.pipeline, settings.idle_seconds)
        self.position = 0
        self._settings = settings
        self._report = report
        self._live_from = 0
        self.committed: OffsetAndMetadata | None = None
        self.blocked: str | None = None
        self._saver = Saver(self.pipeline)

    @property
    def replaying(self) -> bool:
        """Whether it is still short of the committed offset."""
        return self.position < self._live_from

    @property
    def saved(self) -> bool:
        """Whether the snapshots include every record taken."""
        return self._saver.is_done

    def restore(
        self, stored: StoredState, committed: OffsetAndMetadata | None, first: int, end: int
    ) -> None:
        """Do all the steps of `restoring`, for an input without a topic id."""
        for _ in self.restoring(stored, committed, first, end, None):
            pass

    def restoring(
        self,
        stored: StoredState,
        committed: OffsetAndMetadata | None,
        first: int,
        end: int,
        topic_id: str | None,
    ) -> Iterator[None]:
        """Take up the snapshots, one at each step, and choose where to read on in the input.

        Raises NewerFormatError at state of a newer release, which a commit would overwrite.
        """
        for sensor, data in stored.snapshots():
            try:
                self.pipeline.restore(sensor, data)
            except NewerFormatError as error:
                raise NewerFormatError(f"sensor {sensor!r}: {error}") from None
            except SnapshotError as error:
                stored.damaged[sensor] = str(error)
            yield
        for sensor, why in stored.damaged.items():
            then = "goes on from an older one" if sensor in self.pipeline else "warms up again"
            self._incident(
                "state_lost", f"the snapshot of {sensor!r} is unusable: {why}; it {then}"
            )
        mark = starting_mark(stored, committed, first, end, topic_id, self._incident)
        self.position, self._live_from = max(mark.replay_from, first), mark.position
        self.committed = committed
        self._saver.start(stored, mark.epoch, topic_id)
        for status in self.pipeline.sensors():
            self._idle.heard(status.name)

    def take(self, records: Sequence[Any], batch: Batch) -> int:
        """Run the next records through the pipeline, and add what comes of them to the batch.

        Returns how many it took, which is all of them unless it is `blocked`.
        """
        # A detector's window pushes all else out of the processor's caches, so each step is done
        # for all records before the next.
        decoded = []
        try:
            for record in records:
                decoded.append(self._decode(record))
            self.blocked = None
        except RegistryUnavailable as error:
            if not self.blocked:
                log.warning("%s waits for the schema registry: %s", origin(record), error)
            self.blocked, records = str(error) or "no answer", records[: len(decoded)]
        self._saver.earn(sum(len(record.value or b"") for record in records))
        self._apply_all(chain.from_iterable(decoded))
        for record, parts in zip(records, decoded, strict=True):
            self.position = record.offset + 1
            if record.offset >= self._live_from:
                publishing.put_out(parts, batch, self._settings)
        return len(records)

    def close_idle_curves(self, batch: Batch) -> None:
        """Add the commands that end idle curves. Call it only when no record is waiting."""
        for command in () if self.replaying else self._idle.due():
            value, key = output.encode(command), command.sensor.encode()
            batch.add_result(Outgoing(self._settings.input, value, key, partition=self.number))

    def checkpoint(
        self, batch: Batch, *, leaving: bool = False, room: int | None = None
    ) -> OffsetAndMetadata | None:
        """Add the state that is due to the batch. Returns the offset to commit with it, if any.

        Snapshots are added until they exceed `room` bytes.
        The partition counts that state as stored, so it must be discarded if the commit fails.
        """
        if self.replaying:
            return None
        records = self._saver.due(self.position, room, leaving=leaving)
        note = self._saver.offset_note(self.position)
        offset = OffsetAndMetadata(self.position, offset_note.dump(note), -1)
        if not (records or batch.results) and self.committed and offset[:2] == self.committed[:2]:
            return None
        topic = topics.state(self._settings)
        for key, value in records + self._saver.changed_statuses():
            batch.state.append(Outgoing(topic, value, key, partition=self.number))
        self.committed = offset
        return offset

    def _decode(self, record: Any) -> Sequence[Part]:
        if isinstance(record.value, Unreadable):
            return (Part(record, record.value.rejection),)
        try:
            item = self.pipeline.decode(
                Record(record.value, record.key, origin(record), record.timestamp, record.headers)
            )
        except Rejected as error:
            return (Part(record, error.with_traceback(None)),)
        except _NOT_THE_RECORDS_FAULT:
            raise
        except Exception as error:
            return (Part(record, _unexpected("corrupt", record, error)),)
        if isinstance(item, Several):
            return [Part(record, each) for each in item.items]
        return (Part(record, item),)

    def _apply_all(self, parts: Iterable[Part]) -> None:
        """Apply the parts that no snapshot includes, with the same effect as in their order.

        A known sensor's whole curves wait to be judged together, which reads its window from
        memory once. They affect no other sensor. All else may add or remove one, so it keeps its
        place in the order, after its own sensor's waiting curves.
        """
        saver, pipeline = self._saver, self.pipeline
        waiting: dict[str, list[Part]] = {}
        for part in parts:
            item, offset = part.item, part.record.offset
            if isinstance(item, Rejected):
                part.rejection = item
                continue
            sensor = item.sensor
            if offset < saver.saved_up_to.get(sensor, 0):
                continue
            if isinstance(item, Reading) and sensor in waiting:
                waiting[sensor].append(part)
                continue  # the first that waits has noted the change
            if isinstance(item, Reading) and sensor in pipeline:
                waiting[sensor] = [part]
            else:
                for earlier in waiting.pop(sensor, ()):
                    self._apply(earlier)
                if isinstance(item, Remove):
                    saver.note_removal(sensor, offset)
                elif is_answer(item):
                    saver.note_answer(offset)
                self._apply(part)
            saver.note_change(sensor, offset)
            if sensor in pipeline:
                self._idle.heard(sensor)
        for part in chain.from_iterable(waiting.values()):
            self._apply(part)

    def _apply(self, part: Part) -> None:
        item = part.item
        assert not isinstance(item, Rejected)
        is_command = not isinstance(item, (Reading, Sample))
        started = time.perf_counter()
        try:
            part.messages = self.pipeline.apply(item)
            part.seconds = None if is_command else time.perf_counter() - started
        except Rejected as error:
            part.rejection = error.with_traceback(None)
        except _NOT_THE_RECORDS_FAULT:
            raise
        except Exception as error:
            reason: Reason = "bad_command" if is_command else "bad_curve"
            part.rejection = _unexpected(reason, part.record, error)
        if self._dropped:
            part.dropped, self._dropped = self._dropped, []

    def _incident(self, kind: Incident, text: str) -> None:
        self._report(kind, f"partition {self.number}: {text}")


def _unexpected(reason: Reason, record: Any, error: Exception) -> Rejected:
    """A fault of ours at one record, which would stop its partition at every start."""
    log.error("an unexpected error at %s; please report it", origin(record), exc_info=error)
    return Rejected(reason, f"an unexpected {type(error).__name__}: {error}", origin(record))
