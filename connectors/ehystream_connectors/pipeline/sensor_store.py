"""All that is held for the sensors, within one memory budget."""

import logging

import msgspec

from ehystream.detector import Detector
from ehystream.fleet import Fleet
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.commands import Teach
from ehystream_connectors.pipeline import detector_settings, sensor_state
from ehystream_connectors.pipeline.open_curves import OpenCurves
from ehystream_connectors.pipeline.sensor_state import SensorState
from ehystream_connectors.pipeline.spill_file import SpillFile

log = logging.getLogger(__name__)

# Open curves may take this much of the memory budget. The detectors have all that they leave.
_OPEN_CURVES_SHARE = 0.5


class SensorStore:
    """Each sensor's detector, open curve and unfinished teaching.

    Attributes:
        fleet: The detectors.
        open_curves: The curves that are still being cut from samples.
    """

    def __init__(self, settings: Settings, *, defer_fits: bool) -> None:
        detector_settings.check(settings)
        self._settings = settings
        self.fleet = Fleet(
            lambda sensor: detector_settings.new_detector(settings.for_sensor(sensor)),
            max_sensors=settings.max_sensors,
            shelf=SpillFile(),
            defer_fits=defer_fits,
        )
        self.open_curves = OpenCurves(0)
        self._teachings = SpillFile()
        self.resize(settings.memory_mib)

    def resize(self, memory_mib: int) -> None:
        """Take another memory budget, and move what exceeds it to the temporary files."""
        self._budget = memory_mib * 2**20
        self.open_curves.resize(int(_OPEN_CURVES_SHARE * self._budget))
        self.share_budget()
        if self.fleet.nbytes > max(self.fleet.max_bytes, 0):
            with self.fleet.detector(self.fleet.sensors()[0].name):
                pass  # the fleet makes room when it takes a detector back

    def share_budget(self) -> None:
        """Give the detectors what the open curves leave of the budget."""
        self.fleet.max_bytes = self._budget - self.open_curves.nbytes

    def teaching(self, sensor: str) -> Teach | None:
        """The parts of a teaching that have come so far, joined into one."""
        data = self._teachings.get(sensor)
        return msgspec.msgpack.decode(data, type=Teach) if data else None

    def keep_teaching(self, sensor: str, teaching: Teach | None) -> None:
        """Replace a sensor's unfinished teaching."""
        self._teachings.pop(sensor, None)
        if teaching:
            self._teachings[sensor] = msgspec.msgpack.encode(teaching)

    def drop_unfinished(self, sensor: str) -> None:
        """Forget a sensor's open curve and its unfinished teaching."""
        self.open_curves.pop(sensor, None)
        self.keep_teaching(sensor, None)

    def snapshot(self, sensor: str) -> bytes:
        """All that is held for a sensor, or KeyError."""
        detector, curve = self.fleet.snapshot(sensor), self.open_curves.get(sensor)
        return sensor_state.dump(SensorState(detector, curve, self.teaching(sensor)))

    def restore(self, sensor: str, data: bytes) -> None:
        """Take up a snapshot.

        The current rates, `adopt`, `tolerance`, limits and units apply at once. A sensor stored
        with another window, method or warm-up keeps those, with a warning, until it is reset or
        taught: a mistake in a settings file must not erase what a plant has learnt.
        """
        state = sensor_state.load(sensor, data)
        detector = Detector.from_bytes(state.detector)
        wanted = self._settings.for_sensor(sensor)
        detector_settings.assign(detector, wanted, detector_settings.IMMEDIATE)
        if mismatches := [
            f"{name} {getattr(detector, name)} (the setting is {getattr(wanted, name)})"
            for name in detector_settings.STRUCTURAL
            if getattr(detector, name) != getattr(wanted, name)
        ]:
            log.warning(
                "sensor %r keeps its stored %s until it is reset or taught",
                sensor,
                " and ".join(mismatches),
            )
        self.drop_unfinished(sensor)
        if state.open_curve:
            self.open_curves[sensor] = state.open_curve
        self.keep_teaching(sensor, state.teaching)
        self.share_budget()
        self.fleet.put(sensor, detector)
