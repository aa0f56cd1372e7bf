"""Reports a channel that dies, is added or is erratic, and in time lets the reference follow."""

from itertools import compress

from ehystream.curves.channels import conform
from ehystream.curves.parsing import Curve, Floats
from ehystream.stream.settings import Settings, fit, keep
from ehystream.stream.state import State
from ehystream.verdict import Event, Verdict

QUIET_CURVES = 256  # a channel that was last odd so long ago is reported anew
MAX_REPORTED = 256  # channels; a source that keeps inventing names is then reported no more
SHOWN_NAMES = 8
REPORTED_DAMPING = 0.25  # of a channel's score: less hides next to no flag

_ERRATIC = (
    "Channel {!r} stands out by itself in more than 3 of 100 curves, so only its larger deviations "
    "are now flagged. If those curves are faults, label some of them."
)


def follow(state: State, settings: Settings, curve: Curve, verdict: Verdict) -> None:
    """After the verdict on a curve with other channels than the reference, or soon after one."""
    assert state.reference
    usual, own = state.reference.window.keys, curve.keys
    lost = _unreported(state, [key for key in usual if key not in own])
    added = _unreported(state, [key for key in own if key not in usual])
    if lost:
        summary = f"No samples come for {_listed(lost)}. The other channels are still judged."
        verdict.events += (Event("channel_lost", summary, channel=lost[0]),)
    if added:
        when = "the sensor is taught or unfrozen" if state.frozen else "a warm-up has passed"
        summary = f"Samples now come for {_listed(added)}, to be judged once {when}."
        verdict.events += (Event("channel_added", summary, channel=added[0]),)
    if state.is_learning and not verdict.is_outlier:
        _collect(state, settings, curve)


def report_erratic(state: State, damping: Floats) -> tuple[Event, ...]:
    """An event for each channel whose score is much damped for the first time."""
    assert state.reference
    keys = compress(state.reference.window.keys, damping > REPORTED_DAMPING)
    room = MAX_REPORTED - len(state.erratic_channels)
    new = [key for key in keys if key not in state.erratic_channels][:room]
    state.erratic_channels += new
    return tuple(Event("channel_erratic", _ERRATIC.format(key), channel=key) for key in new)


def _unreported(state: State, odd: list[str]) -> list[str]:
    known = {k: seen for k, seen in state.odd_channels.items() if state.seen - seen < QUIET_CURVES}
    new = [key for key in odd if key not in known][: MAX_REPORTED - len(known)]
    state.odd_channels = known | {key: state.seen for key in odd if key in known or key in new}
    return new


def _listed(keys: list[str]) -> str:
    more = f" and {len(keys) - SHOWN_NAMES} more" if len(keys) > SHOWN_NAMES else ""
    return f"channel{'s' * (len(keys) > 1)} {', '.join(map(repr, keys[:SHOWN_NAMES]))}{more}"


def _collect(state: State, settings: Settings, curve: Curve) -> None:
    """After a warm-up's worth of curves, drop a channel that none had, or add one that most had."""
    assert state.reference
    window, curves = state.reference.window, state.newcomers
    curves.append(keep(settings, curve))
    if len(curves) < min(settings.warmup, settings.window) or state.run.is_burst:
        del curves[: -settings.warmup]
        return
    state.newcomers = []
    present = [key for each in curves for key in each.keys]
    alive = tuple(key for key in window.keys if key in present)
    if any(2 * present.count(key) > len(curves) for key in set(present) - set(window.keys)):
        state.replace_reference(fit(settings, curves))
    elif len(alive) < len(window.keys):
        members = (window.as_given(window.curve(slot)) for slot in window.slots_by_age().tolist())
        state.replace_reference(fit(settings, [conform(m, (alive, len(alive))) for m in members]))
