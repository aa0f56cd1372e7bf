"""``ehystream demo``: a simulated plant through the real pipeline."""

from typing import Annotated

import typer

from ehystream_connectors.cli.options import with_settings
from ehystream_connectors.config.settings import DETECTOR, HTTP, Settings


@with_settings(DETECTOR, HTTP)
def demo(
    settings: Settings,
    curves: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="End after this many curves, at full speed."),
    ] = None,
) -> None:
    """Watch a simulated plant with injected faults. It needs no broker."""
    from ehystream_connectors.demo.runner import run

    run(settings, curves)
