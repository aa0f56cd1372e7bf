"""The errors that the library raises on bad input."""


class CurveError(ValueError):
    """A curve, or a batch of curves, cannot be scored. Nothing was learnt from it."""


class SnapshotError(ValueError):
    """Stored state is damaged, or was written by a newer release."""
