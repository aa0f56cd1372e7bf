"""Rising registers, such as a meter's: tells of them, or takes their differences."""

import logging
from dataclasses import replace

import numpy as np

from ehystream_connectors.messages.records import Array, Reading

log = logging.getLogger(__name__)

# This many curves that each rise on from the one before are no cycles.
_RISING_CURVES = 3
# The watch is a hint for a new installation, so it takes little time and memory.
_WATCHED_CURVES, _WATCHED_SENSORS = 10, 1000
# A step this much longer than nearly all others spans missing readings.
_LONG_STEP = 1.5
# Digits of a reading that are kept in a difference. The rest is the noise of binary fractions.
_DIGITS = 13


class RegisterWatch:
    """Warns once if a sensor's first curves only ever rise. It changes no verdict."""

    def __init__(self) -> None:
        self._has_warned = False
        self._counts: dict[str, int] = {}
        self._runs: dict[tuple[str, str], tuple[int, float]] = {}  # its length and last reading

    def observe(self, reading: Reading) -> None:
        """Look at a sensor's next curve."""
        count = self._counts.get(reading.sensor, 0)
        is_full = not count and len(self._counts) >= _WATCHED_SENSORS
        if count >= _WATCHED_CURVES or is_full or self._has_warned:
            return
        self._counts[reading.sensor] = count + 1
        for channel, values in _channels(reading).items():
            known = values[np.isfinite(values)]
            length, last = self._runs.pop((reading.sensor, channel), (0, -np.inf))
            if known.size < 2 or known[-1] <= known[0] or (known[1:] < known[:-1]).any():
                continue
            length = length + 1 if known[0] >= last else 1
            self._runs[reading.sensor, channel] = length, known[-1]
            if length == _RISING_CURVES:
                self._has_warned = True
                log.warning(
                    "sensor %r%s only rises from curve to curve, like a meter's register, so no "
                    "curve is like an earlier one; give --differences to judge its steps",
                    *(reading.sensor, f", channel {channel!r}," if channel else ""),
                )
                return


def differences(reading: Reading) -> Reading:
    """The rise to each sample after the first, for each unit of the grid."""
    grid = reading.grid
    lengths = {values.shape[-1] for values in _channels(reading).values()} - {0}
    if grid is not None and lengths != {grid.size}:
        return reading  # for the detector to reject
    steps = rates(reading.values, grid)
    return replace(reading, values=steps, grid=None if grid is None else grid[1:])


def rates(values: Array | dict[str, Array], grid: Array | None) -> Array | dict[str, Array]:
    """Each channel's rise from a sample to the next, divided by their distance on the grid."""
    if isinstance(values, dict):
        return {name: _rates(own, grid) for name, own in values.items()}
    return _rates(values, grid)


def _rates(readings: Array, grid: Array | None) -> Array:
    with np.errstate(all="ignore"):
        steps = np.diff(readings)
        if not steps.size:
            return steps
        if largest := np.abs(readings[np.isfinite(readings)]).max(initial=0):
            steps = steps.round(_DIGITS - int(np.ceil(np.log10(largest))))
        # A register that loses half its reading was reset, or has rolled over.
        steps[(readings[..., 1:] < readings[..., :-1] / 2) & (steps < 0)] = np.nan
        if grid is None:
            return steps
        spans = np.diff(grid)
        usual = np.quantile(spans, 0.75)
        return np.where(spans > _LONG_STEP * usual, np.nan, steps / spans)


def _channels(reading: Reading) -> dict[str, Array]:
    return reading.values if isinstance(reading.values, dict) else {"": reading.values}
