"""Tells the errors that need an operator from those that waiting may cure."""

from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from ehystream.errors import NewerFormatError
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure

_FATAL = (
    errors.AuthorizationError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidSessionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.UnsupportedCodecError,
)


@contextmanager
def as_failures(settings: Settings, *, waiting: bool = True) -> Iterator[None]:
    """Turn a fatal error into a Failure, and every other one too unless the caller is waiting."""
    try:
        yield
    except NewerFormatError as error:
        raise Failure(
            f"cannot read the state of the group {settings.group!r}: {error}. Nothing was "
            "overwritten. Run the release that stored it, or start afresh with another --group"
        ) from None
    except errors.KafkaError as error:
        # A send after a refused one raises a plain KafkaError, with the cause as an argument.
        cause = next((each for each in error.args if isinstance(each, errors.KafkaError)), error)
        text = f"Kafka at {settings.brokers}: {cause}"
        if waiting and not isinstance(cause, _FATAL):
            raise
        raise Failure(text) from None
