"""A curve that is still being cut from single samples outlives the service."""

import json
from itertools import islice

from tests.support.service import QUICK_SESSIONS, by_sensor, curves


def test_sigkill_in_mid_cycle_changes_no_verdict(single):
    cycles, points = 70, 48
    samples = [
        {"sensor": "press", "id": curve["id"], "time": 1767607200 + 100 * n + at, "value": value}
        for n, curve in enumerate(islice(curves(1, points), cycles))
        for at, value in enumerate(curve["values"])
    ]
    middle = 60 * points + points // 2
    flags = ("--cut", "cycle", *QUICK_SESSIONS)
    replica = single.start(*flags)
    single.send(samples[:middle])
    single.wait_until_committed()
    replica.kill()
    single.start(*flags)
    single.send(samples[middle:])
    single.wait_until_committed()

    file = single.home / "samples.jsonl"
    file.write_text("".join(f"{json.dumps(sample)}\n" for sample in samples))
    lines = single.cli("replay", file, "--cut", "cycle", "--format", "jsonl").stdout.splitlines()
    # The file's end closes the last cycle, which the service still holds open.
    replayed = by_sensor(m for m in map(json.loads, lines) if m.get("id") != str(cycles - 1))
    assert sum(message["type"] == "verdict" for message in replayed) == cycles - 1
    assert single.output() == replayed
