"""The ``--report`` flag."""

from pathlib import Path
from typing import Annotated

import typer


def _check(path: Path | None) -> Path | None:
    """Fail before the work, and never let a typo overwrite a file of curves."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("the name must end in .html")
    if path and not path.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {str(path.parent)!r}")
    return path


ReportFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.html",
        dir_okay=False,
        writable=True,
        callback=_check,
        help="Also draw the results into one self-contained page.",
    ),
]
