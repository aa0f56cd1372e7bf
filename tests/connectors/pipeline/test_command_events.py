"""The event that each operator command gives, in the service and in replay."""

import json

import pytest
from jsonschema import Draft202012Validator

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka import topics
from ehystream_connectors.messages.records import Rejected
from ehystream_connectors.pipeline import Pipeline
from tests.support.partition import SETTINGS, Log
from tests.support.pipeline import command, command_line, feed, records, waves
from tests.support.schemas import schema


def test_the_service_and_replay_give_the_same_events(tmp_path, monkeypatch, capsys):
    curves = [{"values": curve} for curve in waves(20)]
    sent = [
        command("teach", curves=curves[:10], part=1, parts=2),
        command("teach", curves=curves[10:], part=2, parts=2),
        command("label", values=waves(1, 1)[0], fault=True, name="dent", request="r1"),
        command("label", id=7, fault=False, request="r2", time="20260105T100000Z"),
        command("accept"),
        *(command(name) for name in ("freeze", "unfreeze", "reset", "remove", "freeze")),
        command("freeze", "x" * 257),
    ]
    values = [record.value for record in sent]
    results = Log().run(len(values), values=values).results
    events = [json.loads(r.value) for r in results if r.topic == SETTINGS.output]
    assert [(event["command"], event["obeyed"]) for event in events] == [
        ("teach", True),
        ("label", True),
        ("label", False),
        ("accept", False),
        *((name, True) for name in ("freeze", "unfreeze", "reset", "remove")),
        ("freeze", False),
    ]
    assert {"name": "dent", "fault": True, "request": "r1"}.items() <= events[1].items()
    assert (events[2]["id"], events[2]["time"]) == ("7", "2026-01-05T10:00:00Z")
    assert "unknown id '7'" in events[2]["summary"]
    assert "no shift, no run of flags, and no drift of 3 spreads" in events[3]["summary"]
    for event in events:
        Draft202012Validator(schema("command_event")).validate(event)
    dead = [r.value for r in results if r.topic == topics.dead_letters(SETTINGS)]
    assert dead == [values[3], *values[-2:]]

    file = tmp_path / "commands.jsonl"
    file.write_bytes(b"\n".join(values))
    run = command_line(monkeypatch, capsys)
    printed = run("replay", file, "--format", "jsonl").out
    assert list(map(json.loads, printed.splitlines())) == events
    assert "command: frozen" in run("replay", file).out


@pytest.mark.parametrize("fields", [{"time": "soon"}, {"request": "x" * 65}])
def test_a_wrong_time_or_request_is_rejected(fields):
    pipeline = Pipeline(Settings())
    feed(pipeline, records(waves(1)))
    with pytest.raises(Rejected) as caught:
        feed(pipeline, [command("freeze", **fields)])
    assert caught.value.reason == "bad_command"
