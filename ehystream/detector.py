"""The streaming detector for one sensor."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal, Self

from msgspec.structs import replace
from river.base import AnomalyDetector

from ehystream.curves.frames import rows
from ehystream.curves.parsing import Curve, Floats, parse, parse_all, require_same_channels, stack
from ehystream.curves.resampling import keepsake
from ehystream.errors import CurveError, SnapshotError
from ehystream.methods.calibrated.scorer import CalibratedScorer
from ehystream.methods.calibrated.threshold import DEFAULT_RATE, check_rate
from ehystream.methods.interface import MIN_CURVES, CalibratedReference, PaperReference
from ehystream.methods.paper.scorer import PaperScorer
from ehystream.storage import snapshot
from ehystream.verdict import Event, Verdict

MAX_WINDOW = 16_384  # founding a window takes time in the square of its size
RELIEF = 0.25  # of pressure, per normal curve: it builds only while over a fifth are flagged
BURST_PRESSURE = 8  # faults that come singly seldom reach this; above it flags teach nothing
REGIME_PRESSURE = 120  # half as much again as the longest burst that should pass
HELD_CURVES = 100  # a new regime is founded on this many of its latest curves


class Detector(AnomalyDetector):
    """Judges each of a sensor's curves against a window of its earlier curves.

    Built on the area indices of Pulido, Franco-Pereira, Lillo and Scheipl, "Area-based epigraph
    and hypograph indices for functional outlier detection".

    Parameters
    ----------
    window
        How many curves the reference holds.
    false_alarm_rate
        The share of normal curves that may be flagged. It can be changed at any time.
    method
        "calibrated", or "paper" for the published scoring, which has a cutoff of its own and
        learns from every curve.
    warmup
        How many curves are learnt before the first is judged; no more than `window` are used.
    adopt
        "auto" makes a lasting change the new reference. "manual" waits for `accept`.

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
        for name, count in ("window", window), ("warmup", warmup):
            if not isinstance(count, Integral) or not MIN_CURVES <= count <= MAX_WINDOW:
                raise ValueError(
                    f"{name} must be an integer from {MIN_CURVES} to {MAX_WINDOW}, not {count!r}"
                )
        if method not in ("calibrated", "paper"):
            raise ValueError(f"method must be 'calibrated' or 'paper', not {method!r}")
        self.window = window
        self.false_alarm_rate = false_alarm_rate
        self.method = method
        self.warmup = warmup
        self.adopt = adopt
        self._state = snapshot.State()
        self._size = -1, 0  # at which refresh the reference was measured, and its bytes

    def __setattr__(self, name: str, value: Any) -> None:
        """Check the settings that can change. river needs them kept under their own names."""
        if name == "false_alarm_rate":
            check_rate(value)
        if name == "adopt" and value not in ("auto", "manual"):
            raise ValueError(f"adopt must be 'auto' or 'manual', not {value!r}")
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
        return len(self._state.held) / min(self.warmup, self.window)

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
        held = self._state.held
        each = snapshot.size_of(held[-1]) if held else 0
        if self._size[0] != self.refreshes or self._state.reference is None:
            self._size = self.refreshes, snapshot.size_of(self._state.reference)
        return self._size[1] + len(held) * each

    def update(self, curve: Any, grid: Any = None) -> Verdict:
        """Judge a curve against the past, then learn from it.

        `grid` gives the samples' positions. A `CurveError` leaves the detector as it was.
        """
        parsed = parse(curve, grid)
        return self._update(parsed, parsed.values[None])[0]

    def update_many(self, curves: Iterable[Any]) -> list[Verdict]:
        """The verdicts that `update` gives one by one. If one curve is bad, none is learnt."""
        curves = rows(curves)
        table = stack(curves)
        if table is None:
            parsed = parse_all(curves, self._channels())
            return [self._update(curve, curve.values[None])[0] for curve in parsed]
        (first,) = parse_all(table[:1], self._channels())
        verdicts: list[Verdict] = []
        while (done := len(verdicts)) < len(table):
            verdicts += self._update(replace(first, values=table[done]), table[done:])
        return verdicts

    def score_one(self, x: Any) -> float:
        """A curve's score, learning nothing. It is 0.0 while warming."""
        curve, reference = parse(x), self._state.reference
        return 0.0 if reference is None else reference.score(curve)

    def learn_one(self, x: Any) -> None:
        """`update`, without its verdict."""
        self.update(x)

    def teach(
        self, curves: Iterable[Any], *, grids: Iterable[Any] | None = None, freeze: bool = False
    ) -> None:
        """Replace the reference with known-good curves, and with `freeze` stay on them.

        `grids` gives each curve's grid, where later curves will come with one.
        """
        taught = [self._keepsake(curve) for curve in parse_all(curves, None, grids)]
        if len(taught) < MIN_CURVES:
            raise CurveError(f"teaching needs at least {MIN_CURVES} curves, not {len(taught)}")
        self._found(taught)
        self._state.frozen = freeze

    def accept(self) -> None:
        """Make the present run of flagged curves the new normal. Without one, nothing changes.

        A run too short to found a reference on becomes the start of a new warm-up.
        """
        state = self._state
        if state.reference is None or not state.held:
            return
        if len(state.held) >= min(self.warmup, self.window):
            self._found(state.held)
        else:
            state.reference = None

    def freeze(self) -> None:
        """Stop learning; if it is still warming, from the end of the warm-up."""
        self._state.frozen = True

    def unfreeze(self) -> None:
        """Learn again."""
        self._state.frozen = False

    def reset(self) -> None:
        """Forget all that was learnt, and warm up again."""
        self._state = snapshot.State(seen=self.seen, refreshes=self.refreshes)

    def to_bytes(self) -> bytes:
        """The settings and the state, versioned and checksummed."""
        return snapshot.dump(self._get_params(), self._state)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """A detector that goes on exactly as the stored one would. Raises `SnapshotError`."""
        settings, state = snapshot.load(data)
        try:
            detector = cls(**settings)
        except (TypeError, ValueError) as error:
            raise SnapshotError(f"the snapshot's settings are damaged: {error}") from None
        detector._state = state
        return detector

    def _update(self, curve: Curve, table: Floats) -> list[Verdict]:
        """Judge a curve, and as many as can be judged with it of the table that it heads."""
        state = self._state
        reference, learn = state.reference, not state.frozen
        if reference is None:
            verdicts = [self._warm(curve)]
        elif isinstance(reference, PaperReference):
            verdicts = reference.judge(curve, table, learn)
        else:
            table = table[:1] if state.pressure else table  # a run of flags is followed closely
            in_burst = state.pressure >= BURST_PRESSURE
            verdicts = reference.judge(curve, table, self.false_alarm_rate, learn, in_burst)
        last = verdicts[-1]
        if reference is not None and not reference.until_refresh:
            last.events += reference.refresh()
            state.refreshes += 1
        if isinstance(reference, CalibratedReference) and (state.pressure or last.is_outlier):
            curve = replace(curve, values=table[len(verdicts) - 1])
            last.events += self._follow_run(curve, last.is_outlier)
        state.seen += len(verdicts)
        return verdicts

    def _warm(self, curve: Curve) -> Verdict:
        if channels := self._channels():
            require_same_channels(curve, *channels)
        self._state.held.append(self._keepsake(curve))
        if self.progress >= 1:
            self._found(self._state.held)
        return Verdict("warming")

    def _follow_run(self, curve: Curve, flagged: bool) -> tuple[Event, ...]:
        """Tell a burst, which passes, from a lasting change, which is adopted or announced."""
        state = self._state
        pressure = state.pressure + (1 if flagged else -RELIEF)
        state.pressure = min(max(pressure, 0.0), REGIME_PRESSURE)
        state.held.append(self._keepsake(curve))
        del state.held[:-HELD_CURVES]
        if not state.pressure:
            state.held, state.announced = [], False
        if state.pressure < REGIME_PRESSURE:
            return ()
        if self.adopt == "auto" and not state.frozen:
            self._found(state.held)
            text = f"The curves have changed for good; the last {HELD_CURVES} are the new normal."
            return (Event("regime_change", text),)
        if state.announced:
            return ()
        state.announced = True
        text = "The curves have changed for good, and are flagged until the change is accepted."
        return (Event("regime_pending", text),)

    def _found(self, curves: list[Curve]) -> None:
        state = self._state
        kind = PaperReference if self.method == "paper" else CalibratedReference
        state.reference = kind.found(curves, self.window)
        state.held, state.pressure, state.announced = [], 0.0, False
        state.refreshes += 1

    def _keepsake(self, curve: Curve) -> Curve:
        scorer = PaperScorer if self.method == "paper" else CalibratedScorer
        return keepsake(curve, scorer.MAX_POINTS)

    def _channels(self) -> tuple[tuple[str, ...] | None, int] | None:
        """The names and the number of the channels, once a curve has shown them."""
        state = self._state
        if state.reference is not None:
            return state.reference.names, len(state.reference.window.origin)
        return (state.held[0].names, len(state.held[0].values)) if state.held else None

    def _unit_test_skips(self) -> set[str]:
        return {"check_radically_disappearing_features"}  # it offers one sample, which is no curve

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"false_alarm_rate", "adopt"}
