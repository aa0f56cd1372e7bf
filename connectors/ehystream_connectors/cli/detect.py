"""``ehystream detect``: a batch method on a file."""

from typing import Annotated, Literal

import typer

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File, Format, Strict
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.report_option import ReportFile
from ehystream_connectors.config.settings import AXES, Settings

# Not the `method` setting, whose default is the stream's, and which a shared file may hold.
_Method = Annotated[
    Literal["paper", "calibrated"],
    typer.Option(help="calibrated keeps to --false-alarm-rate, and says where and how."),
]


@with_settings(*FILE_SETTINGS, "false_alarm_rate", "limits", AXES)
def detect(
    file: File,
    settings: Settings,
    method: _Method = "paper",
    format: Format = "table",
    strict: Strict = False,
    report: ReportFile = None,
) -> None:
    """Compare all of a file's curves with each other."""
    from ehystream_connectors.offline.detect import run
    from ehystream_connectors.pipeline import second_compiler

    if method == "calibrated":
        second_compiler.enlist()
    run(file, settings, format, strict=strict, method=method, report_file=report)
