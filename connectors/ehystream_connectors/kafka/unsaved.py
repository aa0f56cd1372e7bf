"""The changes to a partition's sensors that the state topic lacks, in the order of the input.

They are saved strictly in that order. The state topic therefore holds just the sensors that existed
at the first unsaved offset, and a replay from there admits and rejects new names under
`max_sensors` exactly as the first run did.
"""

import time
from collections import deque
from dataclasses import dataclass, field

from ehystream_connectors.pipeline.spill_file import SpillFile


@dataclass(slots=True)
class Change:
    """A sensor's records from an offset on, or with `is_removal` its removal at that offset.

    Attributes:
        since: When it was queued, on the monotonic clock.
        removed_at: The offset of the removal that ended these records, if one has.
    """

    sensor: str
    offset: int
    is_removal: bool = False
    since: float = field(default_factory=time.monotonic)
    removed_at: int | None = None


class Unsaved:
    """A queue of changes, oldest first.

    Attributes:
        removals: How many of them are removals.
    """

    def __init__(self) -> None:
        self.removals = 0
        self._queue: deque[Change] = deque()
        self._present: dict[str, Change] = {}  # of the sensors that have not been removed since
        self._last_snapshots = SpillFile()  # by the offset of the removal

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._present

    @property
    def oldest(self) -> Change | None:
        """The change to save next, if there is one."""
        return self._queue[0] if self._queue else None

    def add(self, sensor: str, offset: int) -> None:
        """Queue a sensor that is not in the queue, from its first unsaved record."""
        self._present[sensor] = change = Change(sensor, offset)
        self._queue.append(change)

    def add_removal(self, sensor: str, offset: int, last_snapshot: bytes | None) -> None:
        """Queue a removal. A sensor that is in the queue needs its snapshot from just before it.

        That snapshot is still saved in its turn. Until the removal's own turn, a replay may begin
        among the sensor's records, and needs it to hold its place.
        """
        if last_snapshot is not None:
            self._last_snapshots[str(offset)] = last_snapshot
            self._present.pop(sensor).removed_at = offset
        self._queue.append(Change(sensor, offset, is_removal=True))
        self.removals += 1

    def pop(self) -> bytes | None:
        """Drop the oldest change. Returns the snapshot kept for it, if its sensor was removed."""
        change = self._queue.popleft()
        if change.is_removal:
            self.removals -= 1
        elif change.removed_at is None:
            del self._present[change.sensor]
        else:
            return self._last_snapshots.pop(str(change.removed_at))
        return None
