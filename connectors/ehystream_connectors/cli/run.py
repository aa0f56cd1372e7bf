"""``ehystream run``: the Kafka service."""

import gc
import logging
import signal

from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.config import action_token
from ehystream_connectors.config.settings import (
    AXES,
    BROKER,
    CAPACITY,
    DETECTOR,
    HTTP,
    MAPPING,
    REGISTRY,
    SAMPLES,
    SERVICE,
    Settings,
)

# Above what one commit holds, so that the collector runs for garbage and not for work in hand.
_YOUNG_OBJECTS = 100_000
# Several fetches, and just under the 32 MiB up to which glibc adapts.
_REUSED_BYTES = 30 * 2**20


@with_settings(BROKER, SERVICE, REGISTRY, DETECTOR, MAPPING, SAMPLES, CAPACITY, HTTP, AXES)
def run(settings: Settings) -> None:
    """Judge the curves of a Kafka topic, and send the flags to another."""
    from ehystream_connectors.kafka.service import Service
    from ehystream_connectors.monitoring.listener import serve
    from ehystream_connectors.pipeline import second_compiler
    from ehystream_connectors.pipeline.precompile import precompile
    from ehystream_connectors.web import LivePage

    second_compiler.enlist()
    service = Service(settings)
    live_page = LivePage(settings, service.send, action_token.read(settings))
    service.show_on(live_page)
    with serve(settings.http, service.metrics, service.health, live_page) as url:
        logging.getLogger(__name__).info("the page and the metrics are at %s", url)
        precompile(settings)
        _tune_memory()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: service.stop())
        service.run()


def _tune_memory() -> None:
    # Walking the libraries' objects in a full collection would hold flags up by 0.1 s.
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    # Once glibc has freed a block, it reuses smaller ones where it would map fresh pages for each.
    bytes(_REUSED_BYTES)
