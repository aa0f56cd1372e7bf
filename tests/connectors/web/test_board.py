import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

from ehystream_connectors.messages import encode
from ehystream_connectors.web import Board
from ehystream_connectors.web import board as limits
from tests.support.verdicts import event, flag, verdict


def board_of(messages):
    board = Board()
    for message in messages:
        board.observe(message)
    return board


def overview(board, **query):
    return json.loads(board.respond("/api/board", urlencode(query))[2])


def listed(board, **query):
    return [(entry["sensor"], entry["id"]) for entry in overview(board, **query)["entries"]]


def test_sensors_rank_by_their_recent_flags():
    mended = [flag("mended", n) for n in range(5)] + [verdict("mended")] * limits.RECENT
    board = board_of([*mended, verdict("fine"), flag("bad"), verdict("bad")])
    rows = overview(board)["sensors"]
    assert [(row["name"], row["flags"], row["recent"]) for row in rows] == [
        ("bad", 1, "10"),
        ("mended", 5, "0" * limits.RECENT),
        ("fine", 0, "0"),
    ]


def test_a_new_warm_up_clears_the_rate():
    shown = overview(board_of([flag("a"), verdict("a", status="warming", progress=0.1)]))
    assert shown["warming"] == 1
    assert (shown["sensors"][0]["recent"], shown["sensors"][0]["progress"]) == ("", 0.1)


def test_a_flag_has_the_same_key_on_every_board():
    key = overview(board_of([flag("a", 1)]))["entries"][0]["key"]
    other = board_of([flag("b"), flag("a", 1), event("a"), flag("a", 1)])
    assert other.respond("/api/flag", f"key={key}")[::2] == (200, encode(flag("a", 1)))
    assert listed(other, sensor="a") == [("a", "c0"), ("a", "c1")]


def test_unknown_things():
    board = board_of([flag("a")])
    assert board.respond("/api/flag", "key=%ff")[0] == 404
    assert board.respond("/style.css", "") is None
    assert listed(board, sensor="b") == []


def test_a_noisy_sensor_keeps_to_its_share():
    board = board_of([flag("quiet"), *(flag("noisy", n) for n in range(300))])
    assert listed(board, sensor="quiet") == [("quiet", "c0")]
    assert listed(board, sensor="noisy") == [("noisy", f"c{n}") for n in range(299, 199, -1)]


def test_the_oldest_flags_go_beyond_the_byte_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2 * len(encode(flag("a"))))
    board = board_of(flag(sensor, n) for n, sensor in enumerate("abab"))
    assert listed(board) == [("b", "c3"), ("a", "c2")]


def test_the_longest_silent_sensor_goes_with_its_flags(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SENSORS", 2)
    board = board_of([flag("a"), flag("b"), verdict("a"), verdict("c")])
    assert [row["name"] for row in overview(board)["sensors"]] == ["a", "c"]
    assert listed(board) == [("a", "c0")]


def test_reading_while_messages_arrive(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SENSORS", 50)
    board = Board()
    with ThreadPoolExecutor() as pool:
        writer = pool.submit(lambda: [board.observe(flag(f"s{n % 70}", n)) for n in range(20_000)])
        while not writer.done():
            assert overview(board)["sensor_count"] <= 50
        writer.result()
    assert overview(board)["flags"] == 20_000
