"""Every setting, defined once.

A field ``false_alarm_rate`` is the flag ``--false-alarm-rate``, the variable
``EHYSTREAM_FALSE_ALARM_RATE`` and the TOML key of its own name. Its type may be a string, a number,
a bool, a Literal, a Path, ``tuple[str, ...]`` or ``dict[str, str]``, with `msgspec.Meta` limits,
`ByChannel`, `TextByChannel` or `Limits`.
"""

from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from msgspec import Meta

from ehystream_connectors.config.units import unit_in

T = TypeVar("T")
Positive = Annotated[int, Meta(gt=0)]
_Amount = Annotated[float, Meta(ge=0)]
# One number for all channels, or a number for each that is named.
ByChannel = dict[str, _Amount] | _Amount
TextByChannel = dict[str, str] | str
# As a detector takes them. config/measures.py reads and checks them.
Limits = dict[str, Any]

# A command takes the flags of whole sections. The names head the panels of --help.
DETECTOR = "Detector"
CAPACITY = "Capacity"
MAPPING = "Field mapping"
SAMPLES = "Samples into curves"
FILES = "Reading files"
BROKER = "Kafka connection"
REGISTRY = "Schema registry"
SERVICE = "Service"
HTTP = "HTTP"
AXES = "Axes"
LOGS = "Logs"

# The sections that a [sensors."pattern"] table may override.
PER_SENSOR = (DETECTOR, AXES)


class SettingsError(ValueError):
    """A setting is unknown or has a wrong value."""


def setting(default: T, section: str, text: str, *, secret: bool = False) -> T:
    """Declare a setting. A secret has no flag, since other users can read a command line.

    A registry's URL may hold a password too, so `repr` leaves that section out.
    """
    return field(
        default_factory=lambda: default,
        repr=not secret and section != REGISTRY,
        metadata={"default": default, "section": section, "help": text, "secret": secret},
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of one run."""

    window: Positive = setting(256, DETECTOR, "Curves in a sensor's reference.")
    false_alarm_rate: Annotated[float, Meta(gt=0, lt=1)] = setting(
        0.005, DETECTOR, "Share of normal curves that may be flagged."
    )
    false_shift_rate: Annotated[float, Meta(ge=0, le=0.01)] = setting(
        1e-5, DETECTOR, "Shifts a curve on a steady process. 0 turns shifts off."
    )
    method: Literal["calibrated", "paper"] = setting(
        "calibrated", DETECTOR, "Scoring: calibrated, or as published with its fixed cutoff."
    )
    warmup: Positive = setting(50, DETECTOR, "Curves to learn from before the first judgement.")
    adopt: Literal["auto", "manual"] = setting(
        "auto", DETECTOR, "Whether a lasting change becomes normal by itself or when accepted."
    )
    max_setups: Annotated[int, Meta(ge=1, le=64)] = setting(
        8, DETECTOR, "Earlier set-ups that a sensor remembers besides the present one."
    )
    tolerance: ByChannel = setting(
        0.0, DETECTOR, "Smallest deviation worth a flag, in the sensor's units. Also by channel."
    )
    limits: Limits = setting(
        {},
        DETECTOR,
        "Bounds on a measure, such as peak=1.35..1.6, or torque.mean@100..200=..0.8 for one "
        "channel and a stretch. Repeat it for each.",
    )

    max_sensors: Positive = setting(20_000, CAPACITY, "Sensors beyond this many are refused.")
    memory_mib: Positive = setting(
        2048, CAPACITY, "Memory for detectors and open curves. Beyond it the idlest move to a file."
    )
    max_record_bytes: Positive = setting(4 * 2**20, CAPACITY, "Larger records are rejected.")

    sensor_field: tuple[str, ...] = setting(
        (),
        MAPPING,
        "JMESPath or column of the sensor's name. Repeat it to join several. For a folder it may "
        "be __file__ or __folder__.",
    )
    id_field: str = setting("", MAPPING, "JMESPath or column of the cycle's id.")
    time_field: str = setting("", MAPPING, "JMESPath or column of the time.")
    values_field: str = setting("", MAPPING, "JMESPath, column or FIRST:LAST of the values.")
    grid_field: str = setting("", MAPPING, "JMESPath or column of the samples' positions.")
    channel: dict[str, str] = setting(
        {}, MAPPING, "A channel's name and its JMESPath or column. Repeat it for each."
    )
    channel_field: str = setting(
        "", MAPPING, "JMESPath or column of the tag that says which channel a value belongs to."
    )

    cut: Literal["none", "cycle", "gap", "hour", "day", "week"] = setting(
        "none", SAMPLES, "Take a sample a record, and end a curve at a new id, a pause or a period."
    )
    gap_seconds: Annotated[float, Meta(gt=0)] = setting(
        1.0, SAMPLES, "With --cut gap, a longer pause ends the curve."
    )
    time_zone: str = setting(
        "", SAMPLES, "IANA zone of periods and of times with no offset. UTC if none is given."
    )
    differences: bool = setting(
        False, SAMPLES, "Judge the steps of a rising register, such as a meter's, not its readings."
    )

    layout: Literal["auto", "rows", "columns", "cycle"] = setting(
        "auto", FILES, "A table has a curve a row, a curve a column, or the channels of one cycle."
    )
    header: Literal["auto", "yes", "no"] = setting("auto", FILES, "Whether columns have names.")
    skip_rows: Annotated[int, Meta(ge=0)] = setting(0, FILES, "Lines to skip above a table.")
    ignore_column: tuple[str, ...] = setting((), FILES, "Name or number of a column to leave out.")
    delimiter: Literal["auto", "tab", "semicolon", "comma", "pipe", "space"] = setting(
        "auto", FILES, "What separates cells."
    )
    decimal: Literal["auto", "point", "comma"] = setting("auto", FILES, "The decimal mark.")
    date_order: Literal["auto", "dmy", "mdy"] = setting("auto", FILES, "How to read 01/02/2026.")
    encoding: str = setting("", FILES, "Code page of text that is not Unicode, such as cp1251.")
    sheet: str = setting("", FILES, "The sheet of a workbook, or the array of an .npz file.")

    brokers: str = setting("127.0.0.1:9092", BROKER, "Bootstrap servers, separated by commas.")
    tls: bool = setting(False, BROKER, "Connect with TLS. A CA or a certificate implies it.")
    tls_ca: Path | None = setting(None, BROKER, "CA certificates to trust, not the system's.")
    tls_cert: Path | None = setting(None, BROKER, "Client certificate, in PEM.")
    tls_key: Path | None = setting(None, BROKER, "Its key, unless the same file holds it.")
    sasl_mechanism: Literal[
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
    ] = setting("PLAIN", BROKER, "How to log in.")
    sasl_username: str = setting("", BROKER, "Log in with SASL as this user or OAuth client.")
    sasl_password: str = setting(
        "", BROKER, "The SASL password or OAuth client secret.", secret=True
    )
    sasl_password_file: Path | None = setting(
        None, BROKER, "File with the password, in place of EHYSTREAM_SASL_PASSWORD."
    )
    oauth_token_url: str = setting("", BROKER, "With OAUTHBEARER, where tokens are asked for.")
    oauth_scope: str = setting("", BROKER, "The scope to ask for, if the provider needs one.")
    oauth_audience: str = setting("", BROKER, "The audience to ask for, if the provider needs one.")
    oauth_extension: dict[str, str] = setting(
        {}, BROKER, "A SASL extension to send with the token, such as logicalCluster=lkc-1."
    )
    replication_factor: Annotated[int, Meta(ge=0)] = setting(
        0, BROKER, "Copies of each topic that is created. 0 leaves it to the broker."
    )
    kafka_option: dict[str, str] = setting({}, BROKER, "Another option for kafka-python's clients.")

    schema_registry: str = setting(
        "", REGISTRY, "URL of the registry for Avro, Protobuf and JSON Schema records."
    )
    schema_registry_username: str = setting(
        "", REGISTRY, "Log in as this user. Without one, a secret is sent as a bearer token."
    )
    schema_registry_secret: str = setting(
        "", REGISTRY, "The registry's password or bearer token.", secret=True
    )
    schema_registry_secret_file: Path | None = setting(
        None, REGISTRY, "File with that secret, in place of EHYSTREAM_SCHEMA_REGISTRY_SECRET."
    )
    schema_registry_ca: Path | None = setting(
        None, REGISTRY, "CA certificates to trust for the registry, not the system's."
    )
    schema_registry_cert: Path | None = setting(
        None, REGISTRY, "Client certificate for the registry, in PEM, with its key."
    )

    input: str = setting("curves", SERVICE, "Topic of curves and operator commands.")
    output: str = setting("flags", SERVICE, "Topic for verdicts and events.")
    group: str = setting("ehystream", SERVICE, "Consumer group. Replicas share one.")
    instance_id: str = setting(
        "", SERVICE, "A replica's own lasting name, by which it takes its place back at a restart."
    )
    publish: Literal["flags", "all"] = setting(
        "flags", SERVICE, "Send only outliers and events, or every verdict."
    )
    delivery: Literal["exactly-once", "at-least-once"] = setting(
        "exactly-once", SERVICE, "At-least-once is for brokers without transactions."
    )
    idle_seconds: Annotated[float, Meta(ge=0)] = setting(
        0.0, SERVICE, "With --cut, judge an open curve after this long with no sample. 0 is never."
    )
    listed_sensors: Positive = setting(
        500, SERVICE, "Most sensors with Prometheus series of their own. Troubled ones come first."
    )
    measure_gauges: tuple[str, ...] = setting(
        (),
        SERVICE,
        "A measure to give to Prometheus, such as peak or torque.peak. Repeat it for each.",
    )

    http: str = setting("127.0.0.1:9464", HTTP, "HOST:PORT of the page, metrics and probes.")
    page_url: str = setting(
        "", HTTP, "The page's address as browsers see it. Actions under a host name need it."
    )
    action_token: str = setting(
        "", HTTP, "The secret that allows actions on the page.", secret=True
    )
    action_token_file: Path | None = setting(
        None, HTTP, "File with the secret that allows actions, in place of EHYSTREAM_ACTION_TOKEN."
    )

    x_label: str = setting("", AXES, "Name and unit of the positions, such as 'Angle (deg)'.")
    y_label: TextByChannel = setting(
        "", AXES, "Name and unit of the values, such as 'Torque (Nm)'. Also by channel."
    )

    log_format: Literal["text", "json"] = setting("text", LOGS, "Form of the log lines.")
    log_level: Literal["debug", "info", "warning", "error"] = setting(
        "info", LOGS, "Least severe level to log."
    )

    sensors: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Overrides by sensor-name pattern. They come from the TOML file only."""

    @property
    def grid_unit(self) -> str:
        """The unit that `x_label` names."""
        return unit_in(self.x_label)

    @property
    def value_unit(self) -> str | dict[str, str]:
        """The unit that `y_label` names, or that of each channel."""
        if isinstance(self.y_label, str):
            return unit_in(self.y_label)
        return {channel: unit_in(label) for channel, label in self.y_label.items()}

    def for_sensor(self, sensor: str) -> "Settings":
        """These settings, under the overrides of the first pattern that matches the name."""
        for pattern, overrides in self.sensors.items():
            if fnmatchcase(sensor, pattern):
                return replace(self, **overrides)
        return self
