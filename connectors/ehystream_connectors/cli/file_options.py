"""What the commands that read a file share: its argument, and the sections of its flags."""

from pathlib import Path
from typing import Annotated

import typer

from ehystream_connectors.settings import FILES, MAPPING, SAMPLES

# For `@with_settings(*FILE_SETTINGS)`; the command then calls `files.read(file, settings)`.
FILE_SETTINGS = (FILES, MAPPING, SAMPLES, "max_record_bytes")

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="CSV, JSON, JSON Lines, NumPy, Parquet or xlsx; a folder of them; - for a pipe.",
    ),
]
