"""From an action on the page, through a real broker, to its event and past a restart."""

import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import follow, topics
from ehystream_connectors.kafka.origins import Origins
from ehystream_connectors.messages.commands import Freeze
from tests.support.page_api import TOKEN, act, ask
from tests.support.pipeline import dented, waves
from tests.support.prometheus import eventually
from tests.support.service import COMMAND, QUICK_SESSIONS
from tests.support.verdicts import flag

DENT = {"fault": True, "name": "dent"}
PARTITION = 2  # the producer's own partitioner would choose another for this sensor


def send(group, curves, first):
    records = ({"sensor": "a", "id": f"c{n}", "values": c} for n, c in enumerate(curves, first))
    group.send(records, PARTITION)


def outcome(url, **action):
    status, reply = act(url, {"sensor": "a", **action})
    assert status == 202, reply
    eventually(lambda: ask(url, "action", **reply)["state"] != "pending", "the command's event")
    return ask(url, "action", **reply)


def episode_of(url, id_):
    def find():
        rows = ask(url, "board")["episodes"]
        return next((row for row in rows if id_ in [each["id"] for each in row["flags"]]), None)

    return eventually(find, f"the flag {id_}")


@contextmanager
def watching(group, *flags):
    """It is not told the group, so it cannot look a partition up in the state topic."""
    settings = group.settings
    command = [*COMMAND, "watch", "--brokers", settings.brokers, "--http", "127.0.0.1:0"]
    command += ["--input", settings.input, "--output", settings.output, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            yield watch.stdout.readline().split()[-1]
        finally:
            watch.terminate()


def test_an_answer_takes_effect_and_outlasts_a_kill(group):
    replica = group.start(*QUICK_SESSIONS, EHYSTREAM_ACTION_TOKEN=TOKEN)
    send(group, [*waves(120), *dented(1, seed=1), *waves(20, seed=2)], 0)
    number = episode_of(replica.url, "c120")["episode"]
    assert outcome(replica.url, action="fault", episode=number, name="dent")["state"] == "done"
    refusal = outcome(replica.url, action="good", id="never")
    assert refusal["state"] == "refused"
    assert "unknown id 'never'" in refusal["detail"]
    assert len(group.read(topics.dead_letters(group.settings))) == 1
    status, reply = act(replica.url, {"sensor": "other", "action": "freeze"})
    assert status == 503
    assert "does not hold" in reply["error"]
    send(group, dented(1, seed=3), 141)
    assert episode_of(replica.url, "c141")["resembles"] == "dent"
    assert ask(replica.url, "sensor", name="a")["channels"][0]["curves"][-1]["flagged"]
    assert (replica.metric("labels_total"), replica.metric("events_total")) == (1, 0)
    before = ask(replica.url, "board")
    replica.kill()
    assert TOKEN not in replica.log

    replica = group.start(*QUICK_SESSIONS)
    replica.wait_for_log("the page has the earlier flags")
    after = ask(replica.url, "board")
    assert (after["episodes"], after["entries"]) == (before["episodes"], before["entries"])
    assert episode_of(replica.url, "c120")["answer"] == DENT
    assert after["actions"] == "off"


def test_watch_acts_only_with_a_token_and_remembers(group, tmp_path):
    group.start()
    send(group, [*waves(120), *dented(1, seed=1)], 0)
    (tmp_path / "token").write_text(TOKEN)
    with watching(group, "--action-token-file", tmp_path / "token") as url:
        episode_of(url, "c120")
        assert outcome(url, action="fault", id="c120", name="dent")["state"] == "done"
        assert outcome(url, action="freeze")["state"] == "done"
        assert outcome(url, action="accept")["state"] == "refused"
    with watching(group) as url:
        eventually(lambda: ask(url, "sensor", name="a").get("state") == "frozen", "the freeze")
        assert episode_of(url, "c120")["answer"] == DENT
        assert act(url, {"sensor": "a", "action": "unfreeze"})[0] == 403
        written = group.read(group.settings.input)
        assert [record.partition for record in written] == [PARTITION] * (121 + 3)
        group.cli("sensors", "remove", "a")
        eventually(lambda: not ask(url, "board")["sensors"], "the removal")


def test_earlier_records_are_interleaved_by_time_but_keep_their_partitions_order():
    places = [(0, 10), (0, 40), (0, 5), (1, 20), (1, 50)]
    records = [SimpleNamespace(partition=p, timestamp=t, value=b"{}") for p, t in places]
    assert [record.timestamp for record in follow.in_time_order(records)] == [10, 20, 40, 5, 50]


def test_watch_does_not_answer_on_another_input_topic():
    origins = Origins(Settings(input="curves"))
    origins.note(flag("a"), [("origin", b"presses/2/17")])
    with pytest.raises(Failure, match="come from the topic 'presses'"):
        origins.send(Freeze("a"))
