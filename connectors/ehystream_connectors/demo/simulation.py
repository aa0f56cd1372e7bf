"""The demo's stand-in for the service: the pipeline, with its metrics and its page."""

import time
from collections.abc import Callable
from dataclasses import replace
from queue import SimpleQueue

from ehystream_connectors.config import action_token
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.demo import plant
from ehystream_connectors.messages import outcomes, output
from ehystream_connectors.messages.commands import AnyCommand, Label
from ehystream_connectors.messages.output import EventMessage, Message, VerdictMessage
from ehystream_connectors.messages.records import Reading, Record, Rejected
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.web import LivePage


class Simulation:
    """Judges the plant's cycles and obeys the page's commands, for which a queue is the topic."""

    def __init__(
        self, settings: Settings, on_event: Callable[[EventMessage], None] = lambda event: None
    ) -> None:
        self._on_event = on_event
        self._commands: SimpleQueue[AnyCommand] = SimpleQueue()
        self.page = LivePage(
            replace(settings, sensors=plant.AXES),
            send=self._commands.put,
            token=action_token.read(settings),
            open_on_loopback=True,
        )
        self._pipeline = Pipeline(settings, on_curve=self.page.observe_curve)
        self.health = Health()
        self.metrics = Metrics(self._pipeline, self.health)

    def step(self, cycle: plant.Cycle) -> VerdictMessage:
        """Obey the commands that wait, and then judge a cycle, encoded as a machine sends it."""
        while not self._commands.empty():
            self._obey(self._commands.get())
        self.page.supply(self._snapshot)
        value = output.encode_reading(Reading(cycle.sensor, cycle.id, None, cycle.values))
        item = self._pipeline.decode(Record(value, timestamp_ms=time.time_ns() // 10**6))
        assert isinstance(item, Reading)
        started = time.perf_counter()
        messages = self._pipeline.apply(item)
        self.metrics.scored(time.perf_counter() - started)
        self._show(messages)
        self.health.beat()
        return next(message for message in messages if isinstance(message, VerdictMessage))

    def _snapshot(self, sensor: str) -> bytes | None:
        return self._pipeline.snapshot(sensor) if sensor in self._pipeline else None

    def _obey(self, command: AnyCommand) -> None:
        try:
            self._show(self._pipeline.obey(command))
        except Rejected as error:
            self.metrics.reject(error.reason)
            self._show(outcomes.refused(command, str(error)))
        else:
            if isinstance(command, Label):
                self.metrics.labelled(fault=command.fault)

    def _show(self, messages: list[Message]) -> None:
        for message in messages:
            self.metrics.observe(message)
            self.page.observe(message)
            if isinstance(message, EventMessage):
                self._on_event(message)
