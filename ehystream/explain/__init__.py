"""Says how and where a flagged curve is wrong."""
