"""A record as it arrives, what it decodes to, and why it may be rejected."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

DEFAULT_SENSOR = "default"

Array = NDArray[np.float64]
Reason = Literal[
    "too_large",
    "too_deep",
    "not_utf8",
    "not_json",
    "bad_field",
    "bad_curve",
    "bad_sample",
    "bad_command",
    "too_many_sensors",
]


class Record(msgspec.Struct, gc=False):
    """Bytes from a source, and their place in it."""

    value: bytes | None
    key: bytes | None = None
    position: str = ""
    timestamp_ms: int | None = None


@dataclass(slots=True)
class Reading:
    """A decoded curve. NaN is a missing sample, and `position` is its place in the source."""

    sensor: str
    id: str
    time: str | None
    values: Array | dict[str, Array]
    grid: Array | None = None
    position: str = ""


@dataclass(slots=True)
class Sample:
    """One reading of each channel. A lone channel has the name "", and NaN is missing."""

    sensor: str
    cycle: str | None
    time: datetime | None
    values: dict[str, float]
    grid: float | None = None
    position: str = ""


class Rejected(ValueError):
    """A record cannot be used, and nothing was learnt from it."""

    def __init__(self, reason: Reason, detail: str, position: str = "") -> None:
        super().__init__(detail)
        self.reason = reason
        self.position = position
