"""``ehystream produce``: a file's curves into a Kafka topic."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.config.settings import BROKER, Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.monitoring.logs import printable


@with_settings(BROKER, *FILE_SETTINGS)
def produce(
    file: File,
    settings: Settings,
    topic: Annotated[
        str | None, typer.Option(help="Topic to write.", show_default="the setting 'input'")
    ] = None,
) -> None:
    """Send a file's curves to a Kafka topic, keyed by sensor."""
    from ehystream_connectors.kafka import sending
    from ehystream_connectors.kafka.batch import Outgoing
    from ehystream_connectors.kafka.clients import MAX_VALUE_BYTES
    from ehystream_connectors.messages.output import encode_reading
    from ehystream_connectors.messages.records import Rejected
    from ehystream_connectors.pipeline import file_curves

    target = topic or settings.input
    skipped = 0

    def records() -> Iterator[Outgoing]:
        nonlocal skipped
        for item in file_curves.read(file, settings):
            if isinstance(item, Rejected):
                why = str(item)
            elif len(value := encode_reading(item)) > MAX_VALUE_BYTES:
                why = f"{len(value):,} bytes as JSON; the limit is {MAX_VALUE_BYTES:,}"
            else:
                yield Outgoing(target, value, item.sensor.encode())
                continue
            skipped += 1
            print(printable(f"skipped {item.position}: {why}"), file=sys.stderr)

    sending.create_topic(settings, target)
    summary = f"sent {sending.send(settings, records()):,} curves to {target}"
    if skipped:
        raise Failure(f"{summary}, and skipped {skipped:,}")
    print(summary, file=sys.stderr)
