"""The flags that say where a file's labels are, and what they mean."""

from typing import TYPE_CHECKING, Annotated

import typer

from ehystream_connectors.config.settings import SettingsError

if TYPE_CHECKING:
    from ehystream_connectors.files.labels import LabelOptions

_PANEL = "Labels"

LabelField = Annotated[
    str,
    typer.Option(
        metavar="FIELD",
        help="JMESPath, column or .npz array that says which curves are faults.",
        show_default=False,
        rich_help_panel=_PANEL,
    ),
]
GoodLabel = Annotated[
    list[str] | None,
    typer.Option(
        metavar="VALUE", help="A label that means good. Repeat it for each.", rich_help_panel=_PANEL
    ),
]
FaultLabel = Annotated[
    list[str] | None,
    typer.Option(
        metavar="VALUE",
        help="A label that means a fault. Repeat it for each.",
        rich_help_panel=_PANEL,
    ),
]


def label_options(field: str, good: list[str] | None, fault: list[str] | None) -> "LabelOptions":
    """The three flags together, or SettingsError."""
    if (good or fault) and not field:
        raise SettingsError("--good-label and --fault-label need --label-field")

    from ehystream_connectors.files.labels import LabelOptions

    return LabelOptions(field, good or (), fault or ())
