import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, matthews_corrcoef, roc_auc_score

from ehystream_connectors.offline.measures import precision_recall, quality


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), max_size=40))
def test_the_measures_are_those_of_scikit_learn_with_ties_too(rows):
    scores, labels = np.array([*rows, (2, True), (3, False)], float).T
    is_fault, flagged = labels > 0, scores > 3
    found = quality(scores, flagged, is_fault)
    assert found.auc == pytest.approx(roc_auc_score(is_fault, scores))
    assert found.average_precision == pytest.approx(average_precision_score(is_fault, scores))
    precision, recall = precision_recall(scores, is_fault)
    assert np.diff(recall, prepend=0) @ precision == pytest.approx(found.average_precision)
    assert found.mcc == pytest.approx(matthews_corrcoef(is_fault, flagged))
    assert found.recall == flagged[is_fault].mean()
    assert found.false_alarms == flagged[~is_fault].mean()


def test_without_a_fault_only_false_alarms_can_be_told():
    found = quality(np.arange(4.0), np.arange(4) > 2, np.zeros(4, bool))
    assert found.false_alarms == 0.25
    assert np.isnan([found.auc, found.average_precision, found.recall, found.mcc]).all()
