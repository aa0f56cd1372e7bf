"""How well scores and flags agree with labels. `evaluate` and the benchmarks both measure so."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Scores = NDArray[np.float64]


class Quality(NamedTuple):
    """Each is NaN where the labels cannot tell, as recall is without a fault.

    Attributes:
        auc: The chance that a fault scores higher than a good curve.
        average_precision: The mean, over the faults, of their share of all that score as high.
        recall: The share of the faults that were flagged.
        false_alarms: The share of the good curves that were flagged.
        mcc: Matthews' correlation between flags and faults, which is 0 without a flag.
    """

    auc: float
    average_precision: float
    recall: float
    false_alarms: float
    mcc: float


def quality(scores: Scores, flagged: Flags, is_fault: Flags) -> Quality:
    """Measure a detector's scores and flags against the labels."""
    faults, good = int(is_fault.sum()), int((~is_fault).sum())
    caught, false = int((flagged & is_fault).sum()), int((flagged & ~is_fault).sum())
    recall = caught / faults if faults else math.nan
    false_alarms = false / good if good else math.nan
    if not (faults and good):
        return Quality(math.nan, math.nan, recall, false_alarms, math.nan)
    hits, misses = _counts_above(scores, is_fault)
    auc = float(np.trapezoid([0, *hits], [0, *misses])) / (faults * good)
    average_precision = float(np.diff(hits, prepend=0) @ (hits / (hits + misses))) / faults
    flags = caught + false
    spread = math.sqrt(flags * (faults + good - flags) * faults * good)
    mcc = (caught * good - false * faults) / spread if spread else 0.0
    return Quality(auc, average_precision, recall, false_alarms, mcc)


def precision_recall(scores: Scores, is_fault: Flags) -> tuple[Scores, Scores]:
    """The precision and the recall at each threshold that catches another fault, highest first."""
    if not is_fault.any():
        return np.empty(0), np.empty(0)
    hits, misses = _counts_above(scores, is_fault)
    gains = np.diff(hits, prepend=0) > 0
    return (hits / (hits + misses))[gains], hits[gains] / is_fault.sum()


def _counts_above(scores: Scores, is_fault: Flags) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each distinct score, from the highest: the faults and the good curves that reach it."""
    order = np.argsort(-scores, kind="stable")
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(is_fault[order], dtype=np.int64)[ends]
    return hits, (ends + 1 - hits).astype(np.int64)
