"""The default method, which keeps to a chosen false-alarm rate, for a stream and for a batch."""
