"""Gives a command the flags of its settings."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ehystream_connectors.config.settings import LOGS, ByChannel, Limits, TextByChannel
from ehystream_connectors.config.sources import DEFINITIONS, Definition, load
from ehystream_connectors.monitoring import logs

Command = Callable[..., None]

_CLOSED_PIPE = 141  # the status that a shell reports for SIGPIPE
_METAVARS = {int: "N", float: "NUMBER", Path: "FILE", dict: "NAME=VALUE"}
_OWN_METAVARS = {
    ByChannel: "[CHANNEL=]NUMBER",
    TextByChannel: "[CHANNEL=]TEXT",
    Limits: "MEASURE=LOWER..UPPER",
}
_CONFIG = Annotated[
    Path | None,
    typer.Option("--config", envvar="EHYSTREAM_CONFIG", metavar="FILE", help="TOML settings."),
]


def with_settings(*wanted: str) -> Callable[[Command], Command]:
    """Replace a command's `settings` parameter by flags, and set up logging before it runs.

    Each argument is a section of the settings or the name of one setting::

        @with_settings(BROKER, "input")
        def produce(file: Path, settings: Settings) -> None: ...
    """
    definitions = [
        d for d in DEFINITIONS.values() if not d.secret and {d.section, d.name} & {*wanted, LOGS}
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(*, config: Path | None, **arguments: Any) -> None:
            flags = {d.name: arguments.pop(d.name) for d in definitions}
            settings = load(flags, os.environ, config)
            logs.configure(settings)
            try:
                command(settings=settings, **arguments)
                sys.stdout.flush()
            except BrokenPipeError:
                # The reader, such as head, has had enough. Python would flush again as it exits.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                raise typer.Exit(_CLOSED_PIPE) from None

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own.values() if p.name != "settings"]
        parameters.append(_parameter("config", _CONFIG))
        parameters += [_parameter(d.name, _option(d)) for d in definitions]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def _parameter(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _option(definition: Definition) -> Any:
    """Flags arrive as text, so that every source passes the same checks."""
    flag, kind = definition.flag, definition.kind
    metavar = _OWN_METAVARS.get(definition.type) or _METAVARS.get(kind, "TEXT")
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if kind is bool else flag,
        help=definition.help + (f"  [default: {definition.default}]" if definition.default else ""),
        metavar=None if kind is bool else "|".join(definition.choices) or metavar,
        show_default=False,
        rich_help_panel=definition.section,
    )
    if kind is bool:
        return Annotated[bool | None, option]
    if kind in (tuple, dict):
        return Annotated[list[str] | None, option]
    return Annotated[str | None, option]
