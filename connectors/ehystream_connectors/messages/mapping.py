"""Finds the curves or samples in a parsed record of any shape."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import batches, senml
from ehystream_connectors.messages.curve_records import CurveReader
from ehystream_connectors.messages.fields import Fields
from ehystream_connectors.messages.paths import check_count
from ehystream_connectors.messages.records import Reading, Record, Rejected, Sample, Several
from ehystream_connectors.messages.sample_records import SampleReader

T = TypeVar("T")


class Mapping:
    """Reads documents, which are made of dicts with text keys, lists and single values.

    Attributes:
        is_native: Whether no setting asks for more than the native message.
    """

    def __init__(self, settings: Settings, label_field: str = "", *, quiet: bool = False) -> None:
        self._fields = fields = Fields(settings, label_field)
        self._cut = settings.cut
        self._curves = CurveReader(fields, quiet=quiet)
        self._samples = SampleReader(fields, settings.cut, quiet=quiet)
        every = [*fields.values.values(), *fields.naming, fields.grid]
        self.is_native = settings.cut == "none" and not any(field.is_given for field in every)
        self._keeps_times = settings.cut == "none" or fields.grid.is_given
        self._takes_list = any(
            field.path.takes_list and (field.text != "@" or settings.cut == "none")
            for field in fields.values.values()
        )

    def read(self, document: Any, record: Record) -> Reading | Sample | Several:
        """What a document holds. Raises Rejected if nothing of it can be read.

        The record gives the key, the position and the timestamp; its value is not used.
        """
        items: Sequence[Reading | Sample | Rejected]
        if isinstance(document, list):
            document = senml.resolved(document, keeps_times=self._keeps_times)
        if self._cut == "none":
            items = self._each(document, record, lambda x, name: self._curves.read(x, record, name))
        else:
            rows = self._each(document, record, lambda x, _: self._samples.read(x, record))
            if len(rows) == 1 and isinstance(rows[0], batches.Row):
                return rows[0].sample
            items = batches.join(rows, by_time=self._cut != "cycle")
        if items and all(isinstance(item, Rejected) for item in items):
            items = items[:1]
        for item in items:
            if isinstance(item, Rejected):
                item.position = record.position
        if len(items) != 1:
            return Several(list(items))
        if isinstance(items[0], Rejected):
            raise items[0]
        return items[0]

    def _each(
        self, document: Any, record: Record, read: Callable[[Any, str], Sequence[T | Rejected]]
    ) -> Sequence[T | Rejected]:
        """Read a document, or each object of one that is a list. A bare list is the values."""
        if not isinstance(document, list) or self._takes_list:
            return read(document, record.position)
        if document and not any(isinstance(part, dict) for part in document):
            first = self._fields.first
            return read(document if first.is_given else {first.text: document}, record.position)
        check_count(len(document))
        found: list[T | Rejected] = []
        for number, part in enumerate(document, 1):
            try:
                found += read(part, f"{record.position}#{number}")
            except Rejected as error:
                found.append(Rejected(error.reason, f"item {number}: {error}"))
            check_count(len(found))
        return found
