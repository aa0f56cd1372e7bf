"""Chooses the sensors and channels on which faults are tried, within a bound on the work."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from ehystream.curves.parsing import MAX_CHANNELS
from ehystream_connectors.messages.records import Array, Reading

# In units of one short channel, which takes a few seconds. One channel is tried whatever it costs.
WORK = 12.0
# So many channels, or so many values, make a curve take about twice as long as a short one.
_CHANNELS_A_UNIT, _VALUES_A_UNIT = 5, 2000


def rows(reading: Reading) -> dict[str, Array]:
    """A curve's channels, under the names that its measures have."""
    values = reading.values
    if isinstance(values, dict):
        return values
    return {str(number): row for number, row in enumerate(np.atleast_2d(values))}


@dataclass
class Extent:
    """How much the file has of one sensor."""

    curves: int = 0
    values: int = 0
    channels: Counter[str] = field(default_factory=Counter)

    def add(self, reading: Reading) -> None:
        """Count a curve."""
        self.curves += 1
        for name, row in rows(reading).items():
            self.values += row.size
            if name in self.channels or len(self.channels) < MAX_CHANNELS:
                self.channels[name] += 1

    @property
    def cost(self) -> float:
        """The work of trying one of its channels."""
        mean_values = self.values / self.curves
        return 1 + len(self.channels) / _CHANNELS_A_UNIT + mean_values / _VALUES_A_UNIT


class Wanted(NamedTuple):
    """The patterns of --try-sensor and --try-channel. With any, the work has no bound."""

    sensors: Sequence[str] = ()
    channels: Sequence[str] = ()


Pair = tuple[str, str]  # a sensor, and one of its channels


def choose(extents: dict[str, Extent], wanted: Wanted) -> tuple[list[Pair], list[Pair]]:
    """The pairs to try, and those left out. Each sensor gets a channel before any gets a second."""
    ranked = sorted(
        (turn, -extent.curves, sensor, channel)
        for sensor, extent in extents.items()
        for turn, (channel, _) in enumerate(extent.channels.most_common())
        if matches(sensor, wanted.sensors) and matches(channel, wanted.channels)
    )
    pairs = [(sensor, channel) for _, _, sensor, channel in ranked]
    if wanted.sensors or wanted.channels:
        return pairs, []
    work = np.cumsum([extents[sensor].cost for sensor, _ in pairs])
    count = max(int((work <= WORK).sum()), 1)
    return pairs[:count], pairs[count:]


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a name is or fits one of the patterns. Without any, each does."""
    return not patterns or any(name == each or fnmatchcase(name, each) for each in patterns)
