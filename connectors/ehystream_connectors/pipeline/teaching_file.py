"""The good curves and the labelled faults of a file that teaches."""

import logging
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.files import LabelField
from ehystream_connectors.files.labels import LabelOptions, Meanings
from ehystream_connectors.messages.records import Answer, Reading, Rejected
from ehystream_connectors.pipeline import file_curves

log = logging.getLogger(__name__)

Example = tuple[Reading, Answer]

# Without a label field, a JSON record is a fault if it says so as a curve of a teach command does.
_AS_IN_A_COMMAND = LabelField("fault == `true` && (name || `true`) || `null`", required=False)


def read(
    path: Path, settings: Settings, options: LabelOptions, reject: Callable[[Rejected], None]
) -> list[Example]:
    """The curves whose answer is known. `reject` gets each bad record. Raises FileError."""
    readings = []
    field = LabelField(options.field) if options.field else _AS_IN_A_COMMAND
    for item in file_curves.read(path, settings, field):
        if isinstance(item, Rejected):
            reject(item)
        else:
            readings.append(item)
    if not options.field or not readings:
        return [(reading, _stated_answer(reading)) for reading in readings]
    meanings = Meanings(Counter(reading.labels for reading in readings), options, path)
    answered = ((reading, meanings.answer(reading.labels)) for reading in readings)
    known = [(reading, answer) for reading, answer in answered if answer is not None]
    if len(known) < len(readings):
        log.warning("curves without a label are not taught: %d", len(readings) - len(known))
    return known


def _stated_answer(reading: Reading) -> Answer:
    label = next(iter(reading.labels), "")
    return label == "true" or label or False
