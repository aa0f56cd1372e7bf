"""Turns recordings into curves: settles their channels, grids and labels."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import chain

import numpy as np

from ehystream.curves import column_names, sample_names
from ehystream_connectors.files import layouts
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.readers.recordings import (
    Recording,
    are_cycles,
    as_text,
    axis,
    between,
    find,
    is_whole,
    listed,
    require,
    rises,
)
from ehystream_connectors.files.source import Item, Row, Source
from ehystream_connectors.messages import times
from ehystream_connectors.messages.records import DEFAULT_SENSOR, Array, Reading, Rejected

log = logging.getLogger(__name__)

# Of the longest channel. A much shorter one without positions holds settings, such as a date.
_SETTINGS_SHARE = 0.1
# One that is nearly as long lost its last samples when the recording stopped.
_CUT_SHORT_SHARE = 0.9
# Any of these names the label of a format that has a place for one.
_LABEL_WORDS = ("class", "classlabel", "class_val", "label", "labels", "target", "targetlabel", "y")


def read(found: Iterable[Recording | Rejected], source: Source, *notes: str) -> Iterator[Item]:
    """The curves. A fault in the first recording raises FileError, since a flag will cure it."""
    is_first = True
    for recording in found:
        if isinstance(recording, Rejected):
            yield recording
            continue
        try:
            yield from _Cycle(recording, source).items(notes if is_first else None)
        except ValueError as error:
            if is_first:
                raise FileError(str(error)) from None
            yield Rejected("bad_curve", str(error), recording.position)
        is_first = False


def read_only(recording: Recording, source: Source, *notes: str) -> Iterator[Item]:
    """The curves of a file's only recording, whose channels may be numbered cycles."""
    settings, names = source.settings, list(recording.channels)
    is_free = settings.layout == "auto" and settings.cut == "none" and not settings.channel
    if is_free and are_cycles(names):
        source.settings = replace(settings, layout="columns")
        ordered = sorted(names, key=sample_names.natural_key)  # MATLAB sorts them as text
        recording.channels = {name: recording.channels[name] for name in ordered}
    how = "a curve a vector" if source.settings.layout == "columns" else "one cycle"
    return read([recording], source, *notes, how)


class _Cycle:
    """A recording under the settings. Each step takes what it uses out of the channels."""

    def __init__(self, recording: Recording, source: Source) -> None:
        self._recording, self._source = recording, source
        self._channels = dict(recording.channels)
        self._notes: list[str] = []

    def items(self, notes: Iterable[str] | None) -> Iterator[Item]:
        """With `notes`, it also says how the file is read."""
        recording, source, settings = self._recording, self._source, self._source.settings
        if self._is_table():
            source.notes += notes or ()
            source.quiet |= notes is None
            yield from layouts.read(self._rows(), source)
            return
        labels = self._labels()
        sensor = "/".join(self._fact("--sensor-field", name)[0] for name in settings.sensor_field)
        name = self._fact("--id-field", settings.id_field)[0] if settings.id_field else ""
        stated_grid = self._take_axis()
        values, grid = self._aligned(self._chosen(), stated_grid)
        if notes is not None:
            source.announce(*notes, *self._notes, *self._description(values))
            if grid is None and not (source.quiet or settings.channel or settings.values_field):
                self._warn_of_time(values)
        time = times.text(recording.start) if recording.start else None
        for id_, curve, places in self._curves(name or recording.id, values, grid):
            yield Reading(
                sensor or DEFAULT_SENSOR, id_, time, curve, places, recording.position, labels
            )

    def _curves(
        self, name: str, values: dict[str, Array], grid: Array | None
    ) -> Iterator[tuple[str, Array | dict[str, Array], Array | None]]:
        settings, block = self._source.settings, self._recording.block
        if settings.layout == "columns":
            is_alone = name == self._source.name and not self._source.in_folder
            for channel, row in values.items():
                own = layouts.without_padding(row)
                id_ = channel if is_alone else f"{name}/{channel}"
                yield id_, own, None if grid is None else grid[: len(own)]
            return
        length = len(next(iter(values.values())))
        if settings.layout != "rows" or not 1 < block < length:
            yield name, self._named(values), grid
            return
        for number, start in enumerate(range(0, length, block), 1):
            part = {channel: row[start : start + block] for channel, row in values.items()}
            places = None if grid is None else grid[start : start + block] - grid[start] + grid[0]
            yield f"{name}/{number}", self._named(part), places

    def _named(self, values: dict[str, Array]) -> Array | dict[str, Array]:
        """A lone channel has no name, as in a table, unless a flag gives it one."""
        is_lone = len(values) == 1 and not self._source.settings.channel
        self._source.lone_channel = next(iter(values)) if is_lone else ""
        return next(iter(values.values())) if is_lone else values

    def _description(self, values: dict[str, Array]) -> Iterator[str]:
        recording, layout = self._recording, self._source.settings.layout
        yield f"{'curves' if layout == 'columns' else 'channels'}: {listed(values)}"
        length = len(next(iter(values.values())))
        if 1 < recording.block < length:
            blocks = f"a curve of every {recording.block:,} samples"
            yield blocks if layout == "rows" else f"--layout rows would make {blocks}"
        if self._channels:
            yield f"left out: {listed(self._channels)}"
        if recording.label and not self._source.label.required:
            yield f"its labels are no samples, and --label-field {recording.label} uses them"

    def _warn_of_time(self, values: dict[str, Array]) -> None:
        rising = [name for name, row in values.items() if rises(row)]
        if 0 < len(rising) < len(values):
            log.warning(
                "%s: %.60r only rises, and is judged like the others; if it is the time, give "
                "--time-field %.60r",
                *(self._source.path, rising[0], rising[0]),
            )

    def _labels(self) -> tuple[str, ...]:
        label = self._source.label
        wanted = label.name
        if self._recording.label and wanted.lower() in _LABEL_WORDS and not self._find(wanted):
            wanted = self._recording.label if label.required else ""
        if not wanted or not (label.required or self._find(wanted)):
            return ()
        self._notes.append(f"label: {wanted}")
        return tuple(filter(None, self._fact("--label-field", wanted)))

    def _find(self, wanted: str) -> str | None:
        return find(wanted, [*self._recording.channels, *self._recording.facts])

    def _fact(self, flag: str, wanted: str) -> list[str]:
        """The distinct texts under a name, of which there is one at least."""
        facts = self._recording.facts
        name = require(flag, wanted, [*self._recording.channels, *facts])
        if name in facts:
            return list(dict.fromkeys(facts[name])) or [""]
        self._channels.pop(name, None)
        return [as_text(value) for value in np.unique(self._recording.channels[name])] or [""]

    def _take_axis(self) -> Array | None:
        """The positions that one of the channels holds."""
        settings, channels = self._source.settings, self._channels
        if wanted := settings.grid_field or settings.time_field:
            flag = "--grid-field" if settings.grid_field else "--time-field"
            name = require(flag, wanted, self._recording.channels)
            self._notes.append(f"grid: {name}")
            channels.pop(name, None)
            places = self._recording.channels[name]
            return places if settings.grid_field else places - places[0]
        named = {self._find(w) for w in (settings.values_field, *settings.channel.values())}
        longest = max(map(len, channels.values()), default=0)
        for name, values in channels.items():
            may_be_axis = len(channels) > 1 and name not in named and len(values) == longest
            if may_be_axis and (found := axis(name, values)) is not None:
                self._notes.append(f"grid: {name}")
                del channels[name]
                return found
        return None

    def _chosen(self) -> dict[str, str]:
        """For each channel of the curve, its name in the file."""
        settings, everything = self._source.settings, self._recording.channels
        if settings.channel:
            wanted = self._source.channels_among(lambda own: find(own, everything) is not None)
            chosen = {n: require("--channel", w, everything) for n, w in wanted.items()}
        elif settings.values_field:
            chosen = {
                n: n
                for n in between(settings.values_field, list(everything))
                if n in self._channels
            }
        else:
            known = [*everything, *self._recording.facts]
            ignored = {require("--ignore-column", w, known) for w in settings.ignore_column}
            least = _SETTINGS_SHARE * max(map(len, self._channels.values()), default=0)
            chosen = {
                name: name
                for name, values in self._channels.items()
                if name not in ignored
                and (len(values) >= least or name in self._recording.grids)
                and not (_role(name) in ("label", "id") and is_whole(values))
            }
        for name in chosen.values():
            if name not in self._channels:
                raise ValueError(f"{name!r:.80} cannot be a channel and also a label, id or grid")
        if not chosen:
            raise ValueError("no channel of numbers was found; name one with --values-field")
        self._channels = {n: v for n, v in self._channels.items() if n not in chosen.values()}
        return chosen

    def _aligned(
        self, chosen: dict[str, str], grid: Array | None
    ) -> tuple[dict[str, Array], Array | None]:
        """The channels at one length, and their grid."""
        values = {name: self._recording.channels[own] for name, own in chosen.items()}
        grids = [self._recording.grids.get(own) for own in chosen.values()]
        placed = [places for places in grids if places is not None]
        if grid is None and len(placed) == len(values):
            grid = max(placed, key=len)
            if not all(np.array_equal(places, grid[: len(places)]) for places in placed):
                self._notes.append("channels at other positions are interpolated")
                return {
                    name: _at(grid, places, row)
                    for (name, row), places in zip(values.items(), placed, strict=True)
                }, grid
        longest = max(map(len, values.values())) if grid is None else len(grid)
        is_cut_short = all(_CUT_SHORT_SHARE * longest <= len(row) for row in values.values())
        may_differ = len(placed) == len(values) or self._source.settings.layout == "columns"
        if max(map(len, values.values())) > longest or not (is_cut_short or may_differ):
            lengths = listed(f"{name} {len(row):,}" for name, row in values.items())
            raise ValueError(
                f"the channels differ in length ({lengths}); choose some with --channel, or give "
                "--layout columns if each is a curve"
            )
        return {
            name: np.append(row, np.full(longest - len(row), math.nan))
            for name, row in values.items()
        }, grid

    def _is_table(self) -> bool:
        """Whether it is a log of many cycles, with a sample a row."""
        settings = self._source.settings
        if settings.cut != "none":
            return True
        if settings.layout != "auto":
            return False
        wanted = self._find(settings.id_field) if settings.id_field else None
        if wanted in self._recording.facts:
            return len(set(self._recording.facts[wanted or ""])) > 1
        return not self._source.in_folder and any(
            is_whole(values) and 0 < np.count_nonzero(np.diff(values)) < len(values) / 2
            for name, values in self._channels.items()
            if name == wanted or (not wanted and _role(name) == "id")
        )

    def _rows(self) -> Iterator[Row]:
        recording = self._recording
        length = max(map(len, self._channels.values()), default=0)
        columns: dict[str, Iterable[str]] = {}
        grid = next((grid for grid in recording.grids.values() if len(grid) == length), None)
        if grid is not None and not any(_role(name) == "time" for name in self._channels):
            if start := recording.start:
                columns["time"] = (times.text(start + timedelta(seconds=s)) for s in grid - grid[0])
            else:
                columns["time"] = map(as_text, grid)
        columns |= {n: map(as_text, v) for n, v in self._channels.items() if len(v) == length}
        columns |= {n: t for n, t in recording.facts.items() if len(t) == length and any(t)}
        self._source.settings = replace(self._source.settings, header="yes", decimal="point")
        rows = map(list, zip(*columns.values(), strict=True))
        return enumerate(chain([list(columns)], rows), 1)


def _role(name: str) -> str | None:
    return column_names.role(name.rpartition(".")[2])


def _at(grid: Array, places: Array, values: Array) -> Array:
    """A channel at other positions. More than a step beyond its own, it is missing."""
    step = np.diff(places).max(initial=0)
    is_covered = (places[0] - step <= grid) & (grid <= places[-1] + step)
    return np.where(is_covered, np.interp(grid, places, values), math.nan)
