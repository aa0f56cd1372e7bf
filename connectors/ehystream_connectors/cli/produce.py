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
    """Send a file's curves and commands to a Kafka topic, keyed by sensor."""
    from ehystream_connectors.files import CommandRecord
    from ehystream_connectors.kafka import sending
    from ehystream_connectors.kafka.batch import Outgoing
    from ehystream_connectors.kafka.clients import MAX_VALUE_BYTES
    from ehystream_connectors.messages.output import encode, encode_reading
    from ehystream_connectors.messages.records import Rejected
    from ehystream_connectors.pipeline import file_curves

    target = topic or settings.input
    skipped = commands = 0

    def skip(position: str, why: str) -> None:
        nonlocal skipped
        skipped += 1
        print(printable(f"skipped {position}: {why}"), file=sys.stderr)

    def records() -> Iterator[Outgoing]:
        nonlocal commands
        for item in file_curves.read_with_commands(file, settings):
            if isinstance(item, Rejected):
                skip(item.position, str(item))
                continue
            if isinstance(item, CommandRecord):
                sensor, value = item.command.sensor, encode(item.command)
            else:
                sensor, value = item.sensor, encode_reading(item)
            if len(value) > MAX_VALUE_BYTES:
                limit = f"the limit is {MAX_VALUE_BYTES:,}"
                skip(item.position, f"{len(value):,} bytes as JSON; {limit}")
                continue
            commands += isinstance(item, CommandRecord)
            yield Outgoing(target, value, sensor.encode())

    sending.create_topic(settings, target)
    curves = sending.send(settings, records()) - commands
    and_commands = f" and {commands:,} commands" if commands else ""
    summary = f"sent {curves:,} curves{and_commands} to {target}"
    if skipped:
        raise Failure(f"{summary}, and skipped {skipped:,}")
    print(summary, file=sys.stderr)
