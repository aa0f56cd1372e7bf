from contextlib import closing

import pytest

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.pipeline.precompile import precompile
from tests.support import kafka
from tests.support.service import Deployment


@pytest.fixture(scope="session")
def brokers():
    precompile(Settings())  # or the first replicas would all compile at once
    with kafka.brokers() as address:
        yield address


@pytest.fixture
def group(brokers, tmp_path):
    with closing(Deployment(brokers, tmp_path)) as deployment:
        yield deployment


@pytest.fixture
def single(brokers, tmp_path):
    """A group whose input has one partition."""
    with closing(Deployment(brokers, tmp_path, partitions=1)) as deployment:
        yield deployment
