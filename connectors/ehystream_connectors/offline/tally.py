"""The verdicts of one run beside their labels, and the row of figures that they give."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.messages.records import Answer
from ehystream_connectors.offline import measures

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


class Tally:
    """Ten bytes for each judged curve that has a label.

    Attributes:
        judged: The curves that got a score, with a label or without.
        warming_faults: The faults that came during a warm-up, and so were not judged.
    """

    def __init__(self) -> None:
        self.judged = self.warming_faults = self._episodes = 0
        self._last_episode: int | None = None
        self._scores, self._flagged, self._is_fault = array("d"), array("b"), array("b")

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
        return total

    def add(self, verdict: VerdictMessage, answer: Answer | None) -> None:
        """Take one sensor's next verdict."""
        if verdict.score is None:
            self.warming_faults += bool(answer)
            return
        self.judged += 1
        if verdict.episode not in (None, self._last_episode):
            self._last_episode = verdict.episode
            self._episodes += 1
        if answer is not None:
            self._scores.append(verdict.score)
            self._flagged.append(verdict.status == "outlier")
            self._is_fault.append(bool(answer))

    def row(self, sensor: str | None, rate: float, answers: bool) -> Row:
        """The figures, under the names of the run that gave them."""
        flagged, is_fault = np.array(self._flagged, bool), np.array(self._is_fault, bool)
        quality = measures.quality(np.array(self._scores), flagged, is_fault)
        faults = int(is_fault.sum())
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
        )

    def precision_recall(self) -> tuple[measures.Scores, measures.Scores]:
        """The precision-recall curve of the scores."""
        return measures.precision_recall(np.array(self._scores), np.array(self._is_fault, bool))
