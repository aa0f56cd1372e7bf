"""Carries out operators' commands on the sensors."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ehystream.detector import Detector
from ehystream.errors import CurveError, LabelError
from ehystream.explain.drift import DRIFT_SPREADS
from ehystream.fleet import FleetFullError
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import commands, outcomes, readings
from ehystream_connectors.messages.commands import (
    AnyCommand,
    Freeze,
    Label,
    Remove,
    Reset,
    Teach,
    Unfreeze,
    Withdraw,
)
from ehystream_connectors.messages.output import Message
from ehystream_connectors.messages.records import Answer, Array, Reason, Rejected
from ehystream_connectors.pipeline import detector_settings
from ehystream_connectors.pipeline.detector_settings import STRUCTURAL
from ehystream_connectors.pipeline.sensor_store import SensorStore

log = logging.getLogger(__name__)

Curves = Sequence[tuple[Array | dict[str, Array], Array | None]]  # values, and their grids

_NOTHING_TO_ACCEPT = (
    "accept changed nothing: the sensor has no shift, no run of flags, "
    f"and no drift of {DRIFT_SPREADS:g} spreads or more"
)


class Operator:
    """Does what a `Pipeline`'s methods of the same names promise."""

    def __init__(self, settings: Settings, store: SensorStore) -> None:
        self._settings, self._store, self._fleet = settings, store, store.fleet

    def obey(self, command: AnyCommand) -> list[Message]:
        """Carry out any command but `close`."""
        sensor = command.sensor
        if isinstance(command, Teach):
            return outcomes.obeyed(command) if self._add_teaching_part(command) else []
        brings_curve = isinstance(command, Label) and command.values is not None
        if sensor not in self._fleet and not brings_curve:
            raise Rejected("bad_command", f"there is no sensor {sensor!r}")
        if isinstance(command, Label):
            return self._answer(command)
        if isinstance(command, Withdraw):
            return self._withdraw(command)
        if isinstance(command, Remove):
            self._store.drop_unfinished(sensor)
            self._fleet.drop(sensor)
        else:
            with self._fleet.detector(sensor) as detector:
                if isinstance(command, Reset):
                    self._store.drop_unfinished(sensor)
                    self._restructure(sensor, detector)
                    detector.reset()
                elif isinstance(command, Freeze):
                    detector.freeze()
                elif isinstance(command, Unfreeze):
                    detector.unfreeze()
                elif not detector.accept():
                    log.warning("sensor %r: %s", sensor, _NOTHING_TO_ACCEPT)
                    return outcomes.refused(command, _NOTHING_TO_ACCEPT)
        log.info("sensor %r: %s done", sensor, command.action)
        return outcomes.obeyed(command)

    def teach(
        self, sensor: str, curves: Curves, *, freeze: bool, answers: Sequence[Answer] | None
    ) -> None:
        """Fit a sensor's reference, under the present settings."""
        values, grids = [c[0] for c in curves], [c[1] for c in curves]
        with self._commanded(sensor, "teach") as detector:
            stored = {name: getattr(detector, name) for name in STRUCTURAL}
            self._restructure(sensor, detector)
            try:
                detector.teach(values, grids=grids, freeze=freeze, labels=answers)
            except (CurveError, LabelError):
                for name, value in stored.items():
                    setattr(detector, name, value)
                raise
        faults = sum(map(bool, answers or ()))
        among = f", {faults} of them faults" if faults else ""
        log.info("sensor %r: taught from %d curves%s", sensor, len(curves), among)

    def label(self, label: Label) -> None:
        """Tell a sensor's detector what a curve, an episode or a pattern was."""
        values = grid = None
        if label.values is not None:
            values, grid = readings.Curve(label.values, label.grid).arrays()
            readings.check_channel_names(values)
        with self._commanded(label.sensor, "label") as detector:
            detector.label(
                values,
                fault=label.fault,
                name=label.name,
                grid=grid,
                id=None if label.id is None else str(label.id),
                episode=label.episode,
                pattern=label.pattern,
            )

    def _answer(self, label: Label) -> list[Message]:
        sensor = label.sensor
        shift = None if label.pattern is None else self._fleet.status(sensor).shift_episode
        self.label(label)
        log.info("sensor %r: label done", sensor)
        if shift is not None and self._fleet.status(sensor).shift_episode is None:
            return outcomes.shift_accepted(label, shift)
        return outcomes.obeyed(label)

    def _withdraw(self, command: Withdraw) -> list[Message]:
        with self._commanded(command.sensor, "withdraw from") as detector:
            ids = {example.number: example.id for example in detector.examples()}
            answered = _answered_patterns(detector)
            detector.withdraw(command.example, pattern=command.pattern)
            reopened = min(answered - _answered_patterns(detector), default=command.pattern)
        log.info("sensor %r: withdraw done", command.sensor)
        return outcomes.withdrawn(command, ids.get(command.example or 0), reopened)

    def _restructure(self, sensor: str, detector: Detector) -> None:
        detector_settings.assign(detector, self._settings.for_sensor(sensor), STRUCTURAL)

    @contextmanager
    def _commanded(self, sensor: str, action: str) -> Iterator[Detector]:
        """Lend a detector, new if need be, to a command. What it refuses raises Rejected."""
        try:
            with self._fleet.detector(sensor) as detector:
                yield detector
        except (CurveError, LabelError, FleetFullError) as error:
            is_full = isinstance(error, FleetFullError)
            reason: Reason = "too_many_sensors" if is_full else "bad_command"
            raise Rejected(reason, f"cannot {action} {sensor!r}: {error}") from None

    def _add_teaching_part(self, part: Teach) -> bool:
        """Returns whether it was the last part, so that the sensor is now taught."""
        sensor = part.sensor
        joined = commands.join(self._store.teaching(sensor), part)
        if joined.part < joined.parts:
            with self._fleet.detector(sensor):
                self._store.keep_teaching(sensor, joined)
            return False
        self._store.keep_teaching(sensor, None)
        curves = [curve.arrays() for curve in joined.curves]
        answers = [curve.name or curve.fault for curve in joined.curves]
        self.teach(sensor, curves, freeze=joined.freeze, answers=answers)
        return True


def _answered_patterns(detector: Detector) -> set[int]:
    return {pattern.number for pattern in detector.patterns() if pattern.fault is not None}
