"""``ehystream sensors``: list and instruct the sensors of a Kafka service."""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.sections import Sectioned
from ehystream_connectors.config.settings import BROKER, Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.monitoring.logs import printable

if TYPE_CHECKING:
    from ehystream_connectors.messages.commands import AnyCommand

sensors = typer.Typer(no_args_is_help=True, help="List and instruct a Kafka service's sensors.")

Sensor = Annotated[str, typer.Argument(help="The sensor's name.")]
_of_service = with_settings(BROKER, "input", "group")


@sensors.command("list", cls=Sectioned)
@_of_service
def list_(
    settings: Settings,
    form: Annotated[Literal["table", "jsonl"], typer.Option("--format")] = "table",
) -> None:
    """Show each sensor's partition, state and warm-up, as committed."""
    from ehystream_connectors.kafka import fatal_errors, state_topic
    from ehystream_connectors.messages.output import encode

    with fatal_errors.as_failures(settings, waiting=False):
        rows = state_topic.statuses(settings)
    if form == "table":
        print("partition  state    warm-up  sensor")
    for name, partition, status in rows:
        state, progress = status.state, status.progress
        if form == "table":
            print(f"{partition:>9}  {state:<7}  {progress:>7.0%}  {printable(name)}")
        else:
            row = {"sensor": name, "partition": partition, "state": state, "progress": progress}
            print(encode(row).decode())
    for name, count in Counter(name for name, _, _ in rows).items():
        if count > 1:
            print(f"warning: {name!r} has a reference on {count} partitions", file=sys.stderr)


@sensors.command(cls=Sectioned)
@with_settings(BROKER, "input", "group", *FILE_SETTINGS)
def teach(
    sensor: Sensor,
    file: File,
    settings: Settings,
    freeze: Annotated[bool, typer.Option("--freeze", help="Learn nothing afterwards.")] = False,
) -> None:
    """Replace a sensor's reference with a file of good curves."""
    from ehystream_connectors.messages import commands
    from ehystream_connectors.messages.records import Rejected
    from ehystream_connectors.pipeline import file_curves

    readings = []
    try:
        for item in file_curves.read(file, settings):
            if isinstance(item, Rejected):
                raise item
            readings.append(item)
        if not readings:
            raise Failure(f"{file}: there is no curve to teach")
        if len({reading.sensor for reading in readings}) > 1:
            readings = [reading for reading in readings if reading.sensor == sensor]
        if not readings:
            raise Failure(f"{file} holds several sensors, and {sensor!r} is not among them")
        parts = commands.teaching(sensor, readings, freeze=freeze)
    except Rejected as error:
        raise Failure(f"{error.position or file}: {error}; nothing was sent") from None
    _send(settings, parts)


@sensors.command(cls=Sectioned)
@_of_service
def accept(sensor: Sensor, settings: Settings) -> None:
    """Take a sensor's current behaviour as its new normal."""
    from ehystream_connectors.messages.commands import Accept

    _send(settings, [Accept(sensor)])


@sensors.command(cls=Sectioned)
@_of_service
def freeze(sensor: Sensor, settings: Settings) -> None:
    """Make a sensor stop learning. It goes on judging."""
    from ehystream_connectors.messages.commands import Freeze

    _send(settings, [Freeze(sensor)])


@sensors.command(cls=Sectioned)
@_of_service
def unfreeze(sensor: Sensor, settings: Settings) -> None:
    """Let a frozen sensor learn again."""
    from ehystream_connectors.messages.commands import Unfreeze

    _send(settings, [Unfreeze(sensor)])


@sensors.command(cls=Sectioned)
@_of_service
def reset(sensor: Sensor, settings: Settings) -> None:
    """Make a sensor forget everything and warm up again."""
    from ehystream_connectors.messages.commands import Reset

    _send(settings, [Reset(sensor)])


@sensors.command(cls=Sectioned)
@_of_service
def remove(sensor: Sensor, settings: Settings) -> None:
    """Forget a sensor, with its stored state and its metrics."""
    from ehystream_connectors.messages.commands import Remove

    _send(settings, [Remove(sensor)])


def _send(settings: Settings, parts: "Sequence[AnyCommand]") -> None:
    from ehystream_connectors.kafka import sending

    sending.command(settings, parts)
    print(
        "Sent. The service obeys it after the curves before it, or puts it among the dead letters.",
        file=sys.stderr,
    )
