"""What each method makes of a curve once it has been judged."""

from typing import Literal, cast

from msgspec.structs import replace

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Samples, Window
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.interface import Reference
from ehystream.stream import changes, channel_changes, shifting
from ehystream.stream.repeats import LastCurve
from ehystream.stream.runs import Run
from ehystream.stream.settings import Settings, keep
from ehystream.stream.state import State
from ehystream.verdict import Verdict

STILL_RATIO = 1.0  # a reference that has drifted less is checked at every second refresh only

# A curve is a copy of the one before, the first flag of an episode, or neither.
Arrival = Literal["repeat", "first", "other"]


class Policy:
    """The published method's policy: every curve joins the window, and nothing else follows."""

    def note_last(self, state: State, mark: int, verdict: Verdict, last: LastCurve | None) -> None:
        """Remember the latest curve, of which `last` is an earlier copy, to know its repeats."""

    def after_refresh(self, state: State, curve: Curve, verdict: Verdict) -> None:
        """Add any event that the renewed estimates give to the latest curve's verdict."""

    def follow(
        self, state: State, settings: Settings, curve: Curve, verdict: Verdict, arrival: Arrival
    ) -> None:
        """Follow bursts, shifts and changes of set-up by one curve, and add their events."""

    def unlearn(self, state: State, fault: Curve, score: float | None) -> None:
        """Take a labelled fault, and the score of its flag, out of what was learnt."""

    def without_own(self, window: Window, nearest: Samples) -> Samples:
        """The slots nearest to the latest flagged curve, less the one that holds that curve."""
        return nearest[int(nearest[0] == window.newest) :]


class Selective(Policy):
    """Flagged and repeated curves stay out of the window, and a change is adopted as a whole."""

    def note_last(self, state: State, mark: int, verdict: Verdict, last: LastCurve | None) -> None:
        state.last = replace(last, verdict=verdict) if last else LastCurve(mark, verdict)

    def after_refresh(self, state: State, curve: Curve, verdict: Verdict) -> None:
        reference = cast(CalibratedReference, state.reference)
        if reference.drift and (reference.drift.ratio > STILL_RATIO or state.refreshes % 2):
            verdict.events += reference.drift.check(reference.window, curve)
        verdict.events += channel_changes.report_erratic(state, reference.scorer.estimates.damping)

    def follow(
        self, state: State, settings: Settings, curve: Curve, verdict: Verdict, arrival: Arrival
    ) -> None:
        reference, flagged = cast(CalibratedReference, state.reference), verdict.status == "outlier"
        is_running = flagged or state.run.balance or state.shift
        if is_running:
            _add_to_run(state, settings, reference, curve, verdict, arrival)
        elif not reference.monitor.is_signalling:
            return
        if state.shift and not settings.false_shift_rate:
            shifting.end(state, reference)
        elif state.shift:
            is_repeat = arrival == "repeat"
            verdict.events += shifting.follow(
                state, settings, reference, verdict, is_repeat=is_repeat
            )
        elif settings.false_shift_rate:
            verdict.events += shifting.look(state, settings, reference, curve, verdict)
        reference.monitor.is_signalling = False
        if not shifting.is_known(verdict):
            verdict.events += changes.follow(state, settings, flagged)
        if not (state.run.balance or state.shift):
            reference.calibrate(state.run.scores or ())
            state.run = Run()

    def unlearn(self, state: State, fault: Curve, score: float | None) -> None:
        if reference := state.reference:
            slots = reference.window.slots_of(fault)
            state.history.detach(reference.window, slots)
            reference.unlearn(slots, score)
        for setup in state.setups:
            setup.unlearn(setup.window.slots_of(fault), None)

    def without_own(self, window: Window, nearest: Samples) -> Samples:
        return nearest


def _add_to_run(
    state: State,
    settings: Settings,
    reference: Reference,
    curve: Curve,
    verdict: Verdict,
    arrival: Arrival,
) -> None:
    flagged = verdict.is_outlier
    counts = flagged and verdict.kind != "missing" and arrival != "repeat" and state.is_learning
    if not shifting.is_known(verdict):
        score = verdict.score if counts else None
        state.run.add(keep(settings, curve), flagged, score, settings.false_alarm_rate)
        return
    state.run.discount_known_fault()
    if counts and verdict.score and arrival == "first" and not verdict.breach:
        reference.calibrate([verdict.score])  # it may be a false alarm, until an answer says not


_POLICIES = {"calibrated": Selective(), "paper": Policy()}


def choose(state: State, settings: Settings) -> Policy:
    """That of the present reference's method, or during a warm-up, of the method to come."""
    return _POLICIES[state.reference.NAME if state.reference else settings.method]
