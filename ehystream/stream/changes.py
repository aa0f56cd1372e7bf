"""What becomes of a run of flags or a shift: an earlier set-up is back, or a new one is adopted."""

from ehystream.curves.parsing import Curve
from ehystream.explain.drift import DRIFT_SPREADS, Drift
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.interface import Mode, Reference
from ehystream.stream.runs import KEPT_CURVES, LASTING_BALANCE
from ehystream.stream.settings import Settings, fit
from ehystream.stream.state import State
from ehystream.verdict import Event

# A set-up is back when this many of the latest curves fit it, but for one that may be a fault.
# That must not be the first of them, which would then be no part of it.
RECOGNITION_CURVES = 10
FIRST_SIGNS = 3  # flags in a row that fit a set-up, for which a shift waits

_ADOPTED = f"The change has lasted; the last {KEPT_CURVES} curves are the new normal."
_PENDING = "The change has lasted. The curves are judged as before until it is accepted."
_RETURNED = "An earlier set-up is back, and its reference is used again."
_RETURN_PENDING = "An earlier set-up is back. The curves are flagged until that is accepted."


def follow(state: State, settings: Settings, flagged: bool) -> tuple[Event, ...]:
    """Act on the change that the latest curve completes, or else announce that change once."""
    run, automatic = state.run, is_automatic(state, settings)
    if state.is_known_fault or (run.announced and not automatic):
        return ()
    earlier = None
    if flagged and run.is_burst:
        earlier = _recognise(state, settings, RECOGNITION_CURVES)
    if not (earlier or _is_lasting(state, flagged)):
        return ()
    if not automatic:
        run.announced = True
        return (Event("regime_pending", _RETURN_PENDING if earlier else _PENDING),)
    state.switch_to(earlier or _adopted(state, settings))
    del state.setups[: -settings.max_setups]
    state.history.adopted = state.history.current
    return (Event("regime_change", _RETURNED if earlier else _ADOPTED),)


def take_up(state: State, earlier: Reference) -> Event:
    """Judge against a remembered set-up again."""
    state.switch_to(earlier)
    return Event("regime_change", _RETURNED)


def may_be_return(state: State, settings: Settings) -> bool:
    """Whether the latest flags are on their way to being recognised as an earlier set-up."""
    recent, every = state.run.recent, 2**FIRST_SIGNS - 1
    return (
        is_automatic(state, settings)
        and recent & every == every
        and recent.bit_count() < 2 * RECOGNITION_CURVES
        and _recognise(state, settings, FIRST_SIGNS) is not None
    )


def accept(state: State, settings: Settings) -> bool:
    """Make the present shift or run of flags normal, or else a drift. Says if there was any."""
    run, shift = state.run, state.shift
    if not (shift or run.is_going_on):
        has_drifted = (state.drift_ratio or 0.0) >= DRIFT_SPREADS
        if has_drifted:
            approve(state)
        return has_drifted
    curves = run.curves[-shift.length :] if shift else run.curves
    if shift and 2 * shift.known > shift.flags and state.reference:  # the run holds none of those
        flags = (e for e in state.history.flags if e.episode == shift.episode and not e.is_breach)
        placed = [e.curve for e in flags if isinstance(e.curve, Curve)]
        curves = max(curves, list(map(state.reference.window.as_given, placed)), key=len)
    if len(curves) < FIRST_SIGNS:  # all the others breach a limit
        return False
    if run.is_going_on and (earlier := _recognise(state, settings, RECOGNITION_CURVES)):
        state.switch_to(earlier)
        approve(state)
    elif len(curves) >= min(settings.warmup, settings.window):
        state.switch_to(fit(settings, curves))
    else:
        state.switch_to(None)
        state.warmup = curves
    del state.setups[: -settings.max_setups]
    return True


def approve(state: State) -> None:
    """Measure drift from the reference as it is now."""
    if state.reference and state.reference.drift:
        state.reference.drift = Drift.of(state.reference.window)


def undo(state: State, episode: int) -> None:
    """Go back to the set-up before, if this episode made the present one the normal one."""
    if state.history.adopted == episode and state.setups:
        state.switch_to(state.setups[-1])
        state.setups.pop()


def _is_lasting(state: State, flagged: bool) -> bool:
    """A fault that comes back once counts anew. Blocks of two recipes keep coming back."""
    run, shift = state.run, state.shift
    if shift and run.shifts == 1 and shift.length < LASTING_BALANCE:
        return False
    return (flagged and run.is_lasting) or bool(shift and shift.is_lasting)


def is_automatic(state: State, settings: Settings) -> bool:
    """Whether a change of set-up needs no operator."""
    return settings.adopt == "auto" and not state.frozen


def _adopted(state: State, settings: Settings) -> Reference:
    """A reference for the run's curves. Nobody has approved it, so its drift goes on."""
    old, new = state.reference, fit(settings, state.run.curves)
    if not old or old.window.channels != new.window.channels:
        return new
    if old.drift and new.drift:
        new.drift = Drift.of(new.window, old.drift.start.moved(old.window, new.window))
    if isinstance(old, CalibratedReference) and isinstance(new, CalibratedReference):
        new.scorer.inherit_wander(old.scorer)
    return new


def _recognise(state: State, settings: Settings, count: int) -> Reference | None:
    """The remembered set-up that so many of the run's latest curves fit, if there is one."""
    latest, mode = state.run.curves[-count:], Mode(settings.false_alarm_rate)
    if len(latest) < count:
        return None
    for setup in reversed(state.setups):
        misfits = 0
        for curve in reversed(latest):
            is_misfit = setup.judge(curve, curve.values[None], mode)[0].is_outlier
            misfits += is_misfit
            if misfits > 1 or (is_misfit and curve is latest[0] and count > FIRST_SIGNS):
                break
        else:
            return setup
    return None
