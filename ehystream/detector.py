"""The streaming detector for one sensor."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from msgspec.structs import replace
from river.base import AnomalyDetector

from ehystream.curves import measures
from ehystream.curves.frames import rows
from ehystream.curves.limits import Limits, first_breach
from ehystream.curves.limits import parse as parse_limits
from ehystream.curves.parsing import Curve, Units, parse, parse_all, require_known_channels, stack
from ehystream.errors import CurveError, LabelError
from ehystream.explain.drift import DRIFT_SPREADS
from ehystream.listings import LabelledCurve, Pattern
from ehystream.methods.calibrated.monitor import DEFAULT_SHIFT_RATE
from ehystream.methods.calibrated.threshold import DEFAULT_RATE
from ehystream.methods.interface import MIN_CURVES
from ehystream.storage import snapshot
from ehystream.stream import changes, listing, repeats, settings, steps
from ehystream.stream import labels as answers
from ehystream.stream.history import Entry, History
from ehystream.stream.patterns import Patterns
from ehystream.stream.runs import BURST_BALANCE, RECENT
from ehystream.stream.state import State
from ehystream.verdict import Verdict

log = logging.getLogger("ehystream")


class Detector(AnomalyDetector):
    """Judges each of a sensor's curves against a window of its earlier curves.

    Every setting can be assigned later. `window`, `method` and `warmup` then apply when a
    reference is next fitted (after the warm-up, by `teach` or on a lasting change), and the others
    at once.

    Parameters
    ----------
    window
        How many curves the reference holds, from 20 to 16,384.
    false_alarm_rate
        The share of normal curves that may be flagged.
    method
        "calibrated", or "paper" for the published scoring, which has a cutoff of its own and
        learns from every curve.
    warmup
        How many curves are learnt before the first is judged, at least 20. No more than `window`
        are used.
    adopt
        "auto" makes a lasting change the new reference. "manual" waits for `accept`.
    tolerance
        The smallest deviation that is worth a flag, in the sensor's own units: one number, or a
        mapping by channel name. Channels without names are "0", "1" and so on.
    false_shift_rate
        How many shifts a curve may be reported on a steady process, up to 0.01. A shift is a
        change that lasts, and is not learnt. 0 turns shifts off.
    limits
        Hand-set bounds, such as `{"peak": (1.35, 1.6)}`, of which either may be None. A key is one
        of a verdict's `measures`. It holds for each channel, or as in "torque.peak" for one, and as
        in "mean@100..200" for a stretch of the grid. A key may also be a channel that maps to such
        bounds. A breach is flagged even in the warm-up, and is never learnt.
    grid_unit
        The unit of the samples' positions, for sentences.
    value_unit
        That of their values: one, or a mapping by channel name.
    max_setups
        How many earlier set-ups are remembered besides the present one, from 1 to 64. Each takes
        as much memory as the present one, once it has been run.

    Raises
    ------
    ValueError
        If a setting is out of range, here or when it is assigned.

    References
    ----------
    Pulido, Franco-Pereira, Lillo and Scheipl, "Area-based epigraph and hypograph indices for
    functional outlier detection".

    Examples
    --------
    >>> import numpy as np
    >>> wave = np.sin(np.linspace(0, 6, 100))
    >>> curves = wave + np.random.default_rng(0).normal(0, 0.05, (301, 100))
    >>> curves[300, 40] += 2
    >>> verdict = Detector().update_many(curves)[-1]
    >>> verdict.status, verdict.kind, verdict.region
    ('outlier', 'spike', (39.5, 40.5))
    """

    def __init__(
        self,
        window: int = 256,
        false_alarm_rate: float = DEFAULT_RATE,
        method: Literal["calibrated", "paper"] = "calibrated",
        *,
        warmup: int = 50,
        adopt: Literal["auto", "manual"] = "auto",
        tolerance: float | Mapping[str, float] = 0.0,
        false_shift_rate: float = DEFAULT_SHIFT_RATE,
        limits: Limits | None = None,
        grid_unit: str = "",
        value_unit: str | Mapping[str, str] = "",
        max_setups: int = 8,
    ) -> None:
        self.window = window
        self.false_alarm_rate = false_alarm_rate
        self.method = method
        self.warmup = warmup
        self.adopt = adopt
        self.tolerance = tolerance
        self.false_shift_rate = false_shift_rate
        self.limits = limits
        self.grid_unit = grid_unit
        self.value_unit = value_unit
        self.max_setups = max_setups
        self._state = State()
        self._size: tuple[object, int] = None, 0  # when the state was measured, and its bytes

    def __setattr__(self, name: str, value: Any) -> None:
        """Check a setting. river needs each kept under its own name, so they are no properties."""
        settings.check(name, value)
        if (
            name in self._mutable_attributes
            and getattr(self, name, value) != value
            and "_state" in vars(self)
        ):
            self._state.last = None  # a repeat of the last curve may deserve another verdict now
        super().__setattr__(name, value)
        if name == "limits":
            self._bounds = parse_limits(value)
        elif name in ("grid_unit", "value_unit") and "value_unit" in vars(self):
            self._units = Units.of(self.grid_unit, self.value_unit)

    @property
    def state(self) -> Literal["warming", "active", "frozen"]:
        """Whether it has a reference yet, and if so whether that still learns."""
        if self._state.reference is None and not self._state.is_fit_due:
            return "warming"
        return "frozen" if self._state.frozen else "active"

    @property
    def progress(self) -> float:
        """How much of the warm-up is done, from 0 to 1."""
        if self._state.reference is not None:
            return 1.0
        return min(len(self._state.warmup) / min(self.warmup, self.window), 1.0)

    @property
    def shift_episode(self) -> int | None:
        """The episode of the shift that is in progress, if there is one."""
        return self._state.shift.episode if self._state.shift and self.false_shift_rate else None

    @property
    def drift_ratio(self) -> float | None:
        """How far the reference is from the one that was last taught or accepted, in spreads.

        It is None during a warm-up, and with `method="paper"`.
        """
        return self._state.drift_ratio

    @property
    def seen(self) -> int:
        """How many curves it has been given to judge."""
        return self._state.seen

    @property
    def refreshes(self) -> int:
        """How often it has renewed its estimates."""
        return self._state.refreshes

    @property
    def nbytes(self) -> int:
        """About how much memory its arrays take."""
        state = self._state
        waiting = state.warmup or state.run.curves
        when = state.refreshes, state.reference is None, len(state.examples)
        if self._size[0] != when:
            self._size = when, state.nbytes
        return self._size[1] + (len(waiting) * waiting[-1].nbytes if waiting else 0)

    def update(self, curve: Any, grid: Any = None, *, id: str | None = None) -> Verdict:
        """Judge a curve against the past, then learn from it.

        Parameters
        ----------
        curve
            A sequence of numbers, a (channels, samples) array, a mapping of channel name to
            sequence, a mapping of position to number, or a pandas or polars frame with a sample a
            row and a channel a column. None, NaN, infinity, NA and masked samples are gaps.
        grid
            The samples' positions, rising. Without it they are a frame's times, or evenly spaced.
        id
            A name for the curve, by which `label` can refer to it later.

        Returns
        -------
        Verdict
            The curve's verdict.

        Raises
        ------
        CurveError
            If the curve cannot be scored. The detector is then as it was.
        """
        return self._update(parse(curve, grid), id)

    def update_many(self, curves: Iterable[Any]) -> list[Verdict]:
        """Judge curves in their order. This is quickest on an array without gaps.

        Parameters
        ----------
        curves
            Curves in any form that `update` takes, or a pandas or polars frame with a curve a row.

        Returns
        -------
        list[Verdict]
            The verdicts that `update` would give one by one.

        Raises
        ------
        CurveError
            If one of the curves cannot be scored. None of them is then learnt.
        """
        curves = rows(curves)
        table = stack(curves)
        if table is None:
            parsed = parse_all(curves, self._state.channels)
            return [self._update(curve, None) for curve in parsed]
        (first,) = parse_all(table[:1], self._state.channels)
        first.units = self._units
        verdicts: list[Verdict] = []
        for end in repeats.starts(table):
            while (done := len(verdicts)) < end:
                verdicts += steps.update(
                    self._state, self, replace(first, values=table[done]), table[done:end]
                )
        return verdicts

    def score_one(self, x: Any) -> float:
        """Score a curve without learning from it, as river's detectors do.

        Parameters
        ----------
        x
            A curve, in any form that `update` takes.

        Returns
        -------
        float
            Its score, which is higher for stranger curves, or 0.0 during the warm-up.

        Raises
        ------
        CurveError
            If the curve cannot be scored.
        """
        curve, reference = parse(x), self._state.reference
        if reference is None:
            return 0.0
        require_known_channels(curve, *reference.window.channels)
        return reference.score(curve, self.false_alarm_rate)

    def learn_one(self, x: Any) -> None:
        """Do as `update` does, but give no verdict, as river's detectors do.

        Parameters
        ----------
        x
            A curve, in any form that `update` takes.

        Raises
        ------
        CurveError
            If the curve cannot be scored.
        """
        self.update(x)

    def label(
        self,
        curve: Any = None,
        *,
        fault: bool,
        name: str | None = None,
        grid: Any = None,
        id: str | None = None,
        episode: int | None = None,
        pattern: int | None = None,
    ) -> None:
        """Say that a curve is a fault, or that it is good. A later label for it replaces this one.

        A fault leaves the reference, and curves like it are flagged more readily and say so. Curves
        like a good one are no longer flagged. With `method="paper"`, labels change no verdict.

        Parameters
        ----------
        curve
            Any curve, in a form that `update` takes. Give one of this, `id`, `episode` and
            `pattern`.
        fault
            Whether it is a fault.
        name
            What to call the fault. Without it, it is called "fault".
        grid
            The positions of the samples of `curve`.
        id
            The id that `update` was given for one of the last 256 curves or the last 100 flags.
            If several recent curves have it, a fault is the latest flagged, and good the latest.
        episode
            The number of an episode, to label all its flags that are among the last 100. If it is
            a shift, a fault never becomes normal, and a good one is accepted at once.
        pattern
            The number of a pattern, to answer all flags of that kind.

        Raises
        ------
        LabelError
            If the id, episode or pattern is not remembered, or the arguments do not go together.
        CurveError
            If the curve cannot be scored, or has none of the sensor's channels.
        """
        state, name = self._state, answers.fault_name(fault, name)
        if sum(given is not None for given in (curve, id, episode, pattern)) != 1:
            raise LabelError(
                "a label needs exactly one of a curve, an id, an episode and a pattern"
            )
        if episode is not None:
            answers.answer_episode(state, self, episode, name)
            return
        if pattern is not None:
            answers.answer_pattern(state, self, pattern, name)
            return
        if id is not None:
            entries = answers.by_id(state, str(id), name is not None)
        else:
            parsed = parse(curve, grid)
            require_known_channels(parsed, *(state.channels or parsed.channels))
            entries = [self._entry(parsed)]
        answers.apply(state, self, [(entry, name) for entry in entries])

    def patterns(self) -> list[Pattern]:
        """List the kinds of flag that have come. At most 32 are kept.

        Returns
        -------
        list[Pattern]
            The patterns, those with the most flags first.
        """
        return listing.patterns(self._state)

    def examples(self) -> list[LabelledCurve]:
        """List the labelled curves that are kept.

        Returns
        -------
        list[LabelledCurve]
            The examples, good and faulty, the oldest first.
        """
        return listing.examples(self._state)

    def withdraw(self, example: int | None = None, *, pattern: int | None = None) -> None:
        """Take back a label, so that it counts in no later verdict.

        A set-up that an answer has accepted stays the normal one.

        Parameters
        ----------
        example
            The number of one of the `examples`. Give either this or `pattern`.
        pattern
            The number of a pattern, to withdraw all its examples.

        Raises
        ------
        LabelError
            If there is no such example, or the arguments do not go together.
        """
        answers.withdraw(self._state, example, pattern)

    def teach(
        self,
        curves: Iterable[Any],
        *,
        grids: Iterable[Any] | None = None,
        freeze: bool = False,
        labels: Iterable[bool | str | None] | None = None,
    ) -> None:
        """Replace the reference with curves that are known to be good. Earlier labels stay.

        Parameters
        ----------
        curves
            At least 20 good curves and any faults, in any form that `update_many` takes. A curve
            that breaches a limit is left out.
        grids
            A grid for each curve. Give them if later curves will come with one.
        freeze
            Whether to stay on these curves and learn no others.
        labels
            For each curve, False or None if it is good, and True or a name if it is a fault.
            Without them, all are good.

        Raises
        ------
        CurveError
            If there are too few good curves, or one cannot be scored.
        LabelError
            If there is not a usable label for each curve. After either error, nothing has changed.
        """
        entries = list(map(self._entry, parsed := parse_all(curves, None, grids)))
        names = answers.fault_names(labels, len(parsed))
        pairs = [(e, c) for e, c, name in zip(entries, parsed, names, strict=True) if name is None]
        good = [settings.keep(self, curve) for entry, curve in pairs if not entry.is_breach]
        breaches = f", and {len(pairs) - len(good)} more breach a limit" * (len(pairs) > len(good))
        if len(good) < MIN_CURVES:
            raise CurveError(
                f"teaching needs at least {MIN_CURVES} good curves, not {len(good)}{breaches}"
            )
        if breaches:
            log.warning("%d curves are taught%s", len(good), breaches)
        reference, state = settings.fit(self, good), self._state
        if state.channels != reference.window.channels:
            self.reset()
            state = self._state
        taught = {entry.fingerprint for entry in entries}
        state.examples = [
            example for example in state.examples if example.fingerprint not in taught
        ]
        state.switch_to(reference)
        state.setups, state.frozen = [], freeze
        if faults := [(e, name) for e, name in zip(entries, names, strict=True) if name]:
            answers.apply(state, self, faults)

    def accept(self) -> bool:
        """Make the present shift, run of flags or drift the new normal.

        A run is at least 8 flags among the last 40 curves, and one among the last 16. A run of a
        remembered set-up brings back its reference. A shift or a run that is too short to fit a
        reference to becomes the start of a new warm-up. Without either, a `drift_ratio` of 3 or
        more is measured anew from here. Otherwise nothing changes, and a warning says so.

        Returns
        -------
        bool
            Whether there was something to accept.
        """
        if not (is_accepted := changes.accept(self._state, self)):
            log.warning(
                "nothing to accept: that needs a shift, a drift of %g spreads, or a run of at "
                "least %d flags among the last %d curves, which is still going on",
                DRIFT_SPREADS,
                BURST_BALANCE,
                RECENT,
            )
        return is_accepted

    def freeze(self) -> None:
        """Stop learning, but go on judging. A warm-up is still completed."""
        self._state.frozen = True

    def unfreeze(self) -> None:
        """Learn again."""
        self._state.frozen = False

    def reset(self) -> None:
        """Forget all that was learnt, labels too, and warm up again."""
        self._state = State(
            history=History(episode=self._state.history.episode),
            patterns=Patterns(count=self._state.patterns.count),
            labels=self._state.labels,
            seen=self.seen,
            refreshes=self.refreshes,
        )

    def to_bytes(self) -> bytes:
        """Take a snapshot.

        Returns
        -------
        bytes
            The settings and all that was learnt, versioned and checksummed, for `from_bytes`.
        """
        return snapshot.dump(self._get_params(), self._state)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore a detector.

        Parameters
        ----------
        data
            What `to_bytes` gave, in this release or an earlier one.

        Returns
        -------
        Detector
            A detector that goes on exactly as the stored one would have. If the scoring has changed
            since then, its estimates are made anew from the stored curves.

        Raises
        ------
        SnapshotError
            If the data is damaged, or needs a newer release.
        """
        parameters, state = snapshot.load(data)
        detector = cls(**parameters)
        detector._state = state
        return detector

    def __getstate__(self) -> bytes:
        """`pickle` and `copy` go through the snapshot, so what they store outlives an upgrade."""
        return self.to_bytes()

    def __setstate__(self, data: bytes) -> None:
        vars(self).update(vars(Detector.from_bytes(data)))

    def _warm_up(self, curve: Any, grid: Any, id_: str | None) -> tuple[Verdict, bool]:
        """As `update`, for `Fleet`. If it also gives True, `_end_warm_up` must be called next."""
        return self._update(parse(curve, grid), id_, defer_fit=True), self._state.is_fit_due

    def _update(self, curve: Curve, id_: str | None, defer_fit: bool = False) -> Verdict:
        curve.units, id_ = self._units, None if id_ is None else str(id_)
        return steps.update(self._state, self, curve, curve.values[None], id_, defer_fit)[0]

    def _end_warm_up(self) -> None:
        steps.end_warm_up(self._state, self)

    def _entry(self, curve: Curve) -> Entry:
        table = curve.values[None]
        found = self._bounds and first_breach(self._bounds, curve, table, measures.of(curve, table))
        return Entry(
            None, repeats.fingerprint(curve), settings.keep(self, curve), is_breach=bool(found)
        )

    def _unit_test_skips(self) -> set[str]:
        return {"check_radically_disappearing_features"}  # it offers one sample, which is no curve

    @property
    def _mutable_attributes(self) -> set[str]:
        return {
            "false_alarm_rate",
            "false_shift_rate",
            "adopt",
            "tolerance",
            "limits",
            "max_setups",
            "grid_unit",
            "value_unit",
        }
