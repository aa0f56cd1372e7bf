"""Messages built directly, for tests of what displays them."""

from typing import Any

from ehystream.verdict import Evidence
from ehystream_connectors.messages.output import EventMessage, VerdictMessage

MARKUP = '<img src=x onerror="alert(1)"></script><!-- &#é?=+/'
EVIDENCE = Evidence(
    grid=[0.0, 10.0, 20.0, 30.0, 40.0],
    curve=[0.0, 1.0, 5.0, 1.0, 0.0],
    lower=[-0.5, 0.5, 1.5, 0.5, -0.5],
    median=[0.0, 1.0, 2.0, 1.0, 0.0],
    upper=[0.5, 1.5, 2.5, 1.5, 0.5],
)


def verdict(sensor: str, number: int = 0, status: str = "normal", **fields: Any) -> VerdictMessage:
    warming = status == "warming"
    defaults = {
        "schema": 1,
        "type": "verdict",
        "id": f"c{number}",
        "time": "2026-01-05T10:00:00Z",
        "score": None if warming else 1.0,
        "threshold": None if warming else 3.0,
        "p_value": None,
        "indices": None,
    }
    return VerdictMessage(sensor=sensor, status=status, **(defaults | fields))


def flag(sensor: str, number: int = 0, **fields: Any) -> VerdictMessage:
    defaults = {
        "score": 9.0,
        "kind": "spike",
        "region": (10.0, 30.0),
        "summary": f"curve {number} is too high",
        "evidence": EVIDENCE,
    }
    return verdict(sensor, number, "outlier", **(defaults | fields))


def event(sensor: str, number: int = 0, **fields: Any) -> EventMessage:
    defaults = {"type": "regime_change", "time": None, "summary": "a new normal was adopted"}
    return EventMessage(schema=1, sensor=sensor, id=f"c{number}", **(defaults | fields))


def shift(sensor: str, number: int = 0, **fields: Any) -> EventMessage:
    defaults = {
        "type": "shift",
        "summary": "the peak has been higher",
        "since": 5,
        "episode": 1,
        "region": (10.0, 30.0),
        "evidence": EVIDENCE,
    }
    return event(sensor, number, **(defaults | fields))


def shift_ended(sensor: str, number: int = 0, episode: int = 1) -> EventMessage:
    return event(sensor, number, type="shift_ended", summary="it is as before", episode=episode)
