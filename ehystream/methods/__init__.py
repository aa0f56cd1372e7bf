"""The scoring methods. Each fills in `interface.Reference`."""
