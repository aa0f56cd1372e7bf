"""Labels on a real broker."""

import json
from itertools import islice

import numpy as np

from ehystream_connectors.kafka.topics import dead_letters
from tests.support.pipeline import dented, waves
from tests.support.prometheus import eventually
from tests.support.service import QUICK_SESSIONS, by_sensor, curves


def test_labels_survive_a_kill_and_a_rebalance(group, cli):
    source = curves()

    def send_curves():
        """Returns a late label for each spike among them."""
        sent = list(islice(source, 600))
        group.send(sent)
        group.wait_until_committed()
        spiked = [c for c in sent if np.mean(c["values"][30:40]) > 1.8]
        label = {"ehystream_command": "label", "fault": True, "name": "spike"}
        return [label | {"sensor": curve["sensor"], "id": int(curve["id"])} for curve in spiked]

    first = group.start(*QUICK_SESSIONS)
    group.send(send_curves())
    labels = send_curves()
    first.kill()
    second = group.start(*QUICK_SESSIONS)
    group.send(labels)
    taken, labels = len(labels), send_curves()
    eventually(lambda: second.metric("curves_total") == 600, "the last count")
    assert second.metric("labels_total") == taken  # and none of those that it has replayed
    third = group.start(*QUICK_SESSIONS)
    third.wait_for_log("assigned partitions")
    group.send(labels)
    send_curves()
    second.stop()
    send_curves()

    file = group.home / "input.jsonl"
    file.write_text("".join(f"{json.dumps(record)}\n" for record in group.sent))
    lines = cli(group, "replay", file, "--strict", "--format", "jsonl").out.splitlines()
    output = group.output()
    assert output == by_sensor(map(json.loads, lines))
    assert sum(message.get("resembles") == "spike" for message in output) > 20


def test_the_command_line_teaches_and_labels_and_the_metrics_count(single, cli):
    def send(id_, curve):
        single.send([{"sensor": "a", "id": id_, "values": curve.tolist()}])
        single.wait_until_committed()
        return single.output()[-1]

    replica = single.start()
    replica.wait_until_ready()
    known = [{"values": curve.tolist(), "y": "OK"} for curve in waves(100)]
    known.append({"values": dented(1)[0].tolist(), "y": "dent"})
    file = single.home / "known.json"
    file.write_text(json.dumps(known))
    cli(single, "sensors", "teach", "a", file, "--label-field", "y")
    dent = send("1", dented(1, seed=1)[0])
    assert dent["resembles"] == "dent"

    cli(single, "sensors", "label", "a", "2", "--fault")
    episode = send("2", dented(1, seed=2, depth=-2)[0])["episode"]
    cli(single, "sensors", "label", "a", "2", "--fault", "bump")
    assert send("3", dented(1, seed=3, depth=-2)[0])["resembles"] == "bump"
    cli(single, "sensors", "label", "a", "--episode", episode, "--good")
    assert send("4", dented(1, seed=4, depth=-2)[0]).get("resembles") != "bump"

    (dead,) = single.read(dead_letters(single.settings))
    assert dict(dead.headers)["reason"] == b"bad_command"
    assert b"'2'" in dict(dead.headers)["detail"]
    eventually(lambda: replica.metric("curves_total") == 4, "the last count")
    assert [replica.metric("labels_total", answer=a) for a in ("fault", "good")] == [1, 1]
    assert dent["episode"] != episode  # unlike flags have an episode each
    assert replica.metric("episodes_total") == 2
