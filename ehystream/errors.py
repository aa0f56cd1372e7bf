"""The errors that the library raises on bad input."""


class CurveError(ValueError):
    """A curve, or a batch of curves, cannot be scored. Nothing was learnt from it."""


class SnapshotError(ValueError):
    """Stored state is damaged, or was written by a newer release."""


class NewerFormatError(SnapshotError):
    """Stored state is whole, but a newer release wrote it. It must not be overwritten."""


class LabelError(ValueError):
    """A label cannot be used, as when it names a curve that is not remembered. Nothing changed."""
