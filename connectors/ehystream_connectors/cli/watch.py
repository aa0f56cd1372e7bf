"""``ehystream watch``: the live page for all replicas."""

import signal
from contextlib import suppress

from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.config import action_token
from ehystream_connectors.config.settings import AXES, BROKER, HTTP, Settings


@with_settings(BROKER, "input", "output", "group", "limits", HTTP, AXES)
def watch(settings: Settings) -> None:
    """Serve the live page of all replicas, from the output topic."""
    from ehystream_connectors.kafka import follow
    from ehystream_connectors.kafka.origins import Origins
    from ehystream_connectors.monitoring import listener
    from ehystream_connectors.monitoring.health import Health
    from ehystream_connectors.web import LivePage

    origins, health = Origins(settings), Health()
    live_page = LivePage(settings, origins.send, action_token.read(settings))
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), listener.serve(settings.http, None, health, live_page) as url:
        print(f"Live page: {url}/", flush=True)
        for message in follow.messages(settings, health, origins):
            live_page.observe(message)
