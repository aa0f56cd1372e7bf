"""Tells the Kafka errors that need an operator from those that waiting may cure."""

from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from ehystream_connectors.cli.failure import Failure
from ehystream_connectors.settings import Settings

_LASTING = (
    errors.AuthorizationError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidSessionTimeoutError,
    errors.MessageSizeTooLargeError,
)


@contextmanager
def as_failures(settings: Settings, *, waiting: bool = True) -> Iterator[None]:
    """Turn a lasting error into a Failure, and every other one too unless the caller is waiting."""
    try:
        yield
    except errors.KafkaError as error:
        if waiting and not isinstance(error, _LASTING):
            raise
        raise Failure(f"Kafka at {settings.brokers}: {error}") from None
