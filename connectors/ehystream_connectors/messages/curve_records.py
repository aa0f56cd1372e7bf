"""Finds the whole curves in a record: one, or one for each id or sensor in a list."""

import logging
from collections.abc import Iterator
from typing import Any

from ehystream_connectors.messages import curves, hints, readings, tag_values, times
from ehystream_connectors.messages.fields import NOTHING, Context, Fields, aligned, context_at
from ehystream_connectors.messages.number_lists import refusal
from ehystream_connectors.messages.paths import Each, plain
from ehystream_connectors.messages.records import Reading, Record, Rejected

log = logging.getLogger(__name__)


class CurveReader:
    """Reads curves under a mapping. `name` is the id of one that states none."""

    def __init__(self, fields: Fields, *, quiet: bool) -> None:
        self._fields = fields
        self._unreported = set() if quiet else set(fields.values)

    def read(self, document: Any, record: Record, name: str) -> list[Reading | Rejected]:
        """The curves of a document, in its order. Raises Rejected if it has none to give."""
        fields = self._fields
        context = {field: field.spread(document) for field in fields.naming}
        is_list = self._names_several(context)
        values = {}
        for channel, field in fields.values.items():
            found = field.spread(document) if is_list else field.search(document)
            if found is not None and (found != [] or not field.is_given):
                values[channel] = found
        if not values:
            raise fields.first.rejection(NOTHING, hints.where_values_are(document, is_cut=False))
        # A detector cannot report a channel that never came, as one with a wrong path does not.
        for channel in sorted(self._unreported - values.keys()):
            problem = fields.values[channel].rejection(NOTHING)
            log.warning("%s: %s; the other channels are judged", record.position, problem)
        self._unreported &= values.keys()
        context[fields.grid] = (fields.grid.spread if is_list else fields.grid.search)(document)
        return list(self._walk(values, context, record, name))

    def _names_several(self, context: Context) -> bool:
        fields = self._fields
        if any(isinstance(context[field], Each | list) for field in (fields.id, *fields.sensor)):
            return True
        is_grid = fields.time.text == fields.grid.text
        return isinstance(context[fields.time], Each) and not (is_grid or fields.tag)

    def _walk(
        self, values: dict[str, Any], context: Context, record: Record, name: str
    ) -> Iterator[Reading | Rejected]:
        fields = self._fields
        if not self._names_several(context):
            yield self._curve(values, context, record, name)
            return
        columns = {n: Each.of(x) for n, x in values.items() if isinstance(x, Each | list)}
        lead = next(iter(columns.values()), None)
        if lead is None or len(columns) < len(values):
            raise fields.first.rejection("it finds one curve for several ids, times or sensors")
        if any(map(tag_values.is_number, lead.found.values())):
            raise self._needs_cut()
        if any(len(column.source) != len(lead.source) for column in columns.values()):
            raise fields.first.rejection("the channels have unequal numbers of curves")
        own = aligned(lead, context, [fields.grid])
        for index in lead.found:
            inner = {channel: column.found.get(index) for channel, column in columns.items()}
            try:
                found = context_at(index, context, own)
                yield from self._walk(inner, found, record, f"{name}#{index + 1}")
            except Rejected as error:
                yield Rejected(error.reason, f"item {index + 1}: {error}")

    def _curve(self, found: dict[str, Any], context: Context, record: Record, name: str) -> Reading:
        fields = self._fields
        grid, stated = plain(context[fields.grid]), plain(context[fields.time])
        if grid is None or grid == []:
            fields.grid.convert(None, list)
        if isinstance(stated, list):
            if grid is None:
                raise self._needs_cut()
            stated = next(filter(times.is_date, stated), None)
            time = None if stated is None else times.read(stated)
        else:
            time = fields.time_of(stated)
        named = {channel: plain(samples) for channel, samples in found.items()}
        if "" in named and fields.tag:
            named = self._by_tag(named[""], plain(context[fields.tag]))
        values, at, start = self._parts(named, grid)
        id_ = fields.id.name(context[fields.id])
        return Reading(
            fields.sensor_of(context, record),
            name if id_ is None else id_,
            readings.time_of(start, record) if time is None else times.text(time),
            values,
            at,
            record.position,
            fields.labels_of(context),
        )

    def _parts(self, named: dict[str, Any], grid: Any) -> curves.Parts:
        field, grid_place = self._fields.first, self._fields.grid.text
        if "" not in named:
            return curves.read_channels(named, grid, grid_place)
        try:
            return curves.read(named[""], grid, field.text, grid_place)
        except Rejected as error:
            if not field.is_given or not str(error).startswith(field.text):
                raise
            raise refusal(f"values_field {error}", error.reason) from None

    def _by_tag(self, found: Any, tags: Any) -> dict[str, Any]:
        field = self._fields.tag
        assert field is not None
        if not isinstance(tags, list):
            found, tags = [found], [tags]
        if not isinstance(found, list) or len(found) != len(tags):
            raise field.rejection("it must find one name for each list of values")
        if any(map(tag_values.is_number, found)):
            raise self._needs_cut()
        named = {str(field.name(tag)): samples for tag, samples in zip(tags, found, strict=True)}
        if len(named) < len(tags):
            raise field.rejection("it finds a name twice", "see --id-field and --cut")
        return named

    def _needs_cut(self) -> Rejected:
        return self._fields.first.rejection(
            "each of its numbers has a time or a name of its own",
            "give --cut to join samples into curves, or if a record is a whole curve, "
            "give the path of the times as --grid-field",
        )
