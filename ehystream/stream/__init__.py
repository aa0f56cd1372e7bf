"""What a detector tracks from curve to curve: the warm-up, bursts and lasting changes."""
