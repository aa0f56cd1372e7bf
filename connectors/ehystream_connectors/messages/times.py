"""Times in records: ISO 8601 text or epoch numbers."""

from datetime import UTC, datetime, timedelta

import msgspec

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# 1e11 is the year 5138 in seconds and 1973 in milliseconds, so size tells the units apart.
_MAX_SECONDS = 1e11
# Room for any ISO 8601 time; the parser itself takes fractions of any length.
MAX_LENGTH = 64
# Smaller times count from the start of a cycle or a log, and are not dates in the early 1970s.
EARLIEST_DATE_SECONDS = 1e8


def parse(value: str | float) -> datetime:
    """Read ISO 8601, or seconds, milliseconds, microseconds or nanoseconds since 1970.

    Text without an offset gives a naive time. Anything else raises ValueError.
    """
    try:
        if not isinstance(value, str):
            return _from_epoch(value)
        if len(value) <= MAX_LENGTH:
            # Eight digits are a date, and no epoch time after 1973 is that short.
            if len(value.partition(".")[0]) > 8 and value.replace(".", "", 1).isdigit():
                return _from_epoch(float(value))
            return datetime.fromisoformat(value)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{value!r:.{MAX_LENGTH}} is neither an ISO 8601 time nor an epoch number")


def iso(value: str | float) -> str:
    """What `parse` reads, as `text` writes it."""
    return text(parse(value))


def text(time: datetime) -> str:
    """The time as extended ISO 8601. It keeps its offset, or its lack of one."""
    return str(msgspec.to_builtins(time))  # ten times as quick as isoformat


def _from_epoch(number: float) -> datetime:
    for per_second in (1, 10**3, 10**6, 10**9):
        if abs(number) < _MAX_SECONDS * per_second:
            return _EPOCH + timedelta(seconds=number / per_second)
    raise OverflowError
