"""The way of a curve through a detector, from its arrival to its verdict."""

from copy import copy

from msgspec.structs import replace

from ehystream.curves import limits, measures
from ehystream.curves.parsing import Curve, Floats, require_known_channels
from ehystream.explain.reasons import explain_resemblance
from ehystream.methods.interface import Mode, Reference
from ehystream.stream import breaching, channel_changes, policies, repeats, tolerance
from ehystream.stream.history import RECENT_CURVES, Entry
from ehystream.stream.patterns import Member
from ehystream.stream.policies import Policy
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
    mark = repeats.fingerprint(curve)
    last = state.last if state.last and state.last.fingerprint == mark else None
    reference, channels = state.reference, state.channels
    if is_odd := channels is not None and curve.channels != channels:
        require_known_channels(curve, *(channels or curve.channels))
    if last and not last.is_new_cycle(curve, state.warmup):
        return [_repeat(state, settings, curve, last, id_)]
    policy = policies.choose(state, settings)
    added = reference.window.added if reference else 0
    if len(table) > 1:
        table = table[: 1 if is_odd else _at_once(state, settings)]
    verdicts = _verdicts(state, settings, policy, curve, mark, table)
    verdict = verdicts[-1]
    if len(verdicts) > 1:  # all but the last are normal, and need no more than counting
        curve = replace(curve, values=table[len(verdicts) - 1])
        mark, last = repeats.fingerprint(curve), None
    _follow(state, settings, policy, curve, mark, verdicts, id_, added)
    if reference and reference is state.reference and (is_odd or state.newcomers):
        channel_changes.follow(state, settings, curve, verdict)
    policy.note_last(state, mark, verdict, last)
    if state.is_fit_due and not defer_fit:
        end_warm_up(state, settings)
    return verdicts


def _at_once(state: State, settings: Settings) -> int:
    """How many curves may be judged before the state must be looked at again."""
    if state.reference is None or state.shift or state.newcomers:
        return 1
    if state.run.balance:
        return state.run.curves_left(settings.false_alarm_rate)
    return state.reference.window.size if state.frozen else state.reference.until_refresh


def _verdicts(
    state: State, settings: Settings, policy: Policy, curve: Curve, mark: int, table: Floats
) -> list[Verdict]:
    """Those of the table's first curves, of which only the last can be other than normal."""
    measured, bounds = measures.of(curve, table), settings._bounds
    found = limits.first_breach(bounds, curve, table, measured) if bounds else None
    if found and not found[0]:
        verdicts = [breaching.judge(state, settings, curve, *found[1:])]
    elif state.reference is None:
        verdicts = [_warm_up(state, settings, curve, mark)]
    else:
        table = table[: found[0]] if found else table
        verdicts = _judge(state, settings, state.reference, policy, curve, table, measured)
    state.seen += len(verdicts)
    measures.give(verdicts, curve, measured)
    if bounds:
        breaching.report_unused(state, settings, curve, verdicts[0])
    return verdicts


def _judge(
    state: State,
    settings: Settings,
    reference: Reference,
    policy: Policy,
    curve: Curve,
    table: Floats,
    measured: Floats,
) -> list[Verdict]:
    rate = settings.false_alarm_rate
    mode = Mode(
        rate,
        state.is_learning,
        settings.false_shift_rate,
        bool(state.shift and state.shift.wanders),
    )
    verdicts = reference.judge(curve, table, mode, measured)
    if state.run.balance:
        for values in table[: len(verdicts) - 1]:
            state.run.add(keep(settings, replace(curve, values=values)), False, None, rate)
    if settings.tolerance and verdicts[-1].is_outlier:
        flag = replace(curve, values=table[len(verdicts) - 1])
        verdicts[-1] = tolerance.review(
            verdicts[-1], flag, reference, policy, settings.tolerance, rate
        )
    return verdicts


def _follow(
    state: State,
    settings: Settings,
    policy: Policy,
    curve: Curve,
    mark: int,
    verdicts: list[Verdict],
    id_: str | None,
    added: int,
) -> None:
    """Note the last verdict, and what follows from it. The window had taken `added` curves."""
    verdict, reference, episode = verdicts[-1], state.reference, state.history.episode
    flagged = verdict.status == "outlier"
    state.history.count(len(verdicts) - flagged)
    if flagged:
        _note_flag(state, settings, curve, mark, verdict, id_)
    elif id_ is not None:
        is_member = reference is not None and reference.window.added > added
        _remember(state, settings, curve, mark, verdict, id_, is_member=is_member)
    if reference is None:
        return
    if not reference.until_refresh:
        reference.refresh()
        state.refreshes += 1
        policy.after_refresh(state, curve, verdict)
    is_first = flagged and state.history.episode != episode
    policy.follow(state, settings, curve, verdict, "first" if is_first else "other")


def end_warm_up(state: State, settings: Settings) -> None:
    """Fit the reference that is due. A repeat of the warm-up's last curve is still recognised."""
    last, state.is_fit_due = state.last, False
    state.switch_to(fit(settings, state.warmup))
    state.last = last


def _warm_up(state: State, settings: Settings, curve: Curve, mark: int) -> Verdict:
    if not any(example.fingerprint == mark and example.name for example in state.examples):
        state.warmup.append(keep(settings, curve))
    state.is_fit_due = len(state.warmup) >= min(settings.warmup, settings.window)
    return Verdict("warming")


def _repeat(
    state: State, settings: Settings, curve: Curve, last: LastCurve, id_: str | None
) -> Verdict:
    """A curve that has just been judged gets the same verdict, and stays out of the window.

    If it may be a real cycle, it still counts in a run of flags and in the calibration.
    """
    verdict, history = copy(last.verdict), state.history
    state.seen += 1
    verdict.events = ()
    if id_ is not None and not (history.curves and history.curves[-1].id == id_):
        _remember(state, settings, curve, last.fingerprint, verdict, id_, is_member=False)
    if state.reference and last.can_recur and verdict.score is not None:
        history.count(not verdict.is_outlier)
        if not verdict.is_outlier and state.is_learning:
            state.reference.calibrate([verdict.score])
        if state.run.balance or state.shift:
            policies.choose(state, settings).follow(state, settings, curve, verdict, "repeat")
    return verdict


def _note_flag(
    state: State, settings: Settings, curve: Curve, mark: int, verdict: Verdict, id_: str | None
) -> None:
    """Give a flag its pattern and its episode, and keep its curve."""
    reference, group = state.reference, None
    kept = reference.window.placed(curve) if reference else keep(settings, curve)
    signature = reference.signature(curve) if reference and not verdict.breach else None
    if signature is not None or verdict.breach:
        group = state.patterns.add(Member(id_, mark, kept), signature, verdict, state.seen)
        verdict.pattern = group.number
        if group.name and not verdict.breach:
            explain_resemblance(verdict, group.name)
    verdict.episode = state.history.count_flag(group, bool(state.shift))
    is_breach = verdict.breach is not None
    state.history.add(
        Entry(id_, mark, kept, verdict.score, verdict.episode, is_breach, verdict.pattern)
    )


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
    state.history.add(
        Entry(id_, mark, kept, score, verdict.episode, verdict.breach is not None, verdict.pattern)
    )
