"""When someone would be called, and how that agrees with labels. The benchmarks count so too."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehystream_connectors.offline.measures import Flags

Indices = NDArray[np.intp]

# The alert rule at the default false-alarm rate: so many flags among so many curves.
CALL_FLAGS, CALL_CURVES = 8, 100
# Calls at most this many curves apart are about one trouble, and reach a person as one.
SAME_CALL_CURVES = 30
# Fewer faults could not give a call even if each was flagged.
RUN_FAULTS = CALL_FLAGS
# A machine that spoils every third cycle has gone bad too.
RUN_STEP = 3


class CallCounts(NamedTuple):
    """How the calls of one sensor, or of several, agree with the labels.

    Attributes:
        runs: The runs of faults.
        delays: For each run that was reported, its curves up to and including the call's.
        good_curves: The curves of good stretches.
        good_calls: The calls that began at one of those.
    """

    runs: int
    delays: list[int]
    good_curves: int
    good_calls: int


def call_starts(flagged: Flags, shifts: Flags) -> Indices:
    """The curves at which a call begins, given which were flagged and which had a `shift` event.

    A call is a shift, or the eighth flag among the last 100 curves. One that comes at most 30
    curves after another is part of it.
    """
    is_eighth = flagged & (_among_last(flagged, CALL_CURVES) == CALL_FLAGS)
    calls = np.flatnonzero(is_eighth | shifts)
    return calls[np.diff(calls, prepend=-np.inf) > SAME_CALL_CURVES]


def fault_runs(is_fault: Flags) -> list[tuple[int, int]]:
    """The first and the last curve of each run of faults."""
    faults = np.flatnonzero(is_fault)
    groups = np.split(faults, np.flatnonzero(np.diff(faults) > RUN_STEP) + 1)
    return [(int(group[0]), int(group[-1])) for group in groups if len(group) >= RUN_FAULTS]


def count(starts: Indices, is_fault: Flags, is_good: Flags) -> CallCounts:
    """Hold one sensor's calls against its labels. A curve may be neither a fault nor good.

    A run is reported if a call begins during it. A good stretch leaves out the curves just after a
    fault, where a call may be a late one about that fault.
    """
    runs = fault_runs(is_fault)
    delays = [
        int(starts[at]) - first + 1
        for first, last in runs
        if (at := np.searchsorted(starts, first)) < len(starts) and starts[at] <= last
    ]
    in_stretch = is_good & (_among_last(is_fault, SAME_CALL_CURVES + 1) == 0)
    return CallCounts(len(runs), delays, int(in_stretch.sum()), int(in_stretch[starts].sum()))


def _among_last(marks: Flags, curves: int) -> Indices:
    """For each curve, how many are marked of the last so many, counting itself."""
    totals = np.cumsum(marks, dtype=np.intp)
    totals[curves:] = totals[curves:] - totals[:-curves]
    return totals
