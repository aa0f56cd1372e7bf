"""Reads the files of a folder as one input."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ehystream.curves.sample_names import natural_key
from ehystream_connectors.files import disorder, numbers
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.meter import Meter
from ehystream_connectors.files.readers import folder_sensors
from ehystream_connectors.files.readers.folder_channels import FolderChannels
from ehystream_connectors.files.readers.recordings import listed
from ehystream_connectors.files.source import Item, Source
from ehystream_connectors.messages.records import DEFAULT_SENSOR, Reading, Rejected, Sample

log = logging.getLogger(__name__)

# Values of --sensor-field: each file is a sensor, or the files' names say nothing of sensors.
_EACH_FILE, _WHOLE_FOLDER = "__file__", "__folder__"


class Folder:
    """The files in the order of their names. They share their units and their order of dates."""

    def __init__(
        self, whole: Source, read_file: Callable[[Source, Meter], Generator[Item, None, None]]
    ) -> None:
        self._whole, self._read_file = whole, read_file
        found = (p.name for p in whole.path.iterdir() if p.is_file() and not _is_clutter(p.name))
        self._files = sorted(found, key=natural_key)
        fields = (f for f in whole.settings.sensor_field if f not in (_EACH_FILE, _WHOLE_FOLDER))
        self._settings = replace(whole.settings, sensor_field=tuple(fields))
        self._is_grouping_stated = self._settings.sensor_field != whole.settings.sensor_field

    def items(self, on_source: Callable[[Source], None], meter: Meter) -> Iterator[Item]:
        """What the files hold, with a Rejected for each that cannot be read."""
        meter.size = sum((self._whole.path / file).stat().st_size for file in self._files)
        sensors = self._sensors()
        units: dict[str, list[str]] = {}
        spans = _Spans(self._whole.path)
        last_files = {sensors.get(file, ""): file for file in self._files}
        channels = FolderChannels(lambda sensor: self._peek(last_files[sensor], 1)[1])
        for file in self._files:
            source, items = self._open(file, meter)
            on_source(source)
            sensor = sensors.get(file, "")
            try:
                for item in items:
                    channels.name(item, source, sensor)
                    if not isinstance(item, Rejected) and (own := _units(source)):
                        _require_same_units(own, units.setdefault(sensor, own))
                    if sensor and isinstance(item, Reading | Sample):
                        is_named = item.sensor != DEFAULT_SENSOR
                        item.sensor = f"{item.sensor}/{sensor}" if is_named else sensor
                    if isinstance(item, Sample) and item.time and item.cycle is None:
                        spans.add(file, item)
                    yield item
            except (FileError, OSError) as error:
                yield _rejection(error, source)
            spans.end_file()
            channels.report_absent(source)
            if self._is_grouping_stated:
                source.pins.pop("sensor_field", None)  # It would replace the one that was given.

    def _sensors(self) -> dict[str, str]:
        stems = {file: self._source(file).name for file in self._files}
        if self._is_grouping_stated:
            return stems if _EACH_FILE in self._whole.settings.sensor_field else {}
        sensors = folder_sensors.find(stems, self._peek, is_cut=self._settings.cut != "none")
        if sensors:
            log.warning(
                "%s: the files hold different channels or meters, which are judged apart as the "
                "sensors %s; to judge them together, give --sensor-field %s",
                *(self._whole.path, listed(dict.fromkeys(sensors.values())), _WHOLE_FOLDER),
            )
        return sensors

    def _source(self, file: str, *, quiet: bool = True) -> Source:
        path = self._whole.path / file
        return Source(path, self._settings, self._whole.label, in_folder=True, quiet=quiet)

    def _open(
        self, file: str, meter: Meter, *, quiet: bool = False
    ) -> tuple[Source, Iterator[Item]]:
        """A file that leaves the order of day and month open is read in that of the others."""
        quiet |= file != self._files[0]
        source = self._source(file, quiet=quiet)
        items = self._read_file(source, meter)
        first = _take(items, 1, source)
        if any("date_order" in choice.pins for choice in source.choices) and self._date_order:
            source = self._source(file, quiet=quiet)
            source.settings = replace(source.settings, **self._date_order)
            source.pins |= self._date_order
            return source, self._read_file(source, meter)
        return source, chain(first, items)

    def _peek(self, file: str, count: int) -> tuple[Source, list[Item]]:
        source, items = self._open(file, Meter(), quiet=True)
        return source, _take(items, count, source)

    @cached_property
    def _date_order(self) -> dict[str, Any]:
        """The setting for the order that the files show, unless they show none or both."""
        orders = set()
        for source in map(self._source, self._files):
            with suppress(FileError, OSError), closing(self._read_file(source, Meter())) as items:
                next(items, None)
            if "date_order" in source.pins:
                orders.add(source.pins["date_order"])
        return {"date_order": orders.pop()} if len(orders) == 1 else {}


class _Spans:
    """Warns once of two logs of one signal and one time that the first files did not show."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._has_warned = folder, False
        self._earlier: dict[tuple[str, ...], tuple[str, Sample, Sample]] = {}
        self._present: dict[tuple[str, ...], tuple[str, Sample, Sample]] = {}

    def add(self, file: str, sample: Sample) -> None:
        """Keep the file's first and last sample of each signal."""
        key = sample.sensor, *sample.values
        self._present[key] = file, self._present.get(key, (file, sample))[1], sample

    def end_file(self) -> None:
        """Compare the file with the one before. Two exports may overlap by up to half."""
        for key in self._present.keys() & self._earlier.keys():
            logs = self._earlier[key], self._present[key]
            spans = [sorted(disorder.seconds(s.time) for s in own[1:] if s.time) for own in logs]
            shared = min(end for _, end in spans) - max(start for start, _ in spans)
            if 2 * shared > min(end - start for start, end in spans) and not self._has_warned:
                self._has_warned = True
                log.warning(
                    "%s: %s and %s cover the same time; if they are of different meters, give "
                    "--sensor-field %s",
                    *(self._folder, logs[0][0], logs[1][0], _EACH_FILE),
                )
        self._earlier, self._present = self._present, {}


def _take(items: Iterator[Item], count: int, source: Source) -> list[Item]:
    try:
        return list(islice(items, count))
    except (FileError, OSError) as error:
        return [_rejection(error, source)]


def _rejection(error: Exception, source: Source) -> Rejected:
    return Rejected("bad_curve", str(error).removeprefix(f"{source.path}: "), source.path.name)


def _units(source: Source) -> list[str]:
    """Some oscilloscopes write the start and the step of the time beside the units."""
    return [cell for cell in source.units if cell and not numbers.is_number(cell)]


def _require_same_units(units: list[str], usual: list[str]) -> None:
    if units != usual:
        raise FileError(
            f"its units are {', '.join(units):.80}, but the first file's are "
            f"{', '.join(usual):.80}; export all files in the same units"
        )


def _is_clutter(name: str) -> bool:
    name = name.lower().removesuffix(".gz")
    is_own = name.startswith((".", "~$")) or name.endswith(".tdms_index")
    return is_own or name in ("thumbs.db", "desktop.ini")
