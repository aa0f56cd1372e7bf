import sys

import numpy as np
import pytest
from matplotlib import pyplot

from ehystream.batch import ehyout
from ehystream.simulate import stream
from ehystream.verdict import Evidence, Verdict

pyplot.switch_backend("agg")

OUTLIER = Verdict(
    "outlier",
    score=9.0,
    threshold=3.0,
    channel=r"$\cost$",
    region=(1.0, 2.0),
    summary=r"$\cost$ is too high",
    evidence=Evidence([0, 1, 2], [0, 5, 4], [-1, -1, -1], [0, 0, 0], [1, 1, 1]),
)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_a_verdict_draws_its_curve_and_region_and_keeps_text_as_text():
    ax = OUTLIER.plot()
    ax.figure.canvas.draw()
    assert list(ax.lines[-1].get_ydata()) == [0, 5, 4]
    assert tuple(ax.patches[0].get_bbox().intervalx) == (1, 2)
    assert ax.get_title("left") == "$\\cost$ is too high\nscore 9, threshold 3"
    assert OUTLIER.plot(ax) is ax


def test_a_normal_verdict_has_nothing_to_draw():
    with pytest.raises(ValueError, match="this one is normal"):
        Verdict("normal").plot()


def test_a_batch_marks_its_outliers():
    curves, _ = stream(2, n=100, fault_share=0.05)
    result = ehyout(curves)
    traces, plane, distances = result.plot(curves).axes
    assert result.outliers.any()
    assert len(traces.lines) == 100
    assert np.array_equal(plane.collections[1].get_offsets(), result.indices[result.outliers, :2])
    assert distances.lines[0].get_ydata()[0] == result.cutoff
    assert len(result.plot().axes) == 2
    with pytest.raises(ValueError, match="of 100 curves, not 99"):
        result.plot(curves[1:])


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "ehystream.plotting", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"\[plot\]"):
        OUTLIER.plot()
