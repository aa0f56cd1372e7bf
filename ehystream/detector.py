"""The streaming detector for one sensor."""

import logging
from collections.abc import Iterable
from copy import copy
from typing import Any, Literal, Self

from msgspec.structs import replace
from river.base import AnomalyDetector

from ehystream.curves.frames import rows
from ehystream.curves.parsing import Curve, Floats, parse, parse_all, require_same_channels, stack
from ehystream.curves.resampling import compact_copy
from ehystream.errors import CurveError
from ehystream.methods import METHODS
from ehystream.methods.calibrated.threshold import DEFAULT_RATE
from ehystream.methods.interface import MIN_CURVES, Policy, Reference
from ehystream.storage import snapshot
from ehystream.stream import changes, drift, repeats, settings
from ehystream.stream.repeats import LastCurve
from ehystream.stream.runs import BURST_BALANCE, RECENT, Run
from ehystream.stream.state import State
from ehystream.verdict import Verdict

log = logging.getLogger("ehystream")


class Detector(AnomalyDetector):
    """Judges each of a sensor's curves against a window of its earlier curves.

    Every setting can be assigned later. `false_alarm_rate` and `adopt` then apply at once, and the
    others when a reference is next fitted: after the warm-up, by `teach` or on a lasting change.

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
    ) -> None:
        self.window = window
        self.false_alarm_rate = false_alarm_rate
        self.method = method
        self.warmup = warmup
        self.adopt = adopt
        self._state = State()
        self._size = -1, 0  # at which refresh the reference was measured, and its bytes

    def __setattr__(self, name: str, value: Any) -> None:
        """Check a setting. river needs each kept under its own name, so they are no properties."""
        settings.check(name, value)
        super().__setattr__(name, value)

    @property
    def state(self) -> Literal["warming", "active", "frozen"]:
        """Whether it has a reference yet, and if so whether that still learns."""
        if self._state.reference is None:
            return "warming"
        return "frozen" if self._state.frozen else "active"

    @property
    def progress(self) -> float:
        """How much of the warm-up is done, from 0 to 1."""
        if self._state.reference is not None:
            return 1.0
        return min(len(self._state.warmup) / min(self.warmup, self.window), 1.0)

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
        if self._size[0] != state.refreshes or state.reference is None:
            references = filter(None, [state.reference, *state.setups])
            self._size = state.refreshes, sum(reference.nbytes for reference in references)
        return self._size[1] + (len(waiting) * waiting[-1].nbytes if waiting else 0)

    def update(self, curve: Any, grid: Any = None) -> Verdict:
        """Judge a curve against the past, then learn from it.

        Parameters
        ----------
        curve
            A sequence of numbers, a (channels, samples) array, a mapping of channel name to
            sequence, or a mapping of position to number. None, NaN and infinity are gaps.
        grid
            The samples' positions, rising. Without it they are evenly spaced.

        Returns
        -------
        The curve's verdict.

        Raises
        ------
        CurveError
            If the curve cannot be scored. The detector is then as it was.
        """
        parsed = parse(curve, grid)
        return self._update(parsed, parsed.values[None])[0]

    def update_many(self, curves: Iterable[Any]) -> list[Verdict]:
        """Judge curves in their order. This is quickest on an array without gaps.

        Parameters
        ----------
        curves
            Curves in any form that `update` takes, or a pandas or polars frame with a curve a row.

        Returns
        -------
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
            return [self._update(curve, curve.values[None])[0] for curve in parsed]
        (first,) = parse_all(table[:1], self._state.channels)
        verdicts: list[Verdict] = []
        for end in repeats.starts(table):
            while (done := len(verdicts)) < end:
                verdicts += self._update(replace(first, values=table[done]), table[done:end])
        return verdicts

    def score_one(self, x: Any) -> float:
        """Score a curve without learning from it, as river's detectors do.

        Parameters
        ----------
        x
            A curve, in any form that `update` takes.

        Returns
        -------
        Its score, which is higher for stranger curves, or 0.0 during the warm-up.

        Raises
        ------
        CurveError
            If the curve cannot be scored.
        """
        curve, reference = parse(x), self._state.reference
        return 0.0 if reference is None else reference.score(curve, self.false_alarm_rate)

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

    def teach(
        self, curves: Iterable[Any], *, grids: Iterable[Any] | None = None, freeze: bool = False
    ) -> None:
        """Replace the reference with curves that are known to be good.

        Parameters
        ----------
        curves
            At least 20 curves, in any form that `update_many` takes.
        grids
            A grid for each curve. Give them if later curves will come with one.
        freeze
            Whether to stay on these curves and learn no others.

        Raises
        ------
        CurveError
            If there are too few curves, or one cannot be scored. The detector is then as it was.
        """
        taught = [self._copy(curve) for curve in parse_all(curves, None, grids)]
        if len(taught) < MIN_CURVES:
            raise CurveError(f"teaching needs at least {MIN_CURVES} curves, not {len(taught)}")
        reference = self._fit(taught)
        self.reset()
        self._state.switch_to(reference)
        self._state.frozen = freeze

    def accept(self) -> bool:
        """Make the present run of flagged curves the new normal.

        A run is at least 8 flags among the last 40 curves, and one among the last 16. Without
        one, nothing changes and a warning says so. A run of a remembered set-up brings back its
        reference. One that is too short to fit a reference to becomes the start of a new warm-up.

        Returns
        -------
        Whether there was a run to accept.
        """
        state = self._state
        if not state.run.is_going_on:
            log.warning(
                "nothing to accept: that needs a run of at least %d flags among the last %d "
                "curves, which is still going on",
                BURST_BALANCE,
                RECENT,
            )
            return False
        curves = state.run.curves
        if earlier := changes.recognise(state, self.false_alarm_rate):
            state.switch_to(earlier)
        elif len(curves) >= min(self.warmup, self.window):
            state.switch_to(self._fit(curves))
        else:
            state.switch_to(None)
            state.warmup = curves
        return True

    def freeze(self) -> None:
        """Stop learning, but go on judging. A warm-up is still completed."""
        self._state.frozen = True

    def unfreeze(self) -> None:
        """Learn again."""
        self._state.frozen = False

    def reset(self) -> None:
        """Forget all that was learnt, and warm up again."""
        self._state = State(seen=self.seen, refreshes=self.refreshes)

    def to_bytes(self) -> bytes:
        """Take a snapshot.

        Returns
        -------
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

    def _update(self, curve: Curve, table: Floats) -> list[Verdict]:
        """Judge a curve, and as many as can be judged with it of the table that it heads."""
        state = self._state
        reference, mark = state.reference, repeats.fingerprint(curve, self.false_alarm_rate)
        last = state.last if state.last and state.last.fingerprint == mark else None
        if last and not last.is_new_cycle(curve, state.warmup):
            return [self._repeat(curve, last)]
        if reference is None:
            verdicts = [self._warm_up(curve)]
        else:
            if state.run.balance:
                table = table[: state.run.curves_left(self.false_alarm_rate)]
            policy = Policy(self.false_alarm_rate, not state.frozen)
            verdicts = reference.judge(curve, table, policy)
            if state.run.balance:
                for values in table[: len(verdicts) - 1]:
                    earlier = self._copy(replace(curve, values=values))
                    state.run.add(earlier, False, None, self.false_alarm_rate)
            if len(verdicts) > 1:
                curve = replace(curve, values=table[len(verdicts) - 1])
                mark, last = repeats.fingerprint(curve, self.false_alarm_rate), None
            self._learn_from(reference, curve, verdicts[-1])
        if not (state.reference or METHODS[self.method]).LEARNS_EVERY_CURVE:
            state.last = (
                replace(last, verdict=verdicts[-1]) if last else LastCurve(mark, verdicts[-1])
            )
        state.seen += len(verdicts)
        return verdicts

    def _learn_from(self, reference: Reference, curve: Curve, verdict: Verdict) -> None:
        """Refresh the estimates if that is due, and follow a run of flags."""
        if not reference.until_refresh:
            reference.refresh()
            self._state.refreshes += 1
            if not reference.LEARNS_EVERY_CURVE:
                verdict.events += drift.check(reference.window)
        if not reference.LEARNS_EVERY_CURVE and (self._state.run.balance or verdict.is_outlier):
            counts = verdict.is_outlier and verdict.kind != "missing" and not self._state.frozen
            self._follow_run(reference, curve, verdict, verdict.score if counts else None)

    def _follow_run(
        self, reference: Reference, curve: Curve, verdict: Verdict, score: float | None
    ) -> None:
        state, rate = self._state, self.false_alarm_rate
        state.run.add(self._copy(curve), verdict.is_outlier, score, rate)
        if verdict.is_outlier:
            automatic = self.adopt == "auto" and not state.frozen
            verdict.events += changes.follow(state, rate, automatic, self._fit)
        elif not state.run.balance:
            reference.calibrate(state.run.scores or ())
            state.run = Run()

    def _repeat(self, curve: Curve, last: LastCurve) -> Verdict:
        """A curve that has just been judged gets the same verdict, and stays out of the window.

        If it may be a real cycle, it still counts in a run of flags and in the calibration.
        """
        state, verdict = self._state, copy(last.verdict)
        if channels := state.channels:
            require_same_channels(curve, *channels)
        state.seen += 1
        verdict.events = ()
        if state.reference and last.can_recur and verdict.score is not None:
            if not verdict.is_outlier and not state.frozen:
                state.reference.calibrate([verdict.score])
            if state.run.balance:
                self._follow_run(state.reference, curve, verdict, None)
        return verdict

    def _warm_up(self, curve: Curve) -> Verdict:
        state = self._state
        if channels := state.channels:
            require_same_channels(curve, *channels)
        state.warmup.append(self._copy(curve))
        if self.progress >= 1:
            state.switch_to(self._fit(state.warmup))
        return Verdict("warming")

    def _fit(self, curves: list[Curve]) -> Reference:
        return METHODS[self.method].fit(curves, self.window)

    def _copy(self, curve: Curve) -> Curve:
        return compact_copy(curve, METHODS[self.method].MAX_POINTS)

    def _unit_test_skips(self) -> set[str]:
        return {"check_radically_disappearing_features"}  # it offers one sample, which is no curve

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"false_alarm_rate", "adopt"}
