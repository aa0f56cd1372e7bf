"""The way of a curve through a detector, from its arrival to its verdict."""

from copy import copy

from msgspec.structs import replace

from ehystream.curves.parsing import Curve, Floats, require_same_channels
from ehystream.methods.interface import Mode
from ehystream.stream import policies, repeats, tolerance
from ehystream.stream.history import RECENT_CURVES, Entry
from ehystream.stream.repeats import LastCurve
from ehystream.stream.settings import Settings, fit, keep
from ehystream.stream.state import State
from ehystream.verdict import Verdict


def update(
    state: State,
    settings: Settings,
    curve: Curve,
    table: Floats,
    id_: str | None = None,
    defer_fit: bool = False,
) -> list[Verdict]:
    """Judge a curve, and as many as can be judged with it of the table that it heads.

    With `defer_fit`, a warm-up's last curve leaves a state that `end_warm_up` must see next.
    """
    reference, rate = state.reference, settings.false_alarm_rate
    mark = repeats.fingerprint(curve)
    last = state.last if state.last and state.last.fingerprint == mark else None
    if last and not last.is_new_cycle(curve, state.warmup):
        return [_repeat(state, settings, curve, last, id_)]
    policy = policies.choose(state, settings)
    if reference is None:
        verdict = _warm_up(state, settings, curve, mark, id_)
        policy.note_last(state, mark, verdict, last)
        if state.is_fit_due and not defer_fit:
            end_warm_up(state, settings)
        return [verdict]

    if state.shift:
        table = table[:1]
    elif state.run.balance:
        table = table[: state.run.curves_left(rate)]
    added = reference.window.added
    verdicts = reference.judge(
        curve, table, Mode(rate, state.is_learning, settings.false_shift_rate)
    )
    state.seen += len(verdicts)
    if len(verdicts) > 1:  # all but the last are normal, and need no more than counting
        if state.run.balance:
            for values in table[: len(verdicts) - 1]:
                state.run.add(keep(settings, replace(curve, values=values)), False, None, rate)
        curve = replace(curve, values=table[len(verdicts) - 1])
        mark, last = repeats.fingerprint(curve), None

    verdict = verdicts[-1]
    flagged = verdict.status == "outlier"
    if flagged and settings.tolerance:
        verdict = verdicts[-1] = tolerance.review(
            verdict, curve, reference, policy, settings.tolerance, rate
        )
        flagged = verdict.is_outlier
    episode = state.history.episode
    verdict.episode = state.history.count(len(verdicts) - flagged, flagged, bool(state.shift))
    if flagged or id_ is not None:
        _remember(
            state, settings, curve, mark, verdict, id_, is_member=reference.window.added > added
        )
    if not reference.until_refresh:
        reference.refresh()
        state.refreshes += 1
        policy.after_refresh(reference, curve, verdict)
    is_first = flagged and verdict.episode != episode
    policy.follow(state, settings, curve, verdict, "first" if is_first else "other")
    policy.note_last(state, mark, verdict, last)
    return verdicts


def end_warm_up(state: State, settings: Settings) -> None:
    """Fit the reference that is due. A repeat of the warm-up's last curve is still recognised."""
    last, state.is_fit_due = state.last, False
    state.switch_to(fit(settings, state.warmup))
    state.last = last


def _warm_up(state: State, settings: Settings, curve: Curve, mark: int, id_: str | None) -> Verdict:
    if channels := state.channels:
        require_same_channels(curve, *channels)
    verdict, kept = Verdict("warming"), keep(settings, curve)
    state.seen += 1
    state.history.add(Entry(id_, mark, kept))
    if not any(example.fingerprint == mark and example.name for example in state.examples):
        state.warmup.append(kept)
    state.is_fit_due = len(state.warmup) >= min(settings.warmup, settings.window)
    return verdict


def _repeat(
    state: State, settings: Settings, curve: Curve, last: LastCurve, id_: str | None
) -> Verdict:
    """A curve that has just been judged gets the same verdict, and stays out of the window.

    If it may be a real cycle, it still counts in a run of flags and in the calibration.
    """
    verdict, history = copy(last.verdict), state.history
    if channels := state.channels:
        require_same_channels(curve, *channels)
    state.seen += 1
    verdict.events = ()
    if id_ is not None and not (history.curves and history.curves[-1].id == id_):
        _remember(state, settings, curve, last.fingerprint, verdict, id_, is_member=False)
    if state.reference and last.can_recur and verdict.score is not None:
        history.count(not verdict.is_outlier, False, bool(state.shift))
        if not verdict.is_outlier and state.is_learning:
            state.reference.calibrate([verdict.score])
        if state.run.balance or state.shift:
            policies.choose(state, settings).follow(state, settings, curve, verdict, "repeat")
    return verdict


def _remember(
    state: State,
    settings: Settings,
    curve: Curve,
    mark: int,
    verdict: Verdict,
    id_: str | None,
    *,
    is_member: bool,
) -> None:
    """Note a curve for a later label. One that the window holds for long enough needs no copy."""
    kept: Curve | int
    if state.reference is None:
        kept = keep(settings, curve)
    elif is_member and not verdict.is_outlier and state.reference.window.capacity >= RECENT_CURVES:
        kept = state.reference.window.added - 1
    else:
        kept = state.reference.window.placed(curve)
    score = verdict.score if verdict.is_outlier else None
    state.history.add(Entry(id_, mark, kept, score, verdict.episode))
