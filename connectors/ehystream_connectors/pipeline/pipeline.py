"""The way of a record: `decode`, then `apply`, which is `obey`, or `take` and then `judge`.

`decode` makes a curve, a sample or a command of a record. `obey` carries out a command. `take` adds
a sample to its sensor's open curve, and passes on a curve that is whole. `judge` gives its verdict.
"""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property

from ehystream.errors import CurveError
from ehystream.fleet import FleetFullError, SensorStatus
from ehystream.listings import Pattern
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import output, readings
from ehystream_connectors.messages.commands import AnyCommand, Close, Label
from ehystream_connectors.messages.decoding import Decoder, Item
from ehystream_connectors.messages.output import Message
from ehystream_connectors.messages.records import (
    Answer,
    Dropped,
    Reading,
    Reason,
    Record,
    Rejected,
    Sample,
    Several,
)
from ehystream_connectors.pipeline.operating import Curves, Operator
from ehystream_connectors.pipeline.samples import Cutter
from ehystream_connectors.pipeline.sensor_store import SensorStore

log = logging.getLogger(__name__)


class Pipeline:
    """Turns records into messages, which depend only on the settings and each sensor's order.

    `on_curve` is called with each curve that gets a verdict, and `on_dropped` with each sample
    that was taken and has turned out stray. `defer_fits` leaves the end of a warm-up to `fit_next`.
    """

    def __init__(
        self,
        settings: Settings,
        on_curve: Callable[[Reading], None] | None = None,
        on_dropped: Callable[[Dropped], None] = lambda sample: log.warning("%s", sample),
        *,
        defer_fits: bool = False,
    ) -> None:
        self._on_curve = on_curve
        self.settings = settings
        self._store = SensorStore(settings, defer_fits=defer_fits)
        self._fleet = self._store.fleet
        self._cutter = Cutter(settings, on_dropped, self._store.open_curves)
        self._operator = Operator(settings, self._store)

    @cached_property
    def decoder(self) -> Decoder:
        """Made at its first use, since for a table the mapping holds columns and no JMESPath."""
        return Decoder(self.settings)

    @property
    def refreshes(self) -> int:
        """How often the detectors have refreshed their estimates in this process."""
        return self._fleet.refreshes

    def resize(self, memory_mib: int) -> None:
        """Take another memory budget, and move what exceeds it to the temporary files."""
        self._store.resize(memory_mib)

    def decode(self, record: Record) -> Item | Several:
        """Read a record without changing any state, or raise Rejected."""
        return self.decoder.decode(record)

    def apply(self, item: Item) -> list[Message]:
        """Obey a command, or else judge the curve that an item gives, if any. Raises Rejected."""
        if not isinstance(item, (Reading, Sample)):
            return self.obey(item)
        reading = self.take(item)
        if reading is None:
            return []
        try:
            return self.judge(reading)
        except Rejected as error:
            if isinstance(item, Reading):
                raise
            detail = f"this sample is kept, but not the curve that it ends: {error}"
            raise Rejected(error.reason, detail) from None

    def obey(self, command: AnyCommand) -> list[Message]:
        """Carry out a command, and return its event. A teaching has one, at its last part.

        `close` has its curve's verdict in place of an event.
        Raises Rejected, for which `outcomes.refused` gives the event.
        """
        if isinstance(command, Close):
            reading = self.take(command)
            return self.judge(reading) if reading else []
        readings.check_name("sensor", command.sensor)
        try:
            return self._operator.obey(command)
        except (CurveError, FleetFullError) as error:
            raise _rejection(error) from None

    def take(self, item: Reading | Sample | Close) -> Reading | None:
        """The curve to judge next: the item itself, or one that the item ends. Raises Rejected."""
        readings.check_name("sensor", item.sensor)
        if isinstance(item, Reading):
            return self._cutter.add(item)
        if isinstance(item, Close):
            return self._cutter.close(item)
        try:
            return self._add_sample(item)
        except (CurveError, FleetFullError) as error:
            raise _rejection(error) from None

    def judge(self, reading: Reading) -> list[Message]:
        """A curve's verdict, followed by its events. Raises Rejected."""
        readings.check_name("id", reading.id)
        readings.check_channel_names(reading.values)
        try:
            verdict = self._fleet.update(
                reading.sensor, reading.values, reading.grid, id=reading.id
            )
        except (CurveError, FleetFullError) as error:
            raise _rejection(error) from None
        if self._on_curve:
            self._on_curve(reading)
        progress = self.status(reading.sensor).progress if verdict.score is None else None
        return output.from_verdict(reading, verdict, progress)

    def fit_next(self) -> bool:
        """Do a fit that a sensor's next record would have to wait for. False if there is none."""
        return self._fleet.fit_next()

    def end_curve(self, sensor: str) -> Reading | None:
        """End a sensor's open curve, as the end of a file does, and return it to be judged."""
        return self._cutter.end(sensor)

    def has_open_curve(self, sensor: str) -> bool:
        """Whether a sensor has samples that have not been judged."""
        return self._cutter.is_open(sensor)

    def closing(self, sensor: str, now: float) -> Close | None:
        """The command that ends a sensor's curve as it stands, if that may end at epoch `now`."""
        return self._cutter.closing(sensor, now)

    def teach(
        self,
        sensor: str,
        curves: Curves,
        *,
        freeze: bool,
        answers: Sequence[Answer] | None = None,
    ) -> None:
        """Fit a sensor's reference to values and their grids, or raise Rejected.

        The curves are good, except those that `answers` calls faults.
        """
        readings.check_name("sensor", sensor)
        self._operator.teach(sensor, curves, freeze=freeze, answers=answers)

    def label(self, label: Label) -> None:
        """Tell a sensor's detector what a curve or an episode was, or raise Rejected."""
        self._operator.label(label)

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._fleet

    def status(self, sensor: str) -> SensorStatus:
        """A known sensor's name, state and progress."""
        return self._fleet.status(sensor)

    def sensors(self) -> list[SensorStatus]:
        """Every sensor's name, state and progress. Another thread may call this."""
        return self._fleet.sensors()

    def patterns(self, sensor: str) -> list[Pattern]:
        """A sensor's patterns, those with the most flags first. An unknown sensor has none."""
        if sensor not in self._fleet:
            return []
        with self._fleet.detector(sensor) as detector:
            return detector.patterns()

    def snapshot(self, sensor: str) -> bytes:
        """All that is held for a sensor. One whose every record was rejected raises KeyError."""
        return self._store.snapshot(sensor)

    def restore(self, sensor: str, data: bytes) -> None:
        """Take up a snapshot, or raise SnapshotError or NewerFormatError and change nothing."""
        self._store.restore(sensor, data)

    def _add_sample(self, sample: Sample) -> Reading | None:
        self._store.share_budget()
        if sample.sensor in self._fleet and self._fleet.nbytes <= self._fleet.max_bytes:
            return self._cutter.add(sample)
        # Borrowing the detector admits or refuses a new sensor, and moves others out of memory.
        with self._fleet.detector(sample.sensor):
            return self._cutter.add(sample)


def _rejection(error: CurveError | FleetFullError) -> Rejected:
    reason: Reason = "bad_curve" if isinstance(error, CurveError) else "too_many_sensors"
    return Rejected(reason, str(error))
