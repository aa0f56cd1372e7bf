"""The values that a detector's settings may take, and what they make of curves."""

import math
from collections.abc import Callable, Mapping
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
    if name == "limits":
        parse_limits(value)
    elif name in _RULES and not _RULES[name][0](value):
        raise ValueError(f"{name} must {_RULES[name][1]}, not {value!r:.200}")


_Rule = tuple[Callable[[Any], bool], str]  # a test, and what a value must do to pass it


def _integer(least: int, most: int) -> _Rule:
    words = f"be an integer from {least} to {most}"
    return lambda value: isinstance(value, Integral) and least <= int(value) <= most, words


def _number(test: Callable[[float], bool], words: str) -> _Rule:
    return lambda value: isinstance(value, Real) and test(float(value)), words


def _choice(*choices: str) -> _Rule:
    return choices.__contains__, f"be {' or '.join(map(repr, choices))}"


def _by_channel(rule: _Rule) -> _Rule:
    def test(value: Any) -> bool:
        named = value if isinstance(value, Mapping) else {"": value}
        return all(isinstance(channel, str) and rule[0](each) for channel, each in named.items())

    return test, f"{rule[1]}, or a mapping of channel name to such"


_UNIT: _Rule = (
    lambda value: isinstance(value, str) and len(value) <= MAX_TEXT,
    f"be text of at most {MAX_TEXT} characters",
)
_RULES = {
    "window": _integer(MIN_CURVES, MAX_WINDOW),
    "warmup": _integer(MIN_CURVES, MAX_WINDOW),
    "max_setups": _integer(1, MAX_SETUPS),
    "method": _choice(*METHODS),
    "adopt": _choice("auto", "manual"),
    "false_alarm_rate": _number(lambda rate: 0 < rate < 1, "lie between 0 and 1"),
    "false_shift_rate": _number(
        lambda rate: 0 <= rate <= MAX_SHIFT_RATE, f"be from 0 to {MAX_SHIFT_RATE}"
    ),
    "tolerance": _by_channel(
        _number(lambda x: 0 <= x < math.inf, "be a number that is not negative")
    ),
    "grid_unit": _UNIT,
    "value_unit": _by_channel(_UNIT),
}
