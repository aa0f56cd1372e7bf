"""A shift outlives the replica that found it."""

import json

from tests.support.page_api import ask
from tests.support.pipeline import dented, waves
from tests.support.prometheus import eventually
from tests.support.service import QUICK_SESSIONS


def test_kills_while_a_shift_builds_and_lasts_change_no_output(single, cli, tmp_path):
    curves = [*waves(300), *dented(40, seed=1, depth=0.1), *waves(80, seed=2)]
    time = "2026-01-05T10:00:00Z"
    records = [
        {"sensor": "a", "id": str(n), "time": time, "values": curve.tolist()}
        for n, curve in enumerate(curves)
    ]
    for part in records[:302], records[302:330]:
        replica = single.start(*QUICK_SESSIONS)
        single.send(part)
        single.wait_until_committed()
        replica.kill()

    replica = single.start(*QUICK_SESSIONS)
    eventually(lambda: replica.metric("sensor_shifted") == 1, "the restored gauge")

    def going_on():
        return [row for row in ask(replica.url, "board")["episodes"] if row["shifted"]]

    eventually(lambda: going_on() and going_on()[0]["shift"], "the shift to be read back")
    single.send(records[330:])
    single.wait_until_committed()
    assert replica.metric("sensor_shifted") == 0

    file = tmp_path / "curves.jsonl"
    file.write_text("\n".join(map(json.dumps, records)))
    replayed = cli(single, "replay", file, "--format", "jsonl")
    output = single.output()
    assert output == [json.loads(line) for line in replayed.out.splitlines()]
    shift, ended = (message for message in output if message["type"] != "verdict")
    assert (shift["type"], ended["type"]) == ("shift", "shift_ended")
    assert 302 <= int(shift["id"]) < 330
    assert "shifts: 1, sensors still shifted: 0" in replayed.err
