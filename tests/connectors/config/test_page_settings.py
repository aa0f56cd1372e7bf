import pytest

from ehystream_connectors.config import action_token
from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.config.sources import DEFINITIONS, load


def test_the_token_comes_from_a_variable_or_a_file_and_is_never_shown(tmp_path):
    assert action_token.read(Settings()) is None
    settings = load({}, {"EHYSTREAM_ACTION_TOKEN": "s3cret"}, None)
    assert action_token.read(settings) == "s3cret"
    assert "s3cret" not in repr(settings)
    assert DEFINITIONS["action_token"].secret
    (tmp_path / "token").write_text("from-file\n")
    assert action_token.read(Settings(action_token_file=tmp_path / "token")) == "from-file"


@pytest.mark.parametrize(
    ("text", "problem"), [(None, "cannot read"), ("\n", "is empty"), ("s3cret é", "only ASCII")]
)
def test_an_unusable_token_is_an_error(tmp_path, text, problem):
    if text:
        (tmp_path / "token").write_text(text, encoding="utf-8")
    with pytest.raises(SettingsError, match=problem) as caught:
        action_token.read(Settings(action_token_file=tmp_path / "token"))
    assert "s3cret" not in str(caught.value)


def test_axes_are_named_for_all_channels_or_each_and_by_sensor(tmp_path):
    assert load({"y_label": ["Force (kN)"]}, {}, None).y_label == "Force (kN)"
    file = tmp_path / "plant.toml"
    file.write_text('[sensors."press-*"]\nx_label = "mm"\ny_label = {force = "kN"}\n')
    settings = load({"y_label": ["a=V", "b=A"]}, {}, file)
    assert settings.for_sensor("other").y_label == {"a": "V", "b": "A"}
    press = settings.for_sensor("press-1")
    assert (press.x_label, press.y_label) == ("mm", {"force": "kN"})
