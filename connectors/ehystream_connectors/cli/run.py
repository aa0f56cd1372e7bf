"""``ehystream run``: the Kafka service."""

import logging
import signal

from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.settings import (
    BROKER,
    DETECTOR,
    HTTP,
    LIMITS,
    MAPPING,
    SAMPLES,
    SERVICE,
    Settings,
)


@with_settings(BROKER, SERVICE, DETECTOR, MAPPING, SAMPLES, LIMITS, HTTP)
def run(settings: Settings) -> None:
    """Judge the curves of a Kafka topic, and send the flags to another."""
    from ehystream_connectors.kafka.service import Service
    from ehystream_connectors.listener import serve
    from ehystream_connectors.web import Board

    board = Board()
    service = Service(settings, [board])
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.stop())
    with serve(settings.http, service.metrics, service.health, board) as url:
        logging.getLogger(__name__).info("the page and the metrics are at %s", url)
        service.run()
