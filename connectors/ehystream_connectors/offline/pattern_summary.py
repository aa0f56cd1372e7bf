"""The commonest kinds of flag, with which a replay ends."""

import logging
from collections import Counter
from collections.abc import Callable

from ehystream.listings import Pattern
from ehystream_connectors.monitoring import listing_text

log = logging.getLogger(__name__)

MAX_SENSORS, MAX_PATTERNS = 3, 5  # with the other closing lines, they still fit a screen


def show(flags: Counter[str], patterns_of: Callable[[str], list[Pattern]]) -> None:
    """Log the ranking of the sensors that had the most flags."""
    for sensor, _ in flags.most_common(MAX_SENSORS):
        if not (patterns := patterns_of(sensor)):
            continue
        cut = f"; the {MAX_PATTERNS} commonest follow" * (len(patterns) > MAX_PATTERNS)
        log.info("patterns of sensor %r: %d%s", sensor, len(patterns), cut)
        for line in listing_text.patterns(patterns[:MAX_PATTERNS]):
            log.info("  %s", line)
    if len(flags) > MAX_SENSORS:
        log.info("other sensors with flags: %d; see --report", len(flags) - MAX_SENSORS)
