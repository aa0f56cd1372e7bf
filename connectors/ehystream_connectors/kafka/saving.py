"""Chooses what of a partition's state goes into each commit."""

import time

from ehystream_connectors.kafka import state_records
from ehystream_connectors.kafka.offset_note import OffsetNote
from ehystream_connectors.kafka.state_records import Mark, StateRecord, Status
from ehystream_connectors.kafka.stored_state import StoredState
from ehystream_connectors.kafka.unsaved import Unsaved
from ehystream_connectors.pipeline import Pipeline

# Snapshot bytes that a byte of input pays for. More would shorten the replay after a crash.
STATE_SHARE = 0.5
# Snapshot bytes in one commit, which the flags in it have to wait for.
MAX_BURST_BYTES = 4 * 2**20
# A slow sensor is saved after this long regardless, well before retention takes its records.
MAX_UNSAVED_SECONDS = 6 * 3600


class Saver:
    """Knows what the state topic holds of one partition's sensors, and what it lacks.

    Changes must be noted in the order of the input. `position` is always the offset of the
    partition's next record.

    Attributes:
        saved_up_to: For each restored sensor, the first offset that its snapshot lacks.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self.saved_up_to: dict[str, int] = {}
        self._pipeline = pipeline
        self._epoch = 0
        self._topic_id: str | None = None
        self._stored_input: tuple[str, Mark] | None = None
        self._unsaved = Unsaved()
        self._chunks: dict[str, int] = {}
        self._listed: dict[str, Status] = {}
        self._touched: dict[str, None] = {}  # whose status may differ from the listed one
        self._credit = 0.0
        self._last_answer = -1  # its offset

    @property
    def is_done(self) -> bool:
        """Whether the snapshots include every change."""
        return self._unsaved.oldest is None

    def start(self, stored: StoredState, epoch: int, topic_id: str | None) -> None:
        """Go on from stored state, once the pipeline has taken up its snapshots."""
        self._epoch, self._topic_id, self._stored_input = epoch, topic_id, stored.input
        self._chunks, self._listed = stored.chunk_counts(), stored.statuses
        self._touched = dict.fromkeys(status.name for status in self._pipeline.sensors())
        self.saved_up_to = {
            sensor: taken.position
            for sensor, taken in stored.marks.items()
            if taken.epoch == epoch and sensor in self._pipeline
        }

    def earn(self, input_bytes: int) -> None:
        """Count input that was taken, which pays for snapshots."""
        self._credit += STATE_SHARE * input_bytes

    def note_change(self, sensor: str, offset: int) -> None:
        """Note a sensor's record. If it may add or remove the sensor, call this afterwards."""
        self._touched[sensor] = None
        if sensor not in self._unsaved and sensor in self._pipeline:
            self._unsaved.add(sensor, offset)

    def note_answer(self, offset: int) -> None:
        """Note an operator's answer, which is saved at once so that `sensors` can list it."""
        self._last_answer = offset

    def note_removal(self, sensor: str, offset: int) -> None:
        """Call it before the pipeline forgets the sensor. An unusable snapshot is deleted too."""
        if sensor in self._pipeline or sensor in self._chunks:
            snapshot = self._pipeline.snapshot(sensor) if sensor in self._unsaved else None
            self._unsaved.add_removal(sensor, offset, snapshot)
            self.saved_up_to.pop(sensor, None)

    def due(self, position: int, room: int | None, *, leaving: bool) -> list[StateRecord]:
        """The records to store next, with snapshots until they exceed `room` bytes."""
        # Removals and answers wait for the changes before them, which no idle input pays for.
        oldest = self._unsaved.oldest
        has_answer = oldest is not None and oldest.offset <= self._last_answer
        is_urgent = leaving or self._unsaved.removals or has_answer
        self._credit = MAX_BURST_BYTES if is_urgent else min(self._credit, MAX_BURST_BYTES)
        changes = self._due_changes(position, MAX_BURST_BYTES if room is None else room)
        return changes + self._changed_input(position)

    def offset_note(self, position: int) -> OffsetNote:
        """Where a replay begins, once the records of `due` are stored."""
        return OffsetNote(self._epoch, self._replay_from(position), bool(self._chunks))

    def changed_statuses(self) -> list[StateRecord]:
        """The records that bring the listing of sensors up to date."""
        records = []
        for sensor in self._touched:
            listed, status = self._listed.pop(sensor, None), None
            if sensor in self._pipeline:
                _, state, progress = self._pipeline.status(sensor)
                status = self._listed[sensor] = Status(state, float(progress))
            if status != listed:
                records.append(state_records.status_record(sensor, status))
        self._touched.clear()
        return records

    def _replay_from(self, position: int) -> int:
        oldest = self._unsaved.oldest
        return oldest.offset if oldest else position

    def _due_changes(self, position: int, room: int) -> list[StateRecord]:
        """Spend the credit on the changes that have been unsaved longest."""
        records: list[StateRecord] = []
        overdue = time.monotonic() - MAX_UNSAVED_SECONDS
        while room > 0 and (change := self._unsaved.oldest):
            if self._credit <= 0 and (records or change.since > overdue):
                break
            sensor, last_snapshot = change.sensor, self._unsaved.pop()
            up_to = position if change.removed_at is None else change.removed_at
            mark = Mark(self._epoch, up_to, self._replay_from(position))
            chunks = self._chunks.pop(sensor, 0)
            if change.is_removal:
                records += state_records.removal_records(sensor, mark, chunks)
                continue
            data = last_snapshot or self._pipeline.snapshot(sensor)
            new = state_records.snapshot_records(sensor, data, mark, chunks)
            self._chunks[sensor] = sum(value is not None for _, value in new)
            if self._credit > 0:
                self._credit -= len(data)
            room -= len(data)
            records += new
        return records

    def _changed_input(self, position: int) -> list[StateRecord]:
        """The record of which topic this epoch's offsets belong to, unless it is stored."""
        previous, taken = self._stored_input or (None, None)
        if not self._topic_id or (
            previous == self._topic_id and taken and taken.epoch == self._epoch
        ):
            return []
        mark = Mark(self._epoch, position, self._replay_from(position))
        self._stored_input = self._topic_id, mark
        return state_records.input_records(self._topic_id, mark, previous)
