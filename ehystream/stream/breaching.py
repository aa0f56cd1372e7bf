"""What a detector makes of a curve that breaches a hand-set limit."""

import logging

from ehystream.curves.limits import Bound
from ehystream.curves.parsing import Curve, keys_of
from ehystream.explain.breaches import explain_breach
from ehystream.methods.interface import Mode
from ehystream.stream.settings import Settings
from ehystream.stream.state import State
from ehystream.verdict import Breach, Event, Verdict

log = logging.getLogger("ehystream")


def judge(
    state: State, settings: Settings, curve: Curve, bound: Bound, channel: int, breach: Breach
) -> Verdict:
    """The flag for a curve that breaches a limit. It is scored, but never learnt."""
    verdict, reference, rate = Verdict("warming"), state.reference, settings.false_alarm_rate
    if reference:
        (verdict,) = reference.judge(curve, curve.values[None], Mode(rate))
        reference.note_fault(curve, Mode(rate, False, settings.false_shift_rate))
    explain_breach(verdict, curve, bound, channel, breach, reference.window if reference else None)
    return verdict


def report_unused(state: State, settings: Settings, curve: Curve, verdict: Verdict) -> None:
    """Say once of each channel that a limit names in vain, with an event on this verdict."""
    known = {None, *curve.keys, *keys_of(state.channels or curve.channels), *state.unused_limits}
    for name in dict.fromkeys(b.channel for b in settings._bounds if b.channel not in known):
        summary = (
            f"A limit names the channel {name!r}, which this sensor does not have. "
            f"Its channels are {', '.join(map(repr, curve.keys))}."
        )
        log.warning("%s", summary)
        state.unused_limits.append(name or "")
        verdict.events += (Event("limit_unused", summary, channel=name),)
