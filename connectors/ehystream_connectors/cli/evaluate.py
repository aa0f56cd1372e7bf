"""``ehystream evaluate``: how well the detector does on a file, with labels or without."""

from typing import Annotated

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File, Format, Strict
from ehystream_connectors.cli.label_options import FaultLabel, GoodLabel, LabelField, label_options
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.report_option import ReportFile
from ehystream_connectors.config.settings import AXES, CAPACITY, DETECTOR, Settings, SettingsError

_PANEL = "Smallest faults"
_SmallestFaults = Annotated[
    bool,
    typer.Option(
        "--smallest-faults",
        help="With --label-field, leave out the faults and do as for a file without labels.",
        rich_help_panel=_PANEL,
    ),
]
_TrySensor, _TryChannel = (
    typer.Option(
        metavar="PATTERN",
        help=f"Try faults on all {what} that match, however long it takes. Repeat it for each.",
        rich_help_panel=_PANEL,
    )
    for what in ("sensors", "channels")
)


@with_settings(DETECTOR, CAPACITY, *FILE_SETTINGS, AXES)
def evaluate(
    file: File,
    settings: Settings,
    label_field: LabelField = "",
    good_label: GoodLabel = None,
    fault_label: FaultLabel = None,
    smallest_faults: _SmallestFaults = False,
    try_sensor: Annotated[list[str] | None, _TrySensor] = None,
    try_channel: Annotated[list[str] | None, _TryChannel] = None,
    format: Format = "table",
    strict: Strict = False,
    report: ReportFile = None,
) -> None:
    """Find the smallest faults that it would catch, or measure it against a file's labels."""
    by_labels = label_field and not smallest_faults
    if by_labels and (try_sensor or try_channel):
        raise SettingsError(
            "with --label-field, --try-sensor and --try-channel need --smallest-faults"
        )
    labels = label_options(label_field, good_label, fault_label)

    from ehystream_connectors.offline import evaluate as labelled
    from ehystream_connectors.offline.smallest_faults import choice, run
    from ehystream_connectors.pipeline import second_compiler

    second_compiler.enlist()
    if by_labels:
        labelled.run(file, settings, labels, format, strict=strict, report_file=report)
    else:
        wanted = choice.Wanted(try_sensor or (), try_channel or ())
        run.run(file, settings, labels, wanted, format, strict=strict, report_file=report)
