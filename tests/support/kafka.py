"""A Kafka broker for the tests that need one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from tools.broker import Broker, free_port, missing_tools


@contextmanager
def brokers() -> Iterator[str]:
    """The address in EHYSTREAM_TEST_KAFKA, or else that of a throw-away broker."""
    if address := os.environ.get("EHYSTREAM_TEST_KAFKA"):
        yield address
        return
    if reason := missing_tools():
        pytest.skip(reason)
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), free_port()) as broker:
        yield broker.address
