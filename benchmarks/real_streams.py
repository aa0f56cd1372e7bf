"""The labelled real sets: `streams/NAME.npz` in the data folder, with X, length, fault, orders."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Stream:
    """Curves of shape (channels, points) in the order of arrival, and their labels."""

    curves: list[np.ndarray]
    is_fault: np.ndarray

    @property
    def start(self) -> int:
        """How many curves are left out of all measures."""
        return min(256, max(64, len(self.curves) // 4))


def load(folder: Path) -> dict[str, list[Stream]]:
    """Each set in a folder, by name. One without labels or orders is one stream without faults."""
    return {path.stem: streams(path) for path in sorted(folder.glob("*.npz"))}


def streams(path: Path) -> list[Stream]:
    with np.load(path) as data:
        padded, lengths = data["X"], data["length"]
        is_fault = data.get("fault", np.zeros(len(padded))).astype(bool)
        return [
            Stream([padded[i, :, : lengths[i]] for i in order], is_fault[order])
            for order in data.get("orders", [np.arange(len(padded))])
        ]


def faults(path: Path) -> list[np.ndarray]:
    """All of a set's faults, of which its streams hold only some."""
    with np.load(path) as data:
        padded, lengths = data["X"], data["length"]
        return [padded[i, :, : lengths[i]] for i in np.flatnonzero(data.get("fault", []))]
