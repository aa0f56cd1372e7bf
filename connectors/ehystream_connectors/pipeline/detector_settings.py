"""Which settings a detector takes, and when."""

from collections.abc import Sequence
from dataclasses import replace

from ehystream.detector import Detector
from ehystream_connectors.config.settings import Settings, SettingsError

# What a detector has learnt is shaped by these settings, so a stored one cannot take new values.
STRUCTURAL = ("window", "method", "warmup")
IMMEDIATE = (
    "false_alarm_rate",
    "false_shift_rate",
    "adopt",
    "max_setups",
    "tolerance",
    "limits",
    "grid_unit",
    "value_unit",
)


def new_detector(settings: Settings) -> Detector:
    """A detector under one sensor's settings."""
    return Detector(**{name: getattr(settings, name) for name in (*STRUCTURAL, *IMMEDIATE)})


def assign(detector: Detector, settings: Settings, names: Sequence[str]) -> None:
    """Give a detector some of one sensor's settings."""
    for name in names:
        setattr(detector, name, getattr(settings, name))


def check(settings: Settings) -> None:
    """Fail at the start, not when the first sensor of some pattern turns up."""
    for pattern, overrides in {"": {}, **settings.sensors}.items():
        try:
            new_detector(replace(settings, **overrides))
        except ValueError as error:
            place = f'[sensors."{pattern}"]: ' if pattern else ""
            raise SettingsError(f"{place}{error}") from None
