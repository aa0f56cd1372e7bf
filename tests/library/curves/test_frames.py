import numpy as np
import pandas as pd
import polars as pl
import pytest

from ehystream import Detector, ehyout
from ehystream.errors import CurveError

CURVES = np.random.default_rng(0).normal(size=(30, 12))
COLUMNS = {f"t{n}": column for n, column in enumerate(CURVES.T)}

pytestmark = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame], ids=["pd", "pl"])


def test_a_frame_is_a_curve_a_row(frame):
    np.testing.assert_array_equal(ehyout(frame(COLUMNS)).distances, ehyout(CURVES).distances)
    framed, plain = (Detector(warmup=20).update_many(c) for c in (frame(COLUMNS), CURVES))
    assert [verdict.score for verdict in framed] == [verdict.score for verdict in plain]


@pytest.mark.parametrize("name", ["id", "Timestamp", "label", "oil"])
def test_other_columns_are_refused_by_name(frame, name):
    for use in (ehyout, Detector().update_many, Detector().teach):
        with pytest.raises(CurveError, match=f"column '{name}'"):
            use(frame(COLUMNS | {name: np.arange(30)}))
