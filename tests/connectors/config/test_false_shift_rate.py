import pytest

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.config.sources import load
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import dented, feed, records, waves


def shifts(pipeline, sensor, curves):
    return sum(message["type"] == "shift" for message in feed(pipeline, records(curves, sensor)))


def test_a_pattern_turns_shifts_off_for_its_sensors(tmp_path):
    file = tmp_path / "plant.toml"
    file.write_text('[sensors."quiet-*"]\nfalse_shift_rate = 0\n')
    pipeline, curves = Pipeline(load({}, {}, file)), [*waves(200), *dented(30)]
    assert [shifts(pipeline, sensor, curves) for sensor in ("quiet-1", "press")] == [0, 1]


def test_it_applies_at_once_to_a_stored_sensor():
    before, after = Pipeline(Settings()), Pipeline(Settings(false_shift_rate=0))
    feed(before, records(waves(200)))
    after.restore("a", before.snapshot("a"))
    assert [shifts(pipeline, "a", dented(30)) for pipeline in (before, after)] == [1, 0]


@pytest.mark.parametrize("text", ["-1e-5", "0.02", "nan"])
def test_a_bad_value_names_its_variable(text):
    with pytest.raises(SettingsError, match="EHYSTREAM_FALSE_SHIFT_RATE"):
        load({}, {"EHYSTREAM_FALSE_SHIFT_RATE": text}, None)
