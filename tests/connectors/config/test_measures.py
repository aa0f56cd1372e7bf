"""The settings `limits` and `measure_gauges`, and the units in the names of the axes."""

import pytest

from ehystream_connectors.config.measures import MAX_GAUGES
from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.config.sources import load


@pytest.fixture
def toml(tmp_path):
    def toml(text):
        (tmp_path / "plant.toml").write_text(text)
        return load({}, {}, tmp_path / "plant.toml")

    return toml


def test_a_flag_or_a_variable_gives_limits_with_open_sides():
    texts = ["torque.peak@100..200=1.35..1.6", "end=..0.2", "a=b.minimum = -1e3.."]
    wanted = {
        "torque.peak@100..200": (1.35, 1.6),
        "end": (None, 0.2),
        "a=b.minimum": (-1000, None),
    }
    assert load({"limits": texts}, {}, None).limits == wanted
    assert load({}, {"EHYSTREAM_LIMITS": "\n".join(texts)}, None).limits == wanted


def test_a_file_gives_limits_by_pattern_with_dotted_or_nested_channels(toml):
    settings = toml("""
        limits = {peak = [-inf, 2]}
        [sensors."press-*".limits]
        force.peak = [1, inf]
        left.jaw.end = [0, 1]
        "stroke.mean@0.5..1.5" = [3, 4]
        "a@b" = {area = [5, 6]}
    """)
    assert settings.for_sensor("meter").limits == {"peak": (None, 2)}
    assert settings.for_sensor("press-1").limits == {
        "force": {"peak": (1, None)},
        "left.jaw": {"end": (0, 1)},
        "stroke.mean@0.5..1.5": (3, 4),
        "a@b": {"area": (5, 6)},
    }


@pytest.mark.parametrize(
    ("texts", "problem"),
    [
        (["peak"], "expected MEASURE=LOWER..UPPER"),
        (["peak=1.5"], "expected MEASURE=LOWER..UPPER"),
        (["peak=1...5"], "expected MEASURE=LOWER..UPPER"),
        (["peak=1,3..1,6"], "expected MEASURE=LOWER..UPPER"),
        (["peak=2..1"], "not above the upper"),
        (["peak=.."], "at least one that is finite"),
        (["peak=nan..1"], "not above the upper"),
        (["peek=1..2"], "'peek' names no measure"),
        (["peak@5..1=1..2"], "needs a stretch"),
        (["peak=1..", "peak=..2"], "given twice"),
    ],
)
def test_a_bad_flag_is_named_with_its_problem(texts, problem):
    with pytest.raises(SettingsError, match=f"^--limits: .*{problem}"):
        load({"limits": texts}, {}, None)


@pytest.mark.parametrize(
    "limits", ["3", "{peak = 1}", "{peak = [1]}", '{peak = ["1", 2]}', "{a.peek = [1, 2]}"]
)
def test_a_bad_table_is_named_with_its_pattern(toml, limits):
    with pytest.raises(SettingsError, match=r'plant.toml, \[sensors."p\*"\]: limits: '):
        toml(f'[sensors."p*"]\nlimits = {limits}')


@pytest.mark.parametrize("names", [["torque"], ["peak"] * (MAX_GAUGES + 1)])
def test_a_gauge_must_be_a_measure_and_there_are_only_so_many(names):
    with pytest.raises(SettingsError, match=r"^--measure-gauges: "):
        load({"measure_gauges": names}, {}, None)


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Torque (Nm)", "Nm"),
        ("Torque [Nm] ", "Nm"),
        ("Force (left) [kN]", "kN"),
        ("Heat (J/(kg K))", "J/(kg K)"),
        ("Torque", ""),
        ("Ratio [-]", ""),
        ("Force (as the second cell from the left has it)", ""),
    ],
)
def test_the_unit_is_in_the_last_brackets_of_a_label(label, unit):
    assert Settings(x_label=label).grid_unit == Settings(y_label=label).value_unit == unit
    assert Settings(y_label={"a": label}).value_unit == {"a": unit}
