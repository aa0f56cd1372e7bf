"""``ehystream detect``: the published batch method on a file."""

from ehystream_connectors.cli.file_options import FILE_SETTINGS, File, Format, Strict
from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.cli.report_option import ReportFile
from ehystream_connectors.settings import Settings


@with_settings(*FILE_SETTINGS)
def detect(
    file: File,
    settings: Settings,
    format: Format = "table",
    strict: Strict = False,
    report: ReportFile = None,
) -> None:
    """Compare all of a file's curves with each other, by the published batch method."""
    from ehystream_connectors.detection import run

    run(file, settings, format, strict=strict, report_file=report)
