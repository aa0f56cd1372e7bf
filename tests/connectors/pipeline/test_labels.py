"""Labels, episodes and tolerance on their way through the pipeline."""

import pytest

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.messages.records import Rejected
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import command, dented, feed, record, records, waves


def flagged(**settings):
    """A pipeline whose sensor has just flagged its curve 17, and that flag."""
    pipeline = Pipeline(Settings(**settings))
    feed(pipeline, records(waves(200)))
    (flag,) = feed(pipeline, [record(sensor="a", id=17, values=dented(1)[0])])
    assert flag["status"] == "outlier"
    assert "resembles" not in flag
    return pipeline, flag


def next_dent(pipeline, seed=5):
    return feed(pipeline, records(dented(1, seed)))[0]


def restored(pipeline, **settings):
    copy = Pipeline(Settings(**settings))
    copy.restore("a", pipeline.snapshot("a"))
    return copy


@pytest.mark.parametrize("way", ["text id", "integer id", "episode", "values"])
def test_a_label_names_later_flags_even_across_a_restore(way):
    pipeline, flag = flagged()
    target = {
        "text id": {"id": "17"},
        "integer id": {"id": 17},
        "episode": {"episode": flag["episode"]},
        "values": {"values": dented(1)[0]},
    }[way]
    pipeline = restored(pipeline)
    (event,) = feed(pipeline, [command("label", fault=True, name="dent", **target)])
    assert (event["command"], event["obeyed"], event["name"]) == ("label", True, "dent")
    later = next_dent(restored(pipeline))
    assert (later["resembles"], later["episode"]) == ("dent", flag["episode"])


def test_a_label_can_be_corrected():
    pipeline, _ = flagged()
    feed(pipeline, [command("label", id=17, fault=True), command("label", id=17, fault=False)])
    assert "resembles" not in next_dent(pipeline)


def test_a_label_with_values_may_come_before_a_sensors_first_curve():
    pipeline = Pipeline(Settings())
    feed(pipeline, [command("label", fault=True, values=dented(1)[0]), *records(waves(200))])
    assert next_dent(pipeline)["resembles"] == "fault"


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"fault": True, "id": "nope"}, "nope"),
        ({"fault": True, "episode": 999}, "episode 999"),
        ({"fault": True}, "exactly one of"),
        ({"fault": True, "id": 17, "episode": 1}, "exactly one of"),
        ({"fault": True, "id": 17, "grid": [1, 2]}, "only with `values`"),
        ({"fault": False, "id": 17, "name": "dent"}, "only a fault"),
        ({"fault": True, "id": 17, "name": "x" * 257}, "name"),
        ({"fault": True, "values": [1]}, "cannot label 'a'"),
        ({"id": 17}, "`fault`"),
    ],
)
def test_a_bad_label_says_why_and_changes_nothing(fields, why):
    pipeline, _ = flagged()
    before = pipeline.snapshot("a")
    with pytest.raises(Rejected, match=why) as caught:
        feed(pipeline, [command("label", **fields)])
    assert caught.value.reason == "bad_command"
    assert pipeline.snapshot("a") == before


def test_a_label_by_id_admits_no_sensor():
    pipeline = Pipeline(Settings())
    with pytest.raises(Rejected, match="no sensor 'a'"):
        feed(pipeline, [command("label", fault=True, id=1)])
    assert pipeline.sensors() == []


@pytest.mark.parametrize(
    "restart",
    [
        [command("reset"), *records(waves(100))],
        [command("teach", curves=[{"values": c} for c in waves(100)]), *records(waves(20, seed=1))],
    ],
    ids=["reset", "teach"],
)
def test_episode_numbers_do_not_start_again(restart):
    pipeline, flag = flagged()
    feed(pipeline, restart)
    assert next_dent(pipeline)["episode"] > flag["episode"]


def test_a_fault_in_an_unfinished_teaching_is_stored_with_its_name():
    pipeline = Pipeline(Settings())
    fault = {"values": dented(1)[0], "fault": True, "name": "dent"}
    feed(pipeline, [command("teach", curves=[fault], parts=2)])
    pipeline = restored(pipeline)
    good = [{"values": curve} for curve in waves(100)]
    feed(pipeline, [command("teach", curves=good, part=2, parts=2)])
    assert next_dent(pipeline)["resembles"] == "dent"


def test_a_failed_teaching_leaves_the_stored_window():
    pipeline = restored(flagged(window=64)[0], window=128)
    before = pipeline.snapshot("a")
    with pytest.raises(Rejected, match="at least 20"):
        feed(pipeline, [command("teach", curves=[{"values": curve} for curve in waves(3)])])
    assert pipeline.snapshot("a") == before


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"tolerance": 3.0}, "normal"),
        ({"tolerance": 0.5}, "outlier"),
        ({"sensors": {"a*": {"tolerance": {"0": 3.0}}}}, "normal"),
        ({"sensors": {"b*": {"tolerance": 3.0}}}, "outlier"),
    ],
)
def test_a_tolerance_applies_to_new_and_restored_sensors(settings, status):
    new = Pipeline(Settings(**settings))
    feed(new, records(waves(200)))
    assert next_dent(new)["status"] == status
    assert next_dent(restored(flagged()[0], **settings))["status"] == status
