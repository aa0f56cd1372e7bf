"""What becomes of a run of flags: an earlier set-up is recognised, or a lasting change adopted."""

from ehystream.curves.parsing import Curve
from ehystream.methods.interface import Mode, Reference
from ehystream.stream.runs import KEPT_CURVES, Run
from ehystream.stream.settings import Settings, fit, keep
from ehystream.stream.state import State
from ehystream.verdict import Event, Verdict

# A set-up is back when this many of the latest curves fit it, but for one that may be a fault.
RECOGNITION_CURVES = 10

_ADOPTED = f"The change has lasted; the last {KEPT_CURVES} curves are the new normal."
_PENDING = "The change has lasted. The curves are flagged until it is accepted."
_RETURNED = "An earlier set-up is back, and its reference is used again."
_RETURN_PENDING = "An earlier set-up is back. The curves are flagged until that is accepted."


def follow_run(
    state: State,
    settings: Settings,
    curve: Curve,
    verdict: Verdict,
    *,
    is_repeat: bool,
    is_first: bool = False,
) -> None:
    """Add a curve to the run of flags, and end the run if that uses up its balance."""
    run, rate, reference = state.run, settings.false_alarm_rate, state.reference
    assert reference
    if verdict.resembles is not None:
        run.discount_known_fault()
        if verdict.score and is_first and not (is_repeat or state.frozen):
            reference.calibrate(
                [verdict.score]
            )  # it may be a false alarm, until an answer says not
    else:
        counts = (
            verdict.is_outlier and verdict.kind != "missing" and not (is_repeat or state.frozen)
        )
        run.add(keep(settings, curve), verdict.is_outlier, verdict.score if counts else None, rate)
        if verdict.is_outlier:
            verdict.events += _follow(state, settings)
    if not run.balance:
        reference.calibrate(run.scores or ())
        state.run = Run()


def _follow(state: State, settings: Settings) -> tuple[Event, ...]:
    """After a flag, act on the change that it completes, or else announce that change once."""
    run, automatic = state.run, settings.adopt == "auto" and not state.frozen
    if not run.is_burst or (run.announced and not automatic):
        return ()
    earlier = recognise(state, settings.false_alarm_rate)
    if not (earlier or run.is_lasting):
        return ()
    if not automatic:
        run.announced = True
        return (Event("regime_pending", _RETURN_PENDING if earlier else _PENDING),)
    state.switch_to(earlier or fit(settings, run.curves))
    state.history.adopted = state.history.episode
    return (Event("regime_change", _RETURNED if earlier else _ADOPTED),)


def undo(state: State, episode: int) -> None:
    """Go back to the set-up before, if this episode's flags made the present one the normal one."""
    if state.history.adopted == episode and state.setups:
        state.switch_to(state.setups[-1])
        state.setups.pop()


def recognise(state: State, rate: float) -> Reference | None:
    """The remembered set-up that the latest curves of the run fit, if there is one."""
    latest = state.run.curves[-RECOGNITION_CURVES:]
    if len(latest) < RECOGNITION_CURVES:
        return None
    for setup in reversed(state.setups):
        misfits = 0
        for curve in reversed(latest):
            misfits += setup.judge(curve, curve.values[None], Mode(rate))[0].is_outlier
            if misfits > 1:
                break
        else:
            return setup
    return None
