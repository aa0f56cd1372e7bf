"""The latest curves of a few sensors: the first that are heard from, then those looked at."""

import threading
from collections import OrderedDict, deque

from ehystream_connectors.messages.records import Reading

MAX_SENSORS = 64  # more than are looked at at once, and all of a small plant
MAX_CURVES = 30  # of a sensor: more would hide each other in a drawing
MAX_BYTES = 2**19  # of a sensor, beyond its newest curve: 32 MiB for all


class RecentCurves:
    """Keeps references only. `add` and `of` may run on different threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._curves: OrderedDict[str, deque[tuple[Reading, int]]] = OrderedDict()

    def add(self, reading: Reading) -> None:
        """Take a curve, if its sensor has a place."""
        if reading.sensor not in self._curves and len(self._curves) >= MAX_SENSORS:
            return
        values, grid = reading.values, reading.grid
        size = sum(v.nbytes for v in values.values()) if isinstance(values, dict) else values.nbytes
        size += 0 if grid is None else grid.nbytes
        with self._lock:
            curves = self._place(reading.sensor)
            # Each curve gets an equal share, so that no running total is needed.
            while curves and max(size, curves[0][1]) * len(curves) > MAX_BYTES:
                curves.popleft()
            curves.append((reading, size))

    def of(self, sensor: str) -> list[Reading]:
        """A sensor's curves, oldest first. Asking gives it a place from now on."""
        with self._lock:
            curves = self._place(sensor)
            self._curves.move_to_end(sensor)
            return [reading for reading, _ in curves]

    def drop(self, sensor: str) -> None:
        """Forget a sensor's curves."""
        with self._lock:
            self._curves.pop(sensor, None)

    def _place(self, sensor: str) -> deque[tuple[Reading, int]]:
        if sensor not in self._curves:
            if len(self._curves) >= MAX_SENSORS:
                self._curves.popitem(last=False)
            self._curves[sensor] = deque(maxlen=MAX_CURVES)
        return self._curves[sensor]
