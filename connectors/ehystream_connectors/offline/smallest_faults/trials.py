"""The points of a sensor's stream at which faults are tried, and how one is tried there."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehystream.detector import Detector
from ehystream.errors import CurveError
from ehystream_connectors.messages.records import Array, Reading
from ehystream_connectors.offline import calls
from ehystream_connectors.offline.smallest_faults.choice import rows
from ehystream_connectors.pipeline import Pipeline, sensor_state
from ehystream_connectors.pipeline.spill_file import SpillFile

LASTING_CURVES = 30  # a lasting fault must call someone within so many
MIN_TRIALS = 10  # with fewer, "nine in ten" has no meaning
TRIALS = 20  # of which two may be missed, so that one odd curve does not decide
_CANDIDATES = 30  # since some are flagged or shifted without any fault

Spoil = Callable[[Array], Array]


def curves_needed(warmup: int) -> int:
    """The fewest curves that give enough trials."""
    return warmup + MIN_TRIALS + LASTING_CURVES - 1


class Trial(NamedTuple):
    """A detector as it was at some point, and the curves that came next."""

    snapshot: bytes
    curves: list[Reading]

    def is_flagged(self, channel: str, spoil: Spoil) -> bool:
        """Whether the first curve is flagged, with a fault in one channel."""
        return any(flagged for flagged, _ in self._judged(self.curves[:1], channel, spoil))

    def calls_someone(self, channel: str, spoil: Spoil) -> bool:
        """Whether there is a call, with a fault on every curve. Earlier flags do not help it."""
        marks = np.zeros((2, len(self.curves)), bool)
        for number, mark in enumerate(self._judged(self.curves, channel, spoil)):
            marks[:, number] = mark
            if any(mark) and calls.call_starts(*marks).size:
                return True
        return False

    def is_calm(self) -> bool:
        """Whether the detector judges, and reports nothing on the curves as they are."""
        detector = Detector.from_bytes(self.snapshot)
        if detector.state == "warming" or detector.shift_episode is not None:
            return False
        return not (self.is_flagged("", np.copy) or self.calls_someone("", np.copy))

    def _judged(
        self, curves: Iterable[Reading], channel: str, spoil: Spoil
    ) -> Iterator[tuple[bool, bool]]:
        """For each curve, whether a copy of the detector gives a flag, and whether a shift."""
        detector = Detector.from_bytes(self.snapshot)
        for reading in curves:
            with suppress(CurveError):  # as a hold that begins in a gap may leave no samples
                verdict = detector.update(spoilt(reading, channel, spoil).values, reading.grid)
                yield verdict.is_outlier, any(event.type == "shift" for event in verdict.events)


def samples(reading: Reading, channel: str) -> Array | None:
    """One channel with NaN in its gaps, or None if the curve has too little of it."""
    row = rows(reading).get(channel)
    if row is None or (known := np.isfinite(row)).sum() < 2:
        return None
    return np.where(known, row, np.nan)


def spoilt(reading: Reading, channel: str, spoil: Spoil) -> Reading:
    """A copy with a fault in one channel, or the curve itself if it lacks that channel."""
    row = samples(reading, channel)
    if row is None:
        return reading
    if isinstance(reading.values, dict):
        return replace(reading, values=reading.values | {channel: spoil(row)})
    values = reading.values.copy()
    np.atleast_2d(values)[int(channel)] = spoil(row)
    return replace(reading, values=values)


class Collector:
    """Takes one sensor's trials as its curves are judged, and keeps them on disk.

    They lie in the later half of the stream, since a young detector is more cautious than it will
    be in use. Nothing is unpickled that this process did not write.
    """

    def __init__(self, sensor: str, curves: int, warmup: int, shelf: SpillFile) -> None:
        last = curves - LASTING_CURVES
        first = max(warmup, min(curves // 2, last - _CANDIDATES + 1))
        self._starts = set(np.linspace(first, last, _CANDIDATES).round().astype(int).tolist())
        self._sensor, self._shelf = sensor, shelf
        self._latest: deque[Reading] = deque(maxlen=LASTING_CURVES)
        self._count = 0
        self._complete: list[int] = []

    def add(self, reading: Reading, pipeline: Pipeline) -> None:
        """Take a curve that the pipeline has just judged."""
        self._count += 1
        self._latest.append(reading)
        if self._count in self._starts:
            state = sensor_state.load(self._sensor, pipeline.snapshot(self._sensor))
            self._shelf[f"detector {self._count} {self._sensor}"] = state.detector
        if (start := self._count - LASTING_CURVES) in self._starts:
            self._shelf[f"curves {start} {self._sensor}"] = pickle.dumps(list(self._latest))
            self._complete.append(start)

    def calm_trials(self) -> list[Trial]:
        """Those at which nothing is reported without a fault."""
        trials = (
            Trial(
                self._shelf[f"detector {start} {self._sensor}"],
                pickle.loads(self._shelf[f"curves {start} {self._sensor}"]),
            )
            for start in self._complete
        )
        return [trial for trial in trials if trial.is_calm()]
