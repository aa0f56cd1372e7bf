"""The values that a detector's settings may take, and what they make of curves."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Protocol

from ehystream.curves.limits import Bound
from ehystream.curves.limits import parse as parse_limits
from ehystream.curves.parsing import Channels, Curve, keys_of
from ehystream.curves.resampling import compact_copy
from ehystream.methods import METHODS
from ehystream.methods.interface import MIN_CURVES, Reference

MAX_WINDOW = 16_384  # fitting a reference takes time in the square of its size
MAX_SHIFT_RATE = 0.01  # at a higher one, a sensor would seldom be out of a shift and learn
MAX_SETUPS = 64  # each is tried for every flag of a burst
MAX_TEXT = 256

_CHOICES = {"method": tuple(METHODS), "adopt": ("auto", "manual")}


class Settings(Protocol):
    """A detector's settings, which `Detector` explains."""

    @property
    def window(self) -> int: ...
    @property
    def false_alarm_rate(self) -> float: ...
    @property
    def false_shift_rate(self) -> float: ...
    @property
    def method(self) -> str: ...
    @property
    def max_setups(self) -> int: ...
    @property
    def warmup(self) -> int: ...
    @property
    def adopt(self) -> str: ...
    @property
    def _bounds(self) -> tuple[Bound, ...]: ...
    @property
    def tolerance(self) -> float | Mapping[str, float]: ...


def fit(settings: Settings, curves: list[Curve]) -> Reference:
    """A new reference under the present settings."""
    return METHODS[settings.method].fit(curves, settings.window)


def keep(settings: Settings, curve: Curve) -> Curve:
    """A copy of bounded size, for later."""
    return compact_copy(curve, METHODS[settings.method].MAX_POINTS)


def tolerances(tolerance: float | Mapping[str, float], channels: Channels) -> list[float]:
    """The setting's value for each of these channels."""
    names = keys_of(channels)
    return [tolerance.get(n, 0.0) if isinstance(tolerance, Mapping) else tolerance for n in names]


def check(name: str, value: Any) -> None:
    """Raise ValueError if `name` is a setting that cannot have this value."""
    if name in ("window", "warmup"):
        if not isinstance(value, Integral) or not MIN_CURVES <= int(value) <= MAX_WINDOW:
            raise ValueError(
                f"{name} must be an integer from {MIN_CURVES} to {MAX_WINDOW}, not {value!r}"
            )
    elif name == "max_setups":
        if not isinstance(value, Integral) or not 1 <= int(value) <= MAX_SETUPS:
            raise ValueError(f"max_setups must be an integer from 1 to {MAX_SETUPS}, not {value!r}")
    elif name == "false_alarm_rate":
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise ValueError(f"false_alarm_rate must lie between 0 and 1, not {value!r}")
    elif name == "false_shift_rate":
        if not isinstance(value, Real) or not 0 <= float(value) <= MAX_SHIFT_RATE:
            raise ValueError(f"false_shift_rate must be from 0 to {MAX_SHIFT_RATE}, not {value!r}")
    elif name == "tolerance":
        limits = value if isinstance(value, Mapping) else {"": value}
        for channel, limit in limits.items():
            if not (
                isinstance(channel, str)
                and isinstance(limit, Real)
                and 0 <= float(limit) < math.inf
            ):
                raise ValueError(
                    "tolerance must be a number that is not negative, or a mapping of channel name "
                    f"to such a number, not {value!r:.200}"
                )
    elif name == "limits":
        parse_limits(value)
    elif name in ("grid_unit", "value_unit"):
        units = value if isinstance(value, Mapping) and name == "value_unit" else {"": value}
        if not all(
            isinstance(t, str) and len(t) <= MAX_TEXT for pair in units.items() for t in pair
        ):
            raise ValueError(
                f"{name} must be text of at most {MAX_TEXT} characters, not {value!r:.200}"
            )
    elif name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"{name} must be {' or '.join(map(repr, _CHOICES[name]))}, not {value!r}")
