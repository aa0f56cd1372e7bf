"""The published method, EHyOut, for a stream and for a batch."""
