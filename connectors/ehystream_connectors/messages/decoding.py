"""Decodes a record of any kind, the same way for Kafka and for files."""

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages import commands, json_records, mapping
from ehystream_connectors.messages.commands import AnyCommand
from ehystream_connectors.messages.records import Reading, Record, Sample

Item = Reading | Sample | AnyCommand


class Decoder:
    """Reads records under the field mapping of the settings, which commands bypass."""

    def __init__(self, settings: Settings, label_field: str = "") -> None:
        self._max_bytes = settings.max_record_bytes
        self._decode_data = mapping.decoder(settings, label_field)

    def decode(self, record: Record) -> Item:
        """The curve, sample or command in a record. Raises Rejected."""
        value = json_records.screen(record.value, self._max_bytes)
        return commands.decode(value) or self._decode_data(value, record)
