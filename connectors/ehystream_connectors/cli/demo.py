"""``ehystream demo``: a simulated plant through the real pipeline."""

from typing import Annotated

import typer

from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.config.settings import DETECTOR, HTTP, Settings


@with_settings(DETECTOR, HTTP, "measure_gauges")
def demo(
    settings: Settings,
    curves: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="List the flags of this many curves, and end."),
    ] = None,
) -> None:
    """Watch a simulated plant, and name its faults on the page. It needs no broker."""
    from ehystream_connectors.demo.runner import run
    from ehystream_connectors.pipeline import second_compiler

    second_compiler.enlist()
    run(settings, curves)
