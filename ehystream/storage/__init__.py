"""The stored form of a detector: its schema, the older formats, and the envelope around it."""
