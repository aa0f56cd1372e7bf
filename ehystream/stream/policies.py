"""What each method makes of a curve once it has been judged."""

from msgspec.structs import replace

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Samples, Window
from ehystream.stream import changes, drift
from ehystream.stream.repeats import LastCurve
from ehystream.stream.settings import Settings
from ehystream.stream.state import State
from ehystream.verdict import Verdict


class Policy:
    """The published method's policy: every curve joins the window, and nothing else follows."""

    def note_last(self, state: State, mark: int, verdict: Verdict, last: LastCurve | None) -> None:
        """Remember the latest curve, of which `last` is an earlier copy, to know its repeats."""

    def after_refresh(self, window: Window, verdict: Verdict) -> None:
        """Add any event that the renewed estimates give to the latest verdict."""

    def follow(
        self, state: State, settings: Settings, curve: Curve, verdict: Verdict, is_first: bool
    ) -> None:
        """Follow bursts and changes by one curve. `is_first` says that it begins an episode."""

    def unlearn(self, state: State, fault: Curve, score: float | None) -> None:
        """Take a labelled fault, and the score of its flag, out of what was learnt."""

    def without_own(self, window: Window, nearest: Samples) -> Samples:
        """The slots nearest to the latest flagged curve, less the one that holds that curve."""
        return nearest[int(nearest[0] == window.newest) :]


class Selective(Policy):
    """Flagged and repeated curves stay out of the window, and a change is adopted as a whole."""

    def note_last(self, state: State, mark: int, verdict: Verdict, last: LastCurve | None) -> None:
        state.last = replace(last, verdict=verdict) if last else LastCurve(mark, verdict)

    def after_refresh(self, window: Window, verdict: Verdict) -> None:
        verdict.events += drift.check(window)

    def follow(
        self, state: State, settings: Settings, curve: Curve, verdict: Verdict, is_first: bool
    ) -> None:
        if verdict.status == "outlier" or state.run.balance:
            changes.follow_run(state, settings, curve, verdict, is_repeat=False, is_first=is_first)

    def unlearn(self, state: State, fault: Curve, score: float | None) -> None:
        if reference := state.reference:
            slots = reference.window.slots_of(fault)
            state.history.detach(reference.window, slots)
            reference.unlearn(slots, score)
        for setup in state.setups:
            setup.unlearn(setup.window.slots_of(fault), None)

    def without_own(self, window: Window, nearest: Samples) -> Samples:
        return nearest


_POLICIES = {"calibrated": Selective(), "paper": Policy()}


def choose(state: State, settings: Settings) -> Policy:
    """That of the present reference's method, or during a warm-up, of the method to come."""
    return _POLICIES[state.reference.NAME if state.reference else settings.method]
