"""Metrics, health, the HTTP listener and logs."""
