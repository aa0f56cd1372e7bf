"""Gives a replica's page the flags and events that were published before it held their sensors."""

import logging
import threading
import time

from kafka.errors import KafkaError

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import fatal_errors, follow
from ehystream_connectors.kafka.assignment import AssignedPartitions
from ehystream_connectors.messages.output import Display

log = logging.getLogger(__name__)

# The history is no urgent matter, and each attempt costs two connections and a line in the log.
RETRY_SECONDS = 10.0


class ReadBack:
    """Reads the output topic in the background, once for each input partition that is gained."""

    def __init__(self, settings: Settings, assigned: AssignedPartitions, display: Display) -> None:
        self._settings = settings
        self._assigned = assigned
        self._display = display
        self._done: set[int] = set()
        self._thread: threading.Thread | None = None

    def start_if_due(self) -> None:
        """Call it whenever the partitions have caught up, and so know all their sensors."""
        if self._thread and self._thread.is_alive():
            return
        if gained := self._assigned.partitions.keys() - self._done:
            pipelines = [self._assigned.partitions[number].pipeline for number in gained]
            sensors = {status.name for pipeline in pipelines for status in pipeline.sensors()}
            self._done |= gained
            if sensors:
                self._thread = threading.Thread(
                    target=self._read, args=(gained, sensors), name="read-back", daemon=True
                )
                self._thread.start()

    def _read(self, gained: set[int], sensors: set[str]) -> None:
        topic = self._settings.output
        try:
            with fatal_errors.as_failures(self._settings):
                recent = follow.recent(self._settings)
                self._display.restore(message for message in recent if message.sensor in sensors)
            log.info("the page has the earlier flags of %d sensors, from %s", len(sensors), topic)
        except Failure as error:
            log.warning("the page lacks earlier flags, since %s cannot be read: %s", topic, error)
        except KafkaError as error:
            log.warning("cannot read earlier flags from %s: %s; retrying", topic, error)
            time.sleep(RETRY_SECONDS)
            self._done -= gained
