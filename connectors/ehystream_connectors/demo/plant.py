"""A simulated plant for the demo: four machines, their ordinary scatter, wear and faults."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ehystream_connectors.messages.records import Array

# Often enough that a short demo shows every fault, seldom enough to look like a working line.
FAULT_RATE = 0.02
# Cycles for which each machine runs well before its first fault: past the default warm-up.
RUN_IN = 60
# One small fault keeps coming back, so that there is something worth naming on the page.
RECURRING_SENSOR, RECURRING_FAULT = "screwdriver", "worn bit"
# Cycles between its returns: a few seconds of the demo, and too seldom to raise an alert.
_RECURRING_PERIOD = 45
# No other fault comes this near to it, or the two would share an episode and so an answer.
_CLEAR_CYCLES = 11
# One tool wears slowly, which gives drift, and then fails until it is mended, which gives a shift.
WEARING_SENSOR, LASTING_FAULT = "press", "galled punch"
# It wears between these cycles, and its force grows by this share: about four times the scatter,
# which is safely more than a drift event needs, and slowly enough for the reference to follow.
_WEAR_CYCLES, _WEAR_GAIN = (RUN_IN, 460), 0.08
# Its first failure comes about a minute into the demo, and is mended before it would be adopted.
_FAILURE_CYCLES = range(560, 650)
# It fails again for whoever comes late, after enough good cycles to fill the window anew.
_FAILURE_PERIOD = 700

Values = Array | dict[str, Array]


class Cycle(NamedTuple):
    """One curve, with the name of the fault injected into it, if any."""

    sensor: str
    id: str
    values: Values
    fault: str | None


def _step(t: Array, at: float, width: float) -> Array:
    return 0.5 + 0.5 * np.tanh((t - at) / width)


def _bump(t: Array, at: float, width: float) -> Array:
    return np.exp(-(((t - at) / width) ** 2))


def _screw_torque(rng: Generator, fault: str | None) -> Values:
    """Torque in Nm: the screw runs down, seats, and is tightened."""
    t = np.linspace(0, 1, rng.integers(195, 206))
    friction = rng.normal(0.35, 0.02) * _step(t, 0.08, 0.04)
    tightening = rng.normal(2.4, 0.05) * _step(t, rng.normal(0.85, 0.002), 0.08)
    torque = friction + tightening + rng.normal(0, 0.015, t.size)
    if fault == "crossed thread":
        torque += rng.uniform(0.15, 0.6) * _bump(t, rng.uniform(0.25, 0.5), 0.07)
    elif fault == "stripped thread":
        torque -= rng.uniform(0.4, 1.2) * _step(t, 0.93, 0.02)
    elif fault == "aborted run":
        torque = torque[: rng.integers(110, 160)]
    elif fault == RECURRING_FAULT:
        torque -= rng.uniform(0.12, 0.16) * _bump(t, 0.62, 0.025)
    return torque


def _mould(rng: Generator, fault: str | None) -> Values:
    """Cavity pressure in bar and wall temperature in °C, through filling, holding and cooling."""
    t = np.linspace(0, 1, 160)
    filled = _step(t, rng.normal(0.15, 0.001), 0.05)
    hold = rng.normal(420, 7) * (rng.uniform(0.75, 0.92) if fault == "short shot" else 1)
    pressure = hold * filled * (1 - _step(t, 0.65, 0.15)) + rng.normal(90, 4) * _bump(t, 0.22, 0.05)
    cooling = rng.uniform(1.2, 2.2) if fault == "blocked cooling" else rng.normal(3, 0.06)
    temperature = rng.normal(55, 0.3) + 30 * filled * np.exp(-cooling * t)
    return {
        "pressure": pressure + rng.normal(0, 2, t.size),
        "temperature": temperature + rng.normal(0, 0.1, t.size),
    }


def _press_force(rng: Generator, fault: str | None) -> Values:
    """Force in kN as a bearing is pressed into its seat."""
    t = np.linspace(0, 1, 120)
    sliding = rng.normal(6, 0.15) * t * _step(t, 0.15, 0.05)
    force = sliding + rng.normal(9, 0.15) * _step(t, 0.92, 0.04) + rng.normal(0, 0.04, t.size)
    if fault == "chip in the bore":
        force += rng.uniform(0.4, 2) * _bump(t, rng.uniform(0.3, 0.75), 0.012)
    elif fault == "undersized part":
        force -= rng.uniform(0.12, 0.4) * sliding
    elif fault == LASTING_FAULT:
        force += 0.22 * _bump(t, 0.55, 0.1)
    return force


def _weld_current(rng: Generator, fault: str | None) -> Values:
    """Current in kA of a spot weld: a preheat pulse, then the weld."""
    t = np.linspace(0, 1, 100)
    weld = _step(t, 0.4, 0.02) - _step(t, 0.88, 0.02)
    current = rng.normal(4, 0.06) * _bump(t, 0.18, 0.08) + rng.normal(8.5, 0.1) * weld
    if fault == "loose cable":
        current += weld * rng.normal(0, rng.uniform(0.12, 0.4), t.size)
    elif fault == "expulsion":
        current += weld * rng.uniform(0.4, 1.2) * _step(t, rng.uniform(0.6, 0.75), 0.01)
    return current + rng.normal(0, 0.04, t.size)


MACHINES: dict[str, tuple[Callable[[Generator, str | None], Values], tuple[str, ...]]] = {
    "screwdriver": (_screw_torque, ("crossed thread", "stripped thread", "aborted run")),
    "mould": (_mould, ("short shot", "blocked cooling")),
    "press": (_press_force, ("chip in the bore", "undersized part")),
    "welder": (_weld_current, ("loose cable", "expulsion")),
}
# As a settings file would give them in its [sensors."name"] tables.
AXES: dict[str, dict[str, Any]] = {
    "screwdriver": {"x_label": "Angle (samples)", "y_label": "Torque (Nm)"},
    "mould": {
        "x_label": "Time (samples)",
        "y_label": {"pressure": "Cavity pressure (bar)", "temperature": "Wall temperature (°C)"},
    },
    "press": {"x_label": "Stroke (samples)", "y_label": "Force (kN)"},
    "welder": {"x_label": "Time (samples)", "y_label": "Current (kA)"},
}


def _fault(rng: Generator, sensor: str, number: int, faults: tuple[str, ...]) -> str | None:
    if number <= RUN_IN:
        return None
    if sensor == WEARING_SENSOR and number % _FAILURE_PERIOD in _FAILURE_CYCLES:
        return LASTING_FAULT
    since = number % _RECURRING_PERIOD
    if sensor == RECURRING_SENSOR and min(since, _RECURRING_PERIOD - since) <= _CLEAR_CYCLES:
        return None if since else RECURRING_FAULT
    return faults[rng.integers(len(faults))] if rng.random() < FAULT_RATE else None


def cycles(seed: int = 0) -> Iterator[Cycle]:
    """The machines' cycles in turn, without end."""
    rng = np.random.default_rng(seed)
    for number in count(1):
        for sensor, (machine, faults) in MACHINES.items():
            fault = _fault(rng, sensor, number, faults)
            values = machine(rng, fault)
            if sensor == WEARING_SENSOR:
                assert not isinstance(values, dict)
                values *= np.interp(number, _WEAR_CYCLES, (1, 1 + _WEAR_GAIN))
            yield Cycle(sensor, f"cycle-{number}", values, fault)
