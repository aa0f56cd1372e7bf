"""All that a detector holds of its sensor."""

from msgspec import Struct, field

from ehystream.curves.parsing import Channels, Curve
from ehystream.methods.interface import Example, Reference
from ehystream.stream.history import History
from ehystream.stream.patterns import Patterns
from ehystream.stream.repeats import LastCurve
from ehystream.stream.runs import Run
from ehystream.stream.shift import Shift


class State(Struct):
    """A detector's state, apart from its settings.

    Attributes:
        reference: What curves are judged against, or None during the warm-up.
        warmup: The curves of the warm-up so far.
        run: The present run of flags.
        setups: The references of earlier set-ups, the one that was left longest ago first.
        last: The latest curve, so that a repeat of it gets the same verdict.
        history: The latest curves and flags.
        examples: The labelled curves.
        frozen: Whether learning has been stopped.
        seen: How many curves have been given to the detector.
        refreshes: How often the estimates have been made.
        is_fit_due: Whether the warm-up is complete, and its reference is yet to be fitted.
        shift: The shift in progress.
        odd_channels: For each channel that was reported lost or added, when it last was so.
        newcomers: The good curves since one came with other channels than the reference has.
        unused_limits: The channels that a limit names, and that were reported as unknown.
        erratic_channels: Those that were reported as erratic.
        patterns: The kinds of flag that have come.
        labels: How many examples there have been.
    """

    reference: Reference | None = None
    warmup: list[Curve] = []
    run: Run = field(default_factory=Run)
    setups: list[Reference] = []
    last: LastCurve | None = None
    history: History = field(default_factory=History)
    examples: list[Example] = []
    frozen: bool = False
    seen: int = 0
    refreshes: int = 0
    is_fit_due: bool = False
    shift: Shift | None = None
    odd_channels: dict[str, int] = {}
    newcomers: list[Curve] = []
    unused_limits: list[str] = []
    erratic_channels: list[str] = []
    patterns: Patterns = field(default_factory=Patterns)
    labels: int = 0

    @property
    def is_learning(self) -> bool:
        """Whether the reference and its threshold take in new curves."""
        return not (self.frozen or self.shift)

    @property
    def is_known_fault(self) -> bool:
        """Whether there is a shift that was answered as a fault, or whose flags are like one."""
        if not (shift := self.shift):
            return False
        return 2 * shift.known > shift.flags or self.history.shifts[-1].name is not None

    @property
    def drift_ratio(self) -> float | None:
        """How far the reference is from the one that was last taught or accepted."""
        return self.reference.drift.ratio if self.reference and self.reference.drift else None

    @property
    def channels(self) -> Channels | None:
        """The names and the number of the channels, once a curve has shown them."""
        if self.reference is not None:
            return self.reference.window.channels
        if self.warmup:
            return self.warmup[0].channels
        return self.examples[0].curve.channels if self.examples else None

    @property
    def nbytes(self) -> int:
        """About the size of its arrays, but for the curves of a warm-up or a run."""
        references = sum(part.nbytes for part in (self.reference, *self.setups) if part)
        kept = [example.curve for example in self.examples]
        kept += [member.curve for group in self.patterns.groups for member in group.members]
        return references + self.history.nbytes + sum(curve.nbytes for curve in kept)

    def switch_to(self, reference: Reference | None) -> None:
        """Judge against another reference from now on, or warm up, and remember the present one."""
        if self.reference:
            self.history.detach(self.reference.window)
            self.reference.leave()
        if reference and self.examples:
            reference.use_examples(self.examples)
        self.history.adopted = self.shift = None
        known = [*self.setups, self.reference]
        self.setups = [setup for setup in known if setup and setup is not reference]
        self.reference, self.warmup, self.run, self.last = reference, [], Run(), None
        self.newcomers = []
        self.refreshes += reference is not None

    def replace_reference(self, reference: Reference) -> None:
        """Judge the present set-up against another reference."""
        setups = self.setups
        self.switch_to(reference)
        self.setups = setups
