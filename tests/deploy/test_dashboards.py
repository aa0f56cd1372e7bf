"""The dashboards against Grafana's schema, as its Foundation SDK gives it in typed classes.

test_chain.py runs their queries.
"""

import copy
import enum
import json
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from tests.support.deploy import DASHBOARDS, load


def fits(value, kind):
    """Whether a parsed value has its declared type, all the way down."""
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return True
    if hasattr(value, "to_json"):
        fields = get_type_hints(type(value))
        return all(fits(getattr(value, name), field) for name, field in fields.items())
    if isinstance(value, dict) and hasattr(kind, "from_json"):  # Some lists are left unparsed.
        return is_valid(value, kind)
    if origin is Union:
        return any(fits(value, option) for option in arguments)
    if origin is Literal:
        return value in arguments
    if origin is list:
        return isinstance(value, list) and all(fits(item, arguments[0]) for item in value)
    if isinstance(kind, enum.EnumMeta):
        return value in [member.value for member in kind]
    return isinstance(value, (int, float) if kind is float else origin or kind)


def kept(written, parsed):
    """Whether parsing kept all that was written. It drops the keys that the schema lacks."""
    if isinstance(written, dict):
        return all(key in parsed and kept(value, parsed[key]) for key, value in written.items())
    if isinstance(written, list):
        return all(kept(*pair) for pair in zip(written, parsed, strict=True))
    return written == parsed


def is_valid(written, kind=Dashboard):
    register_default_plugins()
    model = kind.from_json(written)
    return fits(model, kind) and kept(written, json.loads(JSONEncoder().encode(model)))


@pytest.mark.parametrize("name", ["fleet", "sensor"])
def test_a_dashboard_fits_the_schema(name):
    assert is_valid(DASHBOARDS[name])


@pytest.mark.parametrize(
    "mistake",
    [{"titel": "x"}, {"title": 3}, {"options": {"colorMode": "plaid"}}, {"targets": [{"exp": ""}]}],
)
def test_the_schema_check_notices_a_mistake(mistake):
    dashboard = copy.deepcopy(DASHBOARDS["fleet"])
    dashboard["panels"][0] |= mistake
    assert not is_valid(dashboard)


def test_compose_mounts_the_dashboards_where_they_are_provisioned():
    (provider,) = load("grafana/provisioning/dashboards/ehystream.yml")["providers"]
    volumes = load("compose/compose.yml")["services"]["grafana"]["volumes"]
    assert f"../grafana/dashboards:{provider['options']['path']}:ro" in volumes
