"""Begins a shift when the charts or a burst show one, and ends it when the curves are as before."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window, medians
from ehystream.explain import changes as told
from ehystream.explain.changes import Average, Baseline, Change
from ehystream.methods.calibrated.charts import DURATION, HIGH, MAX_Z, SCORE
from ehystream.methods.calibrated.monitor import LONGEST, Signal
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.interface import MIN_CURVES, Mode, Reference
from ehystream.stream import changes, wear
from ehystream.stream.history import EPISODE_PAUSE
from ehystream.stream.runs import BURST_BALANCE, Run
from ehystream.stream.settings import Settings, tolerances
from ehystream.stream.shift import BACK, PastShift, Shift
from ehystream.stream.state import State
from ehystream.verdict import Event, Verdict

MIXED_VARIANCE = 1.3  # of normal scores: it is at most 1 where all curves have changed alike
CHANGED_Z = 1.5  # where only some curves have changed, those with a normal score above this
MOSTLY = 0.7  # of the curves
CHANCE = 4.0  # in standard errors: curves whose mean differs by less have nothing in common
INVOLVED = 0.6  # of the way to a signal: such a chart has a part in a shift
SMALL = 2.1  # a shift's mean normal score: up to about two standard deviations, it may be wander
WANDERS = 0.5  # a score whose normal scores usually stray so far does not stay put
APPROVED = 0.9  # a set-up with a lower drift ratio is as it was taught or accepted
WILD = 3.0  # times the upper quartile: a curve so far from the others is no part of their mean

_Mask = NDArray[np.bool_]


class _Finding(NamedTuple):
    """What a shift would rest on: its curves, the oldest first, and their normal scores."""

    signal: Signal
    curves: list[Curve]
    scores: Floats

    @property
    def changed(self) -> list[Curve]:
        """All the curves, unless many of them are as before."""
        is_high = self.scores > CHANGED_Z
        if is_high.mean() >= MOSTLY or is_high.sum() < 3 or self.scores.var() < MIXED_VARIANCE:
            return self.curves
        return [curve for curve, high in zip(self.curves, is_high, strict=True) if high]


def look(
    state: State, settings: Settings, reference: CalibratedReference, curve: Curve, verdict: Verdict
) -> tuple[Event, ...]:
    """Begin a shift, if the latest curve completes the evidence of one."""
    run, monitor = state.run, reference.monitor
    if run.predates_shifts or changes.may_be_return(state, settings):
        return ()
    if verdict.is_outlier and run.is_burst and run.recent.bit_count() >= BURST_BALANCE:
        finding = _in_burst(run)
    elif monitor.is_signalling:
        signal = monitor.signals()[0]
        if _is_wear(reference, signal):
            return ()
        finding = _in_chart(run, reference, signal)
    else:
        return ()
    window = reference.window
    after = _average(window, finding.changed)
    channels = _beyond_tolerance(state, settings, reference, finding, after)
    if not channels.any() and finding.signal.chart != DURATION:
        own = monitor.channel(finding.signal.chart)
        out = [s.chart for s in monitor.signals() if monitor.channel(s.chart) == own]
        monitor.clear([*out, HIGH] if SCORE in out else out)
        return ()
    if earlier := _returned_to(state, settings, finding, after):
        _unlearn(state, reference, len(finding.curves))
        return (changes.take_up(state, earlier),)
    return (_begin(state, reference, finding, after, channels, curve),)


def follow(
    state: State,
    settings: Settings,
    reference: CalibratedReference,
    verdict: Verdict,
    *,
    is_repeat: bool,
) -> tuple[Event, ...]:
    """Follow the present shift by a curve, and end it if the curves are as before."""
    shift, monitor, flagged = state.shift, reference.monitor, verdict.is_outlier
    assert shift
    monitor.aside.clear()  # the run holds these curves
    z = MAX_Z * flagged if is_repeat else monitor.scores(Signal(shift.chart, shift.sign), 1).item()
    shift.add(z, flagged, is_known(verdict), monitor.wander(shift.chart))
    if shift.back < BACK or state.history.pause <= EPISODE_PAUSE:
        return ()
    if not is_repeat and (signals := monitor.signals(shift.returned)):  # it has turned into another
        (shift.chart, shift.sign), shift.back = signals[0], 0.0
        shift.mean = monitor.scores(signals[0], min(shift.returned, BURST_BALANCE)).mean().item()
        return ()
    run = state.run
    is_gross = run.is_burst and shift.flags >= MOSTLY * (shift.length - run.pause - BURST_BALANCE)
    returned = run.curves[-(run.pause if is_gross else shift.returned) :]
    if state.is_known_fault:
        state.run = Run()
    elif shift.mean < SMALL and state.history.has_recurred and not state.frozen:
        reference.scorer.widen_charts(shift.charts)
    end(state, reference)
    if is_gross and not (state.frozen or is_repeat):
        _catch_up(state, settings, reference, returned)  # its flags show just where it ended
    lasted = shift.length - len(returned)
    summary = f"The curves are as they were before the shift, which lasted about {lasted} curves."
    return (Event("shift_ended", summary, episode=shift.episode),)


def is_known(verdict: Verdict) -> bool:
    """Whether a flag is known to be a fault, and so is no sign of a new set-up."""
    return verdict.resembles is not None or verdict.breach is not None


def end(state: State, reference: CalibratedReference) -> None:
    """Go on as if the shift had not been."""
    state.shift, state.run.recent, state.run.announced = None, 0, False
    state.run.shifts += 1
    reference.monitor.clear()


def _catch_up(
    state: State, settings: Settings, reference: CalibratedReference, curves: list[Curve]
) -> None:
    """Learn the good curves that came while the shift had yet to end."""
    mode = Mode(settings.false_alarm_rate, True, settings.false_shift_rate)
    state.history.detach(reference.window, reference.window.slots_by_age()[: len(curves)].tolist())
    for curve in curves:
        reference.judge(curve, curve.values[None], mode)
        if not reference.until_refresh:
            reference.refresh()
            state.refreshes += 1


def _in_burst(run: Run) -> _Finding:
    since = min(run.recent.bit_length(), len(run.curves))
    flags = np.array([run.recent >> age & 1 for age in reversed(range(since))])
    return _Finding(Signal(SCORE, 1), run.curves[-since:], MAX_Z * flags)


def _in_chart(run: Run, reference: CalibratedReference, signal: Signal) -> _Finding:
    since = reference.monitor.since(signal)
    flags = run.recent % 2**since
    if flags.bit_count() >= MOSTLY * since:  # a gross fault begins with a flag
        since = flags.bit_length()
    curves = reference.monitor.curves(since)
    return _Finding(signal, curves, reference.monitor.scores(signal, len(curves)))


def _is_wear(reference: CalibratedReference, signal: Signal) -> bool:
    monitor = reference.monitor
    since = monitor.since(signal)
    if monitor.joined(since) < MOSTLY * since:
        return False
    if signal.chart == SCORE:  # it also rises when wear speeds up
        return monitor.has_trend(since)
    return wear.is_wear(monitor.members(signal.chart, reference.scorer.members.summaries), LONGEST)


def _returned_to(
    state: State, settings: Settings, finding: _Finding, after: Average
) -> Reference | None:
    """An approved set-up that the curves are back at, though it is too close by for flags to show.

    One that adopted itself may be a fault, and its return should call someone again.
    """
    count = len(finding.curves)
    if (
        not changes.is_automatic(state, settings)
        or len(finding.changed) < count
        or state.run.is_burst
    ):
        return None
    assert state.reference
    for setup in reversed(state.setups):
        if setup.drift and setup.drift.ratio < APPROVED and setup.window.channels == state.channels:
            left = told.compare(Baseline.of(setup.window), _average(setup.window, finding.curves))
            now = told.compare(Baseline.of(state.reference.window), after)
            if left.spreads < min(CHANCE / np.sqrt(count), now.spreads / 2):
                return setup
    return None


def _average(window: Window, curves: list[Curve]) -> Average:
    table = np.array([window.placed(curve).values for curve in curves])
    apart = (np.abs(table - medians(table)) / window.ring.unit[:, None]).mean(axis=(1, 2))
    durations = np.array([curve.duration for curve in curves])
    longer = np.abs(np.log(durations / np.median(durations)))
    kept = (apart <= WILD * np.quantile(apart, 0.75)) & (longer <= WILD * np.quantile(longer, 0.75))
    return Average.of(window, table[kept], durations[kept])


def _beyond_tolerance(
    state: State,
    settings: Settings,
    reference: CalibratedReference,
    finding: _Finding,
    after: Average,
) -> _Mask:
    """For each channel, whether its change is of concern. A flag has passed that test already."""
    window, count = reference.window, len(finding.changed)
    limits = np.array(tolerances(settings.tolerance, window.channels))
    flags = (state.run.recent % 2 ** len(finding.curves)).bit_count()
    if not limits.any():
        return np.ones(len(limits), bool)
    joined = reference.monitor.joined(len(finding.curves))
    before = window.table()[window.slots_by_age()[: max(window.size - joined, MIN_CURVES // 2)]]
    gaps = np.abs(after.curve - before.mean(axis=0)) - CHANCE / 2 * before.std(axis=0) / np.sqrt(
        count
    )
    beyond: _Mask = gaps.max(axis=1) >= np.where(limits, limits, -np.inf)
    if 2 * flags >= count:
        return beyond if beyond.any() else ~beyond
    own = reference.monitor.channel(finding.signal.chart)
    if own is not None:
        return beyond & bool(beyond[own])
    if finding.signal.chart == DURATION:
        return beyond
    change = told.compare(Baseline.of(window), after)
    return beyond & bool(beyond[change.channel] or change.kind == told.DURATION)


def _begin(
    state: State,
    reference: CalibratedReference,
    finding: _Finding,
    after: Average,
    channels: _Mask,
    latest: Curve,
) -> Event:
    history, run, window, since = state.history, state.run, reference.window, len(finding.curves)
    out = [signal.chart for signal in reference.monitor.signals(share=INVOLVED)]
    _unlearn(state, reference, since)
    _hold(state, window, finding.curves[: max(since - len(run.curves), 0)])
    run.scores = None
    episode = history.open_episode(since)
    wanders = reference.monitor.wander(SCORE) > WANDERS and not state.frozen
    state.shift = Shift(episode, *finding.signal, out, since, finding.scores.mean().item(), wanders)

    before, changed = Baseline.of(window), finding.changed
    change = told.compare(before, after, channels)
    is_common = change.spreads * np.sqrt(len(changed)) >= CHANCE
    if not is_common:
        after = _average(window, [finding.curves[finding.scores.argmax()]])
        change = told.compare(before, after, channels)
    account = told.account(change, before, after, window, latest)
    when = (
        f"for {since} curves"
        if len(changed) == since
        else f"in {len(changed)} of the last {since} curves"
    )
    if is_common:
        summary = f"{account.subject} has been {account.predicate} {when}.{account.figures}"
    else:
        summary = (
            f"the curves have been unusual {when}, each in its own way. "
            f"In the strangest, {account.subject} is {account.predicate}."
        )
    if name := history.add_shift(_past(episode, change, window)):
        summary += f" It resembles the labelled fault {name!r}."
    return Event("shift", summary[0].upper() + summary[1:], since, episode, **account.fields)


def _unlearn(state: State, reference: CalibratedReference, since: int) -> None:
    """Take the shift's curves out of the reference, and a few more in case it began earlier."""
    window, joined = reference.window, reference.monitor.joined(since)
    if state.run.recent % 2**since == 2**since - 1:  # repeats are flags that were not charted
        return
    count = min(joined + joined // 4 + 1, window.size - MIN_CURVES)
    if joined > 0 and count > 0:
        state.history.renumber(window, count)
        reference.forget_latest(count, count + since - joined)
        state.refreshes += 1


def _hold(state: State, window: Window, earlier: list[Curve]) -> None:
    """Let the run hold those of the shift's curves that came before it, but for known faults."""
    faults = [window.place(example.curve) for example in state.examples if example.name]
    breaches = (entry.curve for entry in state.history.flags if entry.is_breach)
    faults += [curve.values for curve in breaches if isinstance(curve, Curve)]
    earlier = [c for c in earlier if not any(np.array_equal(c.values, f) for f in faults)]
    state.run.curves[:0] = map(window.as_given, earlier)


def _past(episode: int, change: Change, window: Window) -> PastShift:
    first, last = window.layout.positions[[change.first, change.last]].tolist()
    return PastShift(episode, change.kind, change.channel, change.size, (first, last))
