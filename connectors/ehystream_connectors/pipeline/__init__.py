"""From a record to its verdict: samples into curves, the fleet, and a sensor's stored state."""

from ehystream_connectors.pipeline.pipeline import Pipeline

__all__ = ["Pipeline"]
