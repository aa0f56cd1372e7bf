"""What the live page notes of a sensor's verdicts."""

from typing import Any

import msgspec

from ehystream_connectors.messages.output import VerdictMessage

RECENT = 200  # curves behind a flag rate: one false alarm among them at the default rate
CALM = 16  # normal curves in a row, after which a detector has no run of flags left to accept

_FULL = 1 << RECENT  # the leading 1 of a full record of recent curves


class Score(msgspec.Struct, gc=False):
    """A normal verdict, and its place among its sensor's judged curves."""

    number: int
    id: str
    time: str | None
    score: float | None
    threshold: float | None


class SensorRecord(msgspec.Struct, gc=False):
    """A sensor's latest status, its counts and its latest normal scores."""

    name: str
    status: str = "normal"
    is_warming: bool = False
    progress: float | None = None
    judged: int = 0
    flags: int = 0
    recent: int = 1  # a bit for each recent curve, set if flagged, after a leading 1
    scores: list[Score] = []

    def count(self, verdict: VerdictMessage, max_scores: int) -> None:
        """Take the next verdict."""
        self.status, self.progress = verdict.status, verdict.progress
        if verdict.is_warming and not self.is_warming:
            self.recent = 1  # only at its start, since the breaches of a warm-up count
        self.is_warming = verdict.is_warming
        if verdict.status == "warming" and self.recent == 1:
            return
        self.judged += verdict.status != "warming"
        flagged = verdict.status == "outlier"
        self.flags += flagged
        recent = self.recent << 1 | flagged
        self.recent = (recent & (_FULL - 1)) | _FULL if recent > _FULL else recent
        if verdict.status == "normal":
            score = Score(self.judged, verdict.id, verdict.time, verdict.score, verdict.threshold)
            self.scores.append(score)
            del self.scores[:-max_scores]

    @property
    def is_calm(self) -> bool:
        """Whether its latest curves are known to be normal."""
        return self.recent % (1 << CALM) == 0

    def rank(self) -> tuple[int, int, str]:
        """Sorts the most troubled sensor first."""
        return -self.recent.bit_count(), -self.flags, self.name

    def row(self) -> dict[str, Any]:
        """The sensor as the list shows it."""
        return {
            "name": self.name,
            "status": self.status,
            "progress": self.progress,
            "flags": self.flags,
            "recent": f"{self.recent:b}"[1:],
        }
