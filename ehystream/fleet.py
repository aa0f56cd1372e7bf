"""One independent detector per sensor, within a memory budget."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from ehystream.detector import Detector
from ehystream.verdict import Verdict

log = logging.getLogger("ehystream")


class FleetFullError(ValueError):
    """A new sensor would exceed the fleet's limit."""


class _Triple(NamedTuple):
    name: str
    state: str
    progress: float


class SensorStatus(_Triple):
    """A sensor's name, its state, and how much of its warm-up is done, from 0 to 1.

    It unpacks into those three. It also has its detector's `shift_episode` and `drift_ratio`.
    """

    shift_episode: int | None = None
    drift_ratio: float | None = None


def _status_of(sensor: str, detector: Detector) -> SensorStatus:
    status = SensorStatus(sensor, detector.state, detector.progress)
    status.shift_episode, status.drift_ratio = detector.shift_episode, detector.drift_ratio
    return status


class Fleet:
    """Detectors by sensor name, each made when its first curve arrives.

    Parameters
    ----------
    factory
        Makes the detector for a new sensor, given its name. The default makes `Detector()`.
    max_sensors
        A new sensor beyond this many is refused.
    max_bytes
        The budget for detectors in memory. Beyond it, those idle longest are kept as snapshots,
        which changes none of their verdicts.
    shelf
        Where those snapshots go. The default is a dict; a mapping on disk bounds the memory.
    defer_fits
        Whether the fit that ends a warm-up waits for `fit_next`, or else for the sensor's next use.
        That spreads the work of sensors that start together, and changes no verdict. Detectors
        must then be reached only through the fleet.

    Attributes
    ----------
    refreshes
        How often `update` has made a detector renew its estimates.

    Examples
    --------
    >>> fleet = Fleet(lambda sensor: Detector(window=128))
    >>> fleet.update("press-1", [0.0, 1.0, 4.0, 9.0, 4.0, 1.0, 0.0, 0.0]).status
    'warming'
    >>> [sensor.name for sensor in fleet.sensors()]
    ['press-1']
    """

    def __init__(
        self,
        factory: Callable[[str], Detector] = lambda sensor: Detector(),
        *,
        max_sensors: int = 20_000,
        max_bytes: int = 2 * 2**30,
        shelf: MutableMapping[str, bytes] | None = None,
        defer_fits: bool = False,
    ) -> None:
        self.factory = factory
        self.max_sensors = max_sensors
        self.max_bytes = max_bytes
        self.refreshes = 0
        self._snapshots = {} if shelf is None else shelf
        self._status: dict[str, SensorStatus] = {}
        self._loaded: OrderedDict[str, tuple[Detector, int]] = OrderedDict()  # longest idle first
        self._nbytes = 0
        self._defer_fits = defer_fits
        self._unfitted: OrderedDict[str, None] = OrderedDict()  # longest waiting first

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._status

    def __len__(self) -> int:
        return len(self._status)

    @property
    def nbytes(self) -> int:
        """The size of the detectors that are in memory."""
        return self._nbytes

    def update(
        self, sensor: str, curve: Any, grid: Any = None, *, id: str | None = None
    ) -> Verdict:
        """Judge a curve against its sensor's past, then learn from it.

        Parameters
        ----------
        sensor
            The sensor's name.
        curve
            A curve, in any form that `Detector.update` takes.
        grid
            The samples' positions, rising. Without it they are evenly spaced.
        id
            A name for the curve, by which `Detector.label` can refer to it later.

        Returns
        -------
        Verdict
            The curve's verdict.

        Raises
        ------
        CurveError
            If the curve cannot be scored.
        FleetFullError
            If the sensor is new, and the fleet has `max_sensors` already.
        """
        detector = self._fetch(sensor)
        if self._defer_fits and detector.state == "warming":
            verdict, is_fit_due = detector._warm_up(curve, grid, id)
            self.put(sensor, detector)
            if is_fit_due:
                self._unfitted[sensor] = None
            return verdict
        before = detector.refreshes
        verdict = detector.update(curve, grid, id=id)
        refreshed = detector.refreshes - before
        if (
            verdict.status == "normal"
            and not (refreshed or verdict.events)
            and sensor in self._loaded
        ):
            # The usual curve changes no status, and the size by little until the next refresh.
            self._loaded.move_to_end(sensor)
        else:
            self.refreshes += refreshed
            self.put(sensor, detector)
        return verdict

    def fit_next(self) -> bool:
        """Do the fit that has waited longest under `defer_fits`. Call it when there is time.

        Returns
        -------
        bool
            Whether there was one.
        """
        if not self._unfitted:
            return False
        self._fetch(next(iter(self._unfitted)))
        return True

    @contextmanager
    def detector(self, sensor: str) -> Iterator[Detector]:
        """Lend a sensor's detector for a `with` block, to teach or freeze it, say.

        A new sensor joins the fleet only if the block succeeds.

        Parameters
        ----------
        sensor
            The sensor's name.

        Yields
        ------
        Detector
            Its detector. Keep no reference to it, since it may become a snapshot afterwards.

        Raises
        ------
        FleetFullError
            If the sensor is new, and the fleet has `max_sensors` already.
        """
        detector = self._fetch(sensor)
        yield detector
        self.put(sensor, detector)

    def put(self, sensor: str, detector: Detector) -> None:
        """Give a sensor a detector, even beyond `max_sensors`.

        Parameters
        ----------
        sensor
            The sensor's name.
        detector
            Its detector from now on, such as a restored one.
        """
        self._release(sensor)
        size = detector.nbytes
        self._loaded[sensor] = detector, size
        self._nbytes += size
        self._status[sensor] = _status_of(sensor, detector)
        while self._nbytes > self.max_bytes and len(self._loaded) > 1:
            idlest = next(iter(self._loaded))
            self._snapshots[idlest] = self.snapshot(idlest)
            self._release(idlest)

    def snapshot(self, sensor: str) -> bytes:
        """Take a snapshot of one sensor. This does not count as activity.

        Parameters
        ----------
        sensor
            The sensor's name.

        Returns
        -------
        bytes
            What its detector's `to_bytes` gives.

        Raises
        ------
        KeyError
            If there is no such sensor.
        """
        if sensor in self._unfitted:
            self._fit(sensor)
        if sensor in self._loaded:
            return self._loaded[sensor][0].to_bytes()
        return self._snapshots[sensor]

    def drop(self, sensor: str) -> None:
        """Forget a sensor, and free its place.

        Parameters
        ----------
        sensor
            The sensor's name. An unknown one is ignored.
        """
        if sensor in self._status:
            self._release(sensor)
            del self._status[sensor]

    def status(self, sensor: str) -> SensorStatus:
        """Look up one sensor's status.

        Parameters
        ----------
        sensor
            The sensor's name.

        Returns
        -------
        SensorStatus
            Its name, its state and the progress of its warm-up. It also has the attributes
            `shift_episode` and `drift_ratio`, as its detector has.

        Raises
        ------
        KeyError
            If there is no such sensor.
        """
        return self._status[sensor]

    def sensors(self) -> list[SensorStatus]:
        """List the sensors. Another thread may call this.

        Returns
        -------
        list[SensorStatus]
            Each sensor's status, in the order of their arrival.
        """
        return list(self._status.values())

    def _fetch(self, sensor: str) -> Detector:
        """A sensor's detector from memory, a snapshot or the factory. Only `put` keeps it."""
        if loaded := self._loaded.get(sensor):
            if sensor in self._unfitted:
                self._fit(sensor)
                self.put(sensor, loaded[0])  # it has grown, and others may have to make room
            return loaded[0]
        if sensor in self._status:
            return Detector.from_bytes(self._snapshots[sensor])
        if len(self._status) < self.max_sensors:
            return self.factory(sensor)
        raise FleetFullError(f"no room for {sensor!r}: max_sensors is {self.max_sensors:,}")

    def _fit(self, sensor: str) -> None:
        """Do a deferred fit. A failure is no fault of the call that happens to bring it about."""
        del self._unfitted[sensor]
        detector, size = self._loaded[sensor]
        try:
            detector._end_warm_up()
            self.refreshes += 1
        except MemoryError:
            raise
        except Exception:
            log.exception("sensor %r cannot end its warm-up; please report it", sensor)
            self._status[sensor] = _status_of(sensor, detector)
        self._loaded[sensor] = detector, detector.nbytes
        self._nbytes += detector.nbytes - size

    def _release(self, sensor: str) -> None:
        """Free a sensor's detector from memory, or else its snapshot."""
        if sensor in self._loaded:
            self._nbytes -= self._loaded.pop(sensor)[1]
            self._unfitted.pop(sensor, None)
        elif sensor in self._status:
            del self._snapshots[sensor]
