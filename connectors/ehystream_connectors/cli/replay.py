"""``ehystream replay``: a file through the streaming detector."""

from pathlib import Path
from typing import Annotated

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File, Format, Strict
from ehystream_connectors.cli.label_options import FaultLabel, GoodLabel, LabelField, label_options
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.report_option import ReportFile
from ehystream_connectors.config.settings import AXES, CAPACITY, DETECTOR, Settings, SettingsError


@with_settings(DETECTOR, CAPACITY, *FILE_SETTINGS, AXES)
def replay(
    file: File,
    settings: Settings,
    format: Format = "table",
    strict: Strict = False,
    teach: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from these good curves and labelled faults."),
    ] = None,
    freeze: Annotated[
        bool, typer.Option("--freeze", help="Stay on the taught curves, and learn no others.")
    ] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep what is learnt here between runs.")
    ] = None,
    report: ReportFile = None,
    label_field: LabelField = "",
    good_label: GoodLabel = None,
    fault_label: FaultLabel = None,
) -> None:
    """Judge a file's curves one by one, as the service would."""
    if freeze and teach is None:
        raise SettingsError("--freeze needs --teach FILE, the curves to stay on")
    if label_field and teach is None:
        raise SettingsError("--label-field needs --teach FILE; or see ehystream evaluate")
    labels = label_options(label_field, good_label, fault_label)
    if state and (state.is_dir() or not state.parent.is_dir()):
        raise SettingsError(f"--state needs a file in an existing folder, not {state}")

    from ehystream_connectors.offline.replay import Replay
    from ehystream_connectors.pipeline import second_compiler

    second_compiler.enlist()
    run = Replay(settings, strict=strict)
    if state and state.exists():
        run.load(state)
    if teach:
        run.teach(teach, labels, freeze=freeze)
    run.judge(file, format, report)
    if state:
        run.save(state)
