"""One self-contained HTML file that draws the smallest faults that would be caught."""

from collections.abc import Sequence
from typing import Any

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.records import Array, Reading
from ehystream_connectors.web import axes, document
from ehystream_connectors.web.thinning import trace

MAX_VIEWS = 200  # channels, each with 15 curves: about 12 MB in all


class FaultsReport:
    """Keeps a view for each sensor and channel, and renders them."""

    def __init__(self, title: str, settings: Settings) -> None:
        # A file's name need not be valid text.
        self._title = title.encode(errors="replace").decode()
        self._settings = settings
        self._views: list[dict[str, Any]] = []
        self._omitted = 0

    def add(
        self,
        reading: Reading,
        channel: str,
        about: tuple[str, str],
        table: Sequence[Sequence[str]],
        curve: Array,
        faults: Sequence[Sequence[Array | None]],
    ) -> None:
        """Take a channel's title and remark, its table, and a curve with each row's two faults."""
        if len(self._views) == MAX_VIEWS:
            self._omitted += 1
            return

        def thinned(values: Array | None) -> dict[str, Any] | None:
            return None if values is None else trace(channel, values, reading.grid)

        self._views.append(
            {
                "title": about[0],
                "remark": about[1],
                "channel": channel,
                "id": reading.id,
                "axes": axes.titles(self._settings.for_sensor(reading.sensor), [channel]),
                "table": table,
                "untouched": thinned(curve),
                "faults": [[*map(thinned, pair)] for pair in faults],
            }
        )

    def render(self, explanation: str, notes: Sequence[str]) -> bytes:
        """The HTML."""
        if self._omitted:
            notes = [*notes, f"{self._omitted:,} more channels were tried, but are not drawn."]
        data = {"title": self._title, "explanation": explanation, "notes": notes}
        return document.render("faults", data | {"views": self._views})
