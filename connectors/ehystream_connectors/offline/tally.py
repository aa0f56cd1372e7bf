"""The verdicts of one run beside their labels, and the row of figures that they give."""

import statistics
import sys
from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ehystream_connectors.messages.output import Message, VerdictMessage
from ehystream_connectors.messages.records import Answer
from ehystream_connectors.offline import calls, measures

# With fewer, one fault moves the recall by more than ten points.
ENOUGH_FAULTS = 10


class Row(NamedTuple):
    """The figures of one run for a sensor, or for all if `sensor` is None. NaN is unknown."""

    sensor: str | None
    false_alarm_rate: float
    answers: bool
    auc: float
    average_precision: float
    recall: float
    false_alarms: float
    episodes_per_thousand: float
    curves: int
    faults: int
    faults_caught: int
    good: int
    good_flagged: int
    episodes: int
    too_few_faults: bool
    fault_runs: int
    fault_runs_reported: int
    median_delay: float
    good_stretch_curves: int
    good_stretch_calls: int
    calls_per_thousand_good: float


class _Timeline:
    """One sensor's judged curves in their order, with a label or without."""

    def __init__(self) -> None:
        self._rows = array("b")

    def add(self, *, flagged: bool, shift: bool, answer: Answer | None) -> None:
        self._rows.extend((flagged, shift, bool(answer), answer is not None and not answer))

    def calls(self) -> calls.CallCounts:
        flagged, shifts, is_fault, is_good = np.array(self._rows, bool).reshape(-1, 4).T
        return calls.count(calls.call_starts(flagged, shifts), is_fault, is_good)


class Tally:
    """Four bytes for each judged curve, and ten more if it has a label.

    Attributes:
        judged: The curves that were called normal or flagged, with a label or without.
        warming_faults: The faults that came during a warm-up, and so were not judged.
    """

    def __init__(self) -> None:
        self.judged = self.warming_faults = self._episodes = 0
        self._last_episode: int | None = None
        self._scores, self._flagged, self._is_fault = array("d"), array("b"), array("b")
        self._timelines = [_Timeline()]

    @classmethod
    def pooled(cls, tallies: Iterable[Self]) -> Self:
        """Several sensors' curves taken together."""
        total = cls()
        for tally in tallies:
            total.judged += tally.judged
            total.warming_faults += tally.warming_faults
            total._episodes += tally._episodes
            total._scores += tally._scores
            total._flagged += tally._flagged
            total._is_fault += tally._is_fault
            total._timelines += tally._timelines
        return total

    def add(
        self, verdict: VerdictMessage, events: Sequence[Message], answer: Answer | None
    ) -> None:
        """Take one sensor's next verdict, and the events that came with it."""
        if verdict.status == "warming":
            self.warming_faults += bool(answer)
            return
        self.judged += 1
        shifts = [event for event in events if event.type == "shift"]
        for episode in verdict.episode, *(shift.episode for shift in shifts):
            if episode not in (None, self._last_episode):
                self._last_episode = episode
                self._episodes += 1
        flagged = verdict.status == "outlier"
        self._timelines[0].add(flagged=flagged, shift=bool(shifts), answer=answer)
        if answer is not None:
            # A breach in a warm-up has no score, and is as sure as a flag can be.
            self._scores.append(sys.float_info.max if verdict.score is None else verdict.score)
            self._flagged.append(flagged)
            self._is_fault.append(bool(answer))

    def row(self, sensor: str | None, rate: float, answers: bool) -> Row:
        """The figures, under the names of the run that gave them."""
        flagged, is_fault = np.array(self._flagged, bool), np.array(self._is_fault, bool)
        quality = measures.quality(np.array(self._scores), flagged, is_fault)
        faults = int(is_fault.sum())
        counts = [timeline.calls() for timeline in self._timelines]
        delays = [delay for each in counts for delay in each.delays]
        good_curves = sum(each.good_curves for each in counts)
        good_calls = sum(each.good_calls for each in counts)
        return Row(
            sensor=sensor,
            false_alarm_rate=rate,
            answers=answers,
            auc=quality.auc,
            average_precision=quality.average_precision,
            recall=quality.recall,
            false_alarms=quality.false_alarms,
            episodes_per_thousand=1000 * self._episodes / self.judged if self.judged else np.nan,
            curves=self.judged,
            faults=faults,
            faults_caught=int((flagged & is_fault).sum()),
            good=len(is_fault) - faults,
            good_flagged=int((flagged & ~is_fault).sum()),
            episodes=self._episodes,
            too_few_faults=faults < ENOUGH_FAULTS,
            fault_runs=sum(each.runs for each in counts),
            fault_runs_reported=len(delays),
            median_delay=float(statistics.median(delays)) if delays else np.nan,
            good_stretch_curves=good_curves,
            good_stretch_calls=good_calls,
            calls_per_thousand_good=1000 * good_calls / good_curves if good_curves else np.nan,
        )

    def precision_recall(self) -> tuple[measures.Scores, measures.Scores]:
        """The precision-recall curve of the scores."""
        return measures.precision_recall(np.array(self._scores), np.array(self._is_fault, bool))
