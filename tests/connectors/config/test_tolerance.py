import pytest

from ehystream_connectors.config.settings import SettingsError
from ehystream_connectors.config.sources import load


@pytest.mark.parametrize(
    ("texts", "wanted"), [([".5"], 0.5), (["torque=.5", "a=b=2"], {"torque": 0.5, "a=b": 2})]
)
def test_a_flag_or_a_variable_gives_one_number_or_one_for_each_channel(texts, wanted):
    assert load({"tolerance": texts}, {}, None).tolerance == wanted
    assert load({}, {"EHYSTREAM_TOLERANCE": "\n".join(texts)}, None).tolerance == wanted


def test_a_file_gives_it_by_pattern(tmp_path):
    file = tmp_path / "plant.toml"
    file.write_text('tolerance = 1\n[sensors."press-*"]\ntolerance = {force = 0.2}\n')
    settings = load({}, {}, file)
    assert settings.for_sensor("meter").tolerance == 1
    assert settings.for_sensor("press-1").tolerance == {"force": 0.2}


@pytest.mark.parametrize("texts", [["-1"], ["much"], ["1", "2"], ["1", "a=2"], ["a=-1"], ["nan"]])
def test_a_bad_value_names_the_flag(texts):
    with pytest.raises(SettingsError, match="--tolerance: "):
        load({"tolerance": texts}, {}, None)
