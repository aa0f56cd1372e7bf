"""One self-contained HTML file about an evaluation: its figures, and the curves it got wrong."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.messages.records import Answer, Array, Reading
from ehystream_connectors.web import document
from ehystream_connectors.web.thinning import channels, trace
from ehystream_connectors.web.top_items import TopItems

# Of each outcome, without and with answers, a channel counting as one: about 6 MB in all.
MAX_TRACES = 300
MAX_STEPS = 200  # of a precision-recall curve

_Table = Sequence[Sequence[str]]


class EvaluationReport:
    """Keeps a random selection of the curves of the two runs at one rate, and renders it."""

    def __init__(self, title: str, rate: float) -> None:
        # A file's name need not be valid text.
        self._title = title.encode(errors="replace").decode()
        self._rate = rate
        self._random = random.Random(0)
        self._arrivals = 0
        self._counts: Counter[tuple[str, bool, str]] = Counter()
        self._traces: defaultdict[tuple[bool, str], TopItems] = defaultdict(
            lambda: TopItems(MAX_TRACES)
        )
        self._views: defaultdict[str | None, dict[str, Any]] = defaultdict(lambda: {"steps": []})

    def add(
        self, reading: Reading, verdict: VerdictMessage, answer: Answer | None, *, answers: bool
    ) -> None:
        """Take a curve of the run without or with answers. A fault that was caught is not drawn."""
        flagged = verdict.status == "outlier"
        if verdict.status == "warming" or answer is None or (flagged and answer):
            return
        outcome = "missed" if answer else "false_alarm" if flagged else "good"
        self._counts[reading.sensor, answers, outcome] += 1
        kept, priority = self._traces[answers, outcome], self._random.random()
        if not kept.admits(priority):
            return
        about = {
            "id": reading.id,
            "score": verdict.score,
            "threshold": verdict.threshold,
            "text": answer if isinstance(answer, str) else verdict.summary,
        }
        for channel, curve in channels(reading).items():
            self._arrivals += 1
            drawn = trace(channel, curve, reading.grid) | about
            kept.add(priority, self._arrivals, reading.sensor, drawn)

    def add_precision_recall(
        self, sensor: str | None, precision: Array, recall: Array, *, answers: bool
    ) -> None:
        """Take a run's curve for one sensor, or for all."""
        at = np.linspace(0, len(recall) - 1, min(len(recall), MAX_STEPS)).round().astype(int)
        steps = {"precision": precision[at].tolist(), "recall": recall[at].tolist()}
        self._views[sensor]["steps"].append(steps | {"answers": answers})

    def add_tables(
        self, sensor: str | None, flags: _Table, calls: _Table, caution: str | None
    ) -> None:
        """Take the figures for one sensor, or for all, with their headings first."""
        self._views[sensor] |= {"table": flags, "calls": calls, "caution": caution}

    def render(self) -> bytes:
        """The HTML."""
        traces = [
            item | {"sensor": sensor, "answers": answers, "outcome": outcome}
            for (answers, outcome), kept in self._traces.items()
            for _, sensor, item in sorted(kept.items(), key=lambda entry: entry[0])
        ]
        counts = [
            {"sensor": sensor, "answers": answers, "outcome": outcome, "curves": curves}
            for (sensor, answers, outcome), curves in self._counts.items()
        ]
        in_all_first = sorted(self._views.items(), key=lambda view: view[0] is not None)
        views = [view | {"sensor": sensor} for sensor, view in in_all_first]
        data = {"title": self._title, "rate": self._rate, "views": views}
        return document.render("evaluation", data | {"traces": traces, "counts": counts})
