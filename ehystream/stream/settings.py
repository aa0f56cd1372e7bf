"""The values that a detector's settings may take."""

from numbers import Integral, Real
from typing import Any

from ehystream.methods import METHODS
from ehystream.methods.interface import MIN_CURVES

MAX_WINDOW = 16_384  # fitting a reference takes time in the square of its size

_CHOICES = {"method": tuple(METHODS), "adopt": ("auto", "manual")}


def check(name: str, value: Any) -> None:
    """Raise ValueError if `name` is a setting that cannot have this value."""
    if name in ("window", "warmup"):
        if not isinstance(value, Integral) or not MIN_CURVES <= int(value) <= MAX_WINDOW:
            raise ValueError(
                f"{name} must be an integer from {MIN_CURVES} to {MAX_WINDOW}, not {value!r}"
            )
    elif name == "false_alarm_rate":
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise ValueError(f"false_alarm_rate must lie between 0 and 1, not {value!r}")
    elif name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"{name} must be {' or '.join(map(repr, _CHOICES[name]))}, not {value!r}")
