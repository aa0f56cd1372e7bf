"""`evaluate` without labels: the smallest faults that would be caught on a file's own curves."""
