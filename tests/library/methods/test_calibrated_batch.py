import numpy as np
import pytest

from ehystream import CurveError, ehyout, simulate
from tests.support.curves import waves


def calibrated(curves, **options):
    return ehyout(curves, method="calibrated", **options)


@pytest.mark.parametrize("process", [1, 2, 15])
def test_a_tenth_of_faults_do_not_hide_each_other(process):
    curves, is_fault = simulate.stream(process, 200, 0.1)
    outliers = calibrated(curves).outliers
    assert outliers[is_fault].mean() > 0.8
    assert outliers[~is_fault].mean() < 0.02


def test_the_arrays_agree_with_the_verdicts():
    curves = waves(100)
    curves[3, 40] += 2
    result = calibrated(curves)
    assert np.array_equal(result.outliers, result.distances > result.cutoff)
    assert [v.is_outlier for v in result.verdicts] == result.outliers.tolist()
    assert (result.verdicts[3].kind, result.verdicts[3].region) == ("spike", (39.5, 40.5))
    assert result.indices == pytest.approx(ehyout(curves).indices, rel=0.1)


def test_the_order_of_the_curves_does_not_matter():
    curves, _ = simulate.stream(10, 120, 0.05)
    backwards = calibrated(curves[::-1]).distances[::-1]
    assert calibrated(curves).distances == pytest.approx(backwards, abs=0.01)


def test_a_large_batch_of_two_recipes_holds_the_rate():
    curves = waves(2048, points=20)
    curves[::2] *= 2
    assert calibrated(curves, false_alarm_rate=0.02).outliers.mean() == pytest.approx(
        0.02, abs=0.01
    )


def test_channels_gaps_and_lengths_are_taken_as_a_stream_takes_them():
    curves = [{"a": a, "b": b} for a, b in zip(waves(60), waves(60, 1), strict=True)]
    curves[5]["a"][10:15] = np.nan
    curves[7]["b"] += 1
    curves[9] = {name: values[:70] for name, values in curves[9].items()}
    found = {i: v for i, v in enumerate(calibrated(curves).verdicts) if v.is_outlier}
    assert list(found) == [7, 9]
    assert (found[7].channel, found[7].kind, found[9].kind) == ("b", "level", "duration")


def test_equal_curves_have_no_outlier():
    assert not calibrated(np.ones((20, 5))).outliers.any()


@pytest.mark.parametrize(
    ("curves", "options", "error", "message"),
    [
        (np.ones((19, 9)), {}, CurveError, "at least 20 curves, got 19"),
        ([*np.ones((20, 9)), [1]], {}, CurveError, "curve 20: "),
        (np.ones((20, 9)), {"false_alarm_rate": 2}, ValueError, "false_alarm_rate"),
        (np.ones((20, 9)), {"derivatives": "spline"}, ValueError, "method='paper' only"),
    ],
)
def test_bad_input_is_named(curves, options, error, message):
    with pytest.raises(error, match=message):
        calibrated(curves, **options)
