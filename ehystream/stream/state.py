"""All that a detector holds of its sensor."""

from msgspec import Struct, field

from ehystream.curves.parsing import Channels, Curve
from ehystream.methods.interface import Reference
from ehystream.stream.runs import Run


class State(Struct):
    """A detector's state, apart from its settings.

    Attributes:
        reference: What curves are judged against, or None during the warm-up.
        warmup: The curves of the warm-up so far.
        run: The present run of flags.
        frozen: Whether learning has been stopped.
        seen: How many curves have been given to the detector.
        refreshes: How often the estimates have been made.
    """

    reference: Reference | None = None
    warmup: list[Curve] = []
    run: Run = field(default_factory=Run)
    frozen: bool = False
    seen: int = 0
    refreshes: int = 0

    @property
    def channels(self) -> Channels | None:
        """The names and the number of the channels, once a curve has shown them."""
        if self.reference is not None:
            return self.reference.window.channels
        return self.warmup[0].channels if self.warmup else None

    def start_from(self, reference: Reference) -> None:
        """Judge against a new reference from now on."""
        self.reference, self.warmup, self.run = reference, [], Run()
        self.refreshes += 1
