"""Passes what was committed on to the metrics, the page and the log."""

import logging
import time

from ehystream_connectors.kafka.assignment import AssignedPartitions
from ehystream_connectors.kafka.batch import Batch
from ehystream_connectors.messages.output import (
    CHANNEL_EVENTS,
    CommandMessage,
    Display,
    EventMessage,
    event_line,
)
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline.problems import Problems

log = logging.getLogger(__name__)


def count(
    batch: Batch,
    metrics: Metrics,
    assigned: AssignedPartitions,
    problems: Problems,
    display: Display | None,
) -> None:
    """Count a batch once its commit has succeeded."""
    metrics.progressed()
    for message in batch.messages:
        metrics.observe(message)
        if display:
            display.observe(message)
        if isinstance(message, CommandMessage) and message.obeyed:
            if message.is_removal:
                assigned.forget(message.sensor)
                metrics.forget(message.sensor)
            elif message.fault is not None:
                metrics.labelled(fault=message.fault)
        elif isinstance(message, EventMessage) and message.type in ("shift", "shift_ended"):
            log.info("%s", event_line(message))
        elif isinstance(message, EventMessage) and message.type in CHANNEL_EVENTS:
            log.warning("%s", event_line(message))
    for seconds in batch.scoring_seconds:
        metrics.scored(seconds)
    now = time.time()
    for timestamp in batch.timestamps_ms:
        if timestamp >= 0:
            metrics.delayed(now - timestamp / 1000)
    for rejection in batch.rejections:
        metrics.reject(rejection.reason)
        problems.skip(rejection)
