"""The labelled real sets: `streams/NAME.npz` in the data folder, with X, length, fault, orders."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

SETS = ("screw", "hydraulic", "wafer6", "wafer", "ecg5000", "ecg200", "motestrain", "taxi")


@dataclass(frozen=True)
class Stream:
    """Curves of shape (channels, points) in the order of arrival, and their labels."""

    curves: list[np.ndarray]
    is_fault: np.ndarray

    @property
    def start(self) -> int:
        """How many curves are left out of all measures."""
        return min(256, max(64, len(self.curves) // 4))


def load(folder: Path, name: str) -> list[Stream]:
    with np.load(folder / "streams" / f"{name}.npz") as data:
        padded, lengths, is_fault = data["X"], data["length"], data["fault"]
        return [
            Stream([padded[i, :, : lengths[i]] for i in order], is_fault[order])
            for order in data["orders"]
        ]
