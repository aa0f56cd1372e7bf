"""Kafka clients, configured from the settings."""

import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from difflib import get_close_matches
from typing import Any, TypeVar

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaTimeoutError

from ehystream_connectors.settings import Settings, SettingsError

T = TypeVar("T")

# Long enough for a leader election, and short enough to stop within Kubernetes' 30 s of grace.
PATIENCE_SECONDS = 20
PATIENCE_MS = PATIENCE_SECONDS * 1000
# Leaves room for a key and headers under a broker's default limit of 1 MB a record.
MAX_VALUE_BYTES = 900_000

_CLIENTS = (KafkaConsumer, KafkaProducer, KafkaAdminClient)
# The guarantees rest on these options, or a setting of our own covers them.
_RESERVED = (
    "acks",
    "allow_auto_create_topics",
    "auto_offset_reset",
    "bootstrap_servers",
    "enable_auto_commit",
    "group_id",
    "isolation_level",
    "partition_assignment_strategy",
    "sasl_mechanism",
    "sasl_plain_",
    "security_protocol",
    "ssl_",
    "transactional_id",
)


def consumer(settings: Settings, group: str | None = None, reset: str = "none") -> Any:
    """A consumer of committed records, which never commits by itself."""
    return _client(
        KafkaConsumer,
        settings,
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset=reset,
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        # A killed replica holds its partitions this long. Brokers allow no less than 6 s.
        session_timeout_ms=8000,
        heartbeat_interval_ms=1000,
        # Loading the state of a large fleet happens between two polls.
        max_poll_interval_ms=900_000,
        # Other requests queue behind a waiting fetch.
        fetch_max_wait_ms=100,
        max_partition_fetch_bytes=4 * 2**20,
        # Added partitions are noticed this soon.
        metadata_max_age_ms=30_000,
    )


def producer(settings: Settings, transactional_id: str | None = None) -> Any:
    """An idempotent producer."""
    return _client(
        KafkaProducer,
        settings,
        transactional_id=transactional_id,
        transaction_timeout_ms=PATIENCE_MS,
        max_block_ms=PATIENCE_MS,
        allow_auto_create_topics=False,
        linger_ms=20,
        batch_size=2**18,
        # The broker answers "try again" while it completes the previous transaction.
        retry_backoff_ms=20,
    )


def admin(settings: Settings) -> Any:
    """An administrative client."""
    return _client(KafkaAdminClient, settings)


def bounded(call: Callable[[], T]) -> T:
    """Wait a limited time for a call that has no timeout. After one, close the client."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(PATIENCE_SECONDS)
    if not outcome.done():
        raise KafkaTimeoutError(f"no answer in {PATIENCE_SECONDS} s")
    return outcome.result()


def discard(sender: Any) -> None:
    """Close a producer without waiting for what it has not delivered."""
    try:
        sender.close(timeout=0)
    except KafkaTimeoutError:
        # close() gives up at its flush, and would leave the I/O thread retrying for ever.
        sender._sender.force_close()


def _client(kind: Any, settings: Settings, **options: Any) -> Any:
    passed = {k: v for k, v in _passed_through(settings).items() if k in kind.DEFAULT_CONFIG}
    shared = {
        "bootstrap_servers": [server.strip() for server in settings.brokers.split(",")],
        "client_id": "ehystream",
        "bootstrap_timeout_ms": 10_000,
        "reconnect_backoff_max_ms": 2000,
    }
    return kind(**shared | options | _security(settings) | passed)


def _passed_through(settings: Settings) -> dict[str, Any]:
    known = sorted({name for client in _CLIENTS for name in client.DEFAULT_CONFIG})
    options = {}
    for given, text in settings.kafka_option.items():
        name = given.replace(".", "_")
        if name not in known:
            nearest = get_close_matches(name, known, n=1, cutoff=0)[0]
            raise SettingsError(f"kafka_option: unknown option {given!r}; the nearest is {nearest}")
        if name.startswith(_RESERVED):
            raise SettingsError(f"kafka_option: {name} is set by ehystream and cannot be passed")
        try:
            options[name] = msgspec.json.decode(text)
        except msgspec.DecodeError:
            options[name] = text
    return options


def _security(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    if settings.tls or settings.tls_ca or settings.tls_cert:
        options = {"security_protocol": "SSL", "ssl_context": _tls(settings)}
    if settings.sasl_username:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": _password(settings),
        }
    elif settings.sasl_password or settings.sasl_password_file:
        raise SettingsError("a SASL password is set, but sasl_username is not")
    return options


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca)
    except OSError as error:
        raise SettingsError(f"tls_ca: cannot use {settings.tls_ca}: {error}") from None
    if settings.tls_cert:
        try:
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            raise SettingsError(
                f"tls_cert: cannot use {settings.tls_cert} with its unencrypted key: {error}"
            ) from None
    return context


def _password(settings: Settings) -> str:
    if path := settings.sasl_password_file:
        try:
            return path.read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeDecodeError):
            raise SettingsError(f"sasl_password_file: cannot read {path} as text") from None
    if not settings.sasl_password:
        raise SettingsError("sasl_username needs EHYSTREAM_SASL_PASSWORD or sasl_password_file")
    return settings.sasl_password
