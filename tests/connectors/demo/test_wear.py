import re

import pytest

from tests.support.pipeline import command_line


@pytest.mark.slow
def test_the_tool_drifts_then_shifts_and_is_mended(monkeypatch, capsys):
    out = command_line(monkeypatch, capsys)("demo", "--curves", 3000, "--http", "127.0.0.1:0").out
    told = re.findall(r"^(drift|shift\w*|regime\w+|tool \w+) +(\w+) +cycle", out, re.MULTILINE)
    story = ["drift", "tool fails", "shift", "tool mended", "shift_ended"]
    assert list(dict.fromkeys(told)) == [(what, "press") for what in story]
    assert "1 of 1 reported as a shift" in out
