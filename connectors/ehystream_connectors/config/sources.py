"""Reads settings from flags, the environment and a TOML file, in that order of precedence."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import msgspec

from ehystream_connectors.config import measures
from ehystream_connectors.config.settings import (
    PER_SENSOR,
    ByChannel,
    Limits,
    Settings,
    SettingsError,
    TextByChannel,
)

PREFIX = "EHYSTREAM_"
# Kubernetes sets variables such as EHYSTREAM_PORT for a Service of this name, so an unknown
# variable is an error only when it is this similar to a known one.
TYPO_SIMILARITY = 0.8


class Definition(NamedTuple):
    """One field of `Settings`."""

    name: str
    type: Any
    default: Any
    section: str
    help: str
    secret: bool

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")

    @property
    def kind(self) -> Any:
        """Its type without limits, parameters or None, such as int, tuple or Literal."""
        return get_origin(_bare(self.type)) or _bare(self.type)

    @property
    def choices(self) -> tuple[str, ...]:
        """The values allowed, where they can be listed."""
        return get_args(_bare(self.type)) if self.kind is Literal else ()


DEFINITIONS = {
    f.name: Definition(f.name, f.type, **f.metadata) for f in fields(Settings) if f.metadata
}


def load(flags: Mapping[str, Any], environ: Mapping[str, str], file: Path | None) -> Settings:
    """Merge the three sources. A flag that is None was not given."""
    values = _from_file(file) if file else {}
    values |= _from_environment(environ)
    for name, value in flags.items():
        if value is not None:
            values[name] = _from_text(DEFINITIONS[name], value, DEFINITIONS[name].flag)
    return Settings(**values)


def _from_file(file: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise SettingsError(f"cannot read settings from {file}: save it as UTF-8") from None
    except (OSError, ValueError, RecursionError) as error:
        raise SettingsError(f"cannot read settings from {file}: {error}") from None
    patterns = table.pop("sensors", {})
    if not isinstance(patterns, dict) or not all(isinstance(t, dict) for t in patterns.values()):
        raise SettingsError(f'{file}: write overrides as tables, such as [sensors."press-*"]')
    values = _from_table(table, str(file))
    values["sensors"] = {}
    for pattern, overrides in patterns.items():
        place = f'{file}, [sensors."{pattern}"]'
        values["sensors"][pattern] = _from_table(overrides, place)
        for name in overrides:
            if DEFINITIONS[name].section not in PER_SENSOR:
                raise SettingsError(f"{place}: {name} cannot differ by sensor; move it to the top")
    return values


def _from_table(table: Mapping[str, Any], place: str) -> dict[str, Any]:
    for name in table:
        if name not in DEFINITIONS:
            nearest = _nearest(name, [*DEFINITIONS, "sensors"], 0)
            raise SettingsError(f"{place}: unknown setting {name!r}; did you mean {nearest!r}?")
    return {name: _convert(DEFINITIONS[name], table[name], f"{place}: {name}") for name in table}


def _from_environment(environ: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for variable, text in environ.items():
        name = variable.removeprefix(PREFIX).lower()
        if not variable.startswith(PREFIX) or not text or name == "config":
            continue
        if name in DEFINITIONS:
            values[name] = _from_text(DEFINITIONS[name], text, variable)
        elif nearest := _nearest(name, [*DEFINITIONS, "config"], TYPO_SIMILARITY):
            raise SettingsError(
                f"unknown variable {variable}; did you mean {PREFIX}{nearest.upper()}?"
            )
    return values


def _from_text(definition: Definition, given: Any, place: str) -> Any:
    """Convert a flag or a variable. A variable holds several values as lines."""
    if definition.kind in (tuple, dict) and isinstance(given, str):
        given = given.splitlines()
    if definition.type is Limits:
        return measures.limits_from_text(given, place)
    if definition.type is ByChannel:
        given = _by_channel(given, place)
    elif definition.type is TextByChannel and len(given) == 1 and "=" not in given[0]:
        given = given[0]
    elif definition.kind is dict:
        if not all("=" in pair for pair in given):
            raise SettingsError(f"{place}: expected NAME=VALUE")
        given = dict(pair.split("=", 1) for pair in given)
    if definition.kind is float:
        given = _number(given, place)
    return _convert(definition, given, place)


def _by_channel(given: list[str], place: str) -> float | dict[str, float]:
    if len(given) == 1 and "=" not in given[0]:
        return _number(given[0], place)
    pairs = [text.rpartition("=") for text in given]
    if not all(channel for channel, _, _ in pairs):
        raise SettingsError(f"{place}: expected one number, or CHANNEL=NUMBER for each channel")
    return {channel: _number(text, place) for channel, _, text in pairs}


def _number(text: str, place: str) -> float:
    try:
        return float(text)  # msgspec reads only JSON's spellings, which exclude ".01"
    except ValueError:
        raise SettingsError(f"{place}: expected a number, got {text!r}") from None


def _convert(definition: Definition, value: Any, place: str) -> Any:
    if definition.type is Limits:
        return measures.limits_from_table(value, place)
    if definition.kind is tuple and isinstance(value, str):
        value = [value]
    try:
        value = msgspec.convert(value, definition.type, strict=False, dec_hook=lambda t, v: t(v))
    except msgspec.ValidationError as error:
        problem = f"choose {' or '.join(definition.choices)}" if definition.choices else error
        may_be_secret = definition.secret or definition.type == dict[str, str] or "@" in repr(value)
        shown = "value" if may_be_secret else repr(value)
        raise SettingsError(f"{place}: invalid {shown}: {problem}") from None
    if definition.name == "measure_gauges":
        measures.gauges(value, place)
    return value


def _nearest(name: str, known: Iterable[str], similarity: float) -> str | None:
    return next(iter(get_close_matches(name.lower(), list(known), 1, similarity)), None)


def _bare(annotation: Any) -> Any:
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = get_args(annotation)[0]
    return annotation
