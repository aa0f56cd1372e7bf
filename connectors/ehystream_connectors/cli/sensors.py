"""``ehystream sensors``: list and instruct the sensors of a Kafka service."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File
from ehystream_connectors.cli.label_options import FaultLabel, GoodLabel, LabelField, label_options
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.sections import Sectioned
from ehystream_connectors.config.settings import BROKER, Settings, SettingsError
from ehystream_connectors.failure import Failure
from ehystream_connectors.monitoring.logs import printable

if TYPE_CHECKING:
    from ehystream.detector import Detector
    from ehystream_connectors.messages.commands import AnyCommand

sensors = typer.Typer(no_args_is_help=True, help="List and instruct a Kafka service's sensors.")

Sensor = Annotated[str, typer.Argument(help="The sensor's name.")]
Form = Annotated[Literal["table", "jsonl"], typer.Option("--format")]
_of_service = with_settings(BROKER, "input", "group")


@sensors.command("list", cls=Sectioned)
@_of_service
def list_(settings: Settings, form: Form = "table") -> None:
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
    label_field: LabelField = "",
    good_label: GoodLabel = None,
    fault_label: FaultLabel = None,
) -> None:
    """Replace a sensor's reference with a file of good curves, which may hold labelled faults."""
    from ehystream_connectors.messages import commands
    from ehystream_connectors.messages.records import Rejected
    from ehystream_connectors.pipeline import teaching_file

    def stop(error: Rejected) -> None:
        raise error

    labels = label_options(label_field, good_label, fault_label)
    try:
        examples = teaching_file.read(file, settings, labels, stop)
        if not examples:
            raise Failure(f"{file}: there is no curve to teach")
        if len({reading.sensor for reading, _ in examples}) > 1:
            examples = [example for example in examples if example[0].sensor == sensor]
        if not examples:
            raise Failure(f"{file} holds several sensors, and {sensor!r} is not among them")
        parts = commands.teaching(sensor, examples, freeze=freeze)
    except Rejected as error:
        raise Failure(f"{error.position or file}: {error}; nothing was sent") from None
    _send(settings, parts)


# typer has no option with an optional value, so the NAME of "--fault NAME" is an argument.
@sensors.command(cls=Sectioned)
@_of_service
def label(
    sensor: Sensor,
    id_: Annotated[str, typer.Argument(metavar="ID", help="The id of a recent curve.")],
    settings: Settings,
    name: Annotated[str | None, typer.Argument(help="After --fault, the fault's name.")] = None,
    fault: Annotated[bool, typer.Option("--fault", help="It was a fault.")] = False,
    good: Annotated[bool, typer.Option("--good", help="It was a good curve.")] = False,
    episode: Annotated[
        bool, typer.Option("--episode", help="ID is an episode's number: answer all its flags.")
    ] = False,
    pattern: Annotated[
        bool, typer.Option("--pattern", help="ID is a pattern's number: answer all of that kind.")
    ] = False,
) -> None:
    """Answer a flag or a pattern, or label any recent curve: --fault [NAME] or --good."""
    if fault == good:
        raise SettingsError("give either --fault [NAME] or --good")
    if good and name is not None:
        raise SettingsError(f"only a fault has a name, but {name!r} came with --good")
    if episode and pattern:
        raise SettingsError("give either --episode or --pattern, not both")

    from ehystream_connectors.messages.commands import Label
    from ehystream_connectors.messages.readings import MAX_NAME_LENGTH

    if max(len(id_), len(name or "")) > MAX_NAME_LENGTH:
        raise SettingsError(f"an id or a name may have {MAX_NAME_LENGTH} characters")
    name = name or None
    if episode:
        command = Label(sensor, fault, name, episode=_number(id_, "--episode needs an episode's"))
    elif pattern:
        command = Label(sensor, fault, name, pattern=_number(id_, "--pattern needs a pattern's"))
    else:
        # The request tells it from a test bench's label, so that it is saved at once.
        command = Label(sensor, fault, name, id=id_, request="sensors label")
    _send(settings, [command])


@sensors.command(cls=Sectioned)
@_of_service
def withdraw(
    sensor: Sensor,
    number: Annotated[
        str, typer.Argument(metavar="EXAMPLE", help="A number from `sensors examples`.")
    ],
    settings: Settings,
    pattern: Annotated[
        bool, typer.Option("--pattern", help="EXAMPLE is a pattern's number: withdraw all of its.")
    ] = False,
) -> None:
    """Take back one example, or the answer to a whole pattern."""
    from ehystream_connectors.messages.commands import Withdraw

    if pattern:
        command = Withdraw(sensor, pattern=_number(number, "--pattern needs a pattern's"))
    else:
        command = Withdraw(sensor, example=_number(number, "EXAMPLE must be an example's"))
    _send(settings, [command])


@sensors.command(cls=Sectioned)
@_of_service
def patterns(sensor: Sensor, settings: Settings, form: Form = "table") -> None:
    """Rank a sensor's kinds of flag, as last saved. JSON Lines include their curves."""
    from ehystream.detector import Detector
    from ehystream_connectors.monitoring import listing_text

    _list_saved(settings, sensor, form, Detector.patterns, listing_text.patterns)


@sensors.command(cls=Sectioned)
@_of_service
def examples(sensor: Sensor, settings: Settings, form: Form = "table") -> None:
    """List a sensor's labelled curves, as last saved. JSON Lines include the curves."""
    from ehystream.detector import Detector
    from ehystream_connectors.monitoring import listing_text

    _list_saved(settings, sensor, form, Detector.examples, listing_text.examples)


@sensors.command(cls=Sectioned)
@_of_service
def accept(sensor: Sensor, settings: Settings) -> None:
    """Take a sensor's shift, run of flags or drift as its new normal."""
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


def _number(text: str, demand: str) -> int:
    from ehystream_connectors.messages.commands import MAX_NUMBER

    if not (text.isdecimal() and len(text) <= len(str(MAX_NUMBER)) and 0 < int(text) <= MAX_NUMBER):
        raise SettingsError(f"{demand} number, from 1, not {text!r}")
    return int(text)


def _list_saved(
    settings: Settings,
    sensor: str,
    form: str,
    items_of: "Callable[[Detector], Sequence[Any]]",
    table: Callable[[Sequence[Any]], list[str]],
) -> None:
    from dataclasses import asdict

    from ehystream_connectors.kafka import fatal_errors, state_topic
    from ehystream_connectors.messages.output import encode

    with fatal_errors.as_failures(settings, waiting=False):
        found = state_topic.saved(settings, sensor)
    for detector, partition, behind in found:
        items = items_of(detector)
        rows = (encode({"sensor": sensor, **asdict(item)}).decode() for item in items)
        for line in table(items) if form == "table" else rows:
            print(line)
        print(
            f"As saved after {detector.seen:,} curves of this sensor. Partition {partition} of "
            f"the input has grown by {behind:,} offsets since. Answers are saved at once.",
            file=sys.stderr,
        )
    if len(found) > 1:
        print(f"warning: {sensor!r} has a reference on {len(found)} partitions", file=sys.stderr)


def _send(settings: Settings, parts: "Sequence[AnyCommand]") -> None:
    from ehystream_connectors.kafka import sending

    sending.command(settings, parts)
    print(
        "Sent. The service takes it up after the curves that are already waiting. "
        "Its log and its output topic say whether it was done or rejected.",
        file=sys.stderr,
    )
