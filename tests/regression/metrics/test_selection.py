from types import SimpleNamespace

import numpy as np
import pytest

from simstudy.regression.designs.regression import Data, Truth
from simstudy.regression.metrics import selection

TRUTH = Truth(np.array([1.0, 2, 0, 0, 0]))
COEF = np.array([1.0, 0, 3, 4, 0])


@pytest.mark.parametrize(
    "fit", [COEF, SimpleNamespace(coef=COEF), SimpleNamespace(coef_=COEF[None])]
)
def test_counts(fit):
    expected = {"false_positives": 2, "false_negatives": 1, "hamming": 3, "size": 3, "fdr": 2 / 3}
    assert {name: getattr(selection, name)(fit, TRUTH) for name in expected} == expected
    assert not selection.support_recovery(fit, TRUTH)
    data = Data(np.array([np.ones(5), np.zeros(5)]), np.zeros(2))
    assert selection.prediction_bias(fit, TRUTH, data) == pytest.approx(5 / 2**0.5)


def test_the_empty_and_the_true_model():
    assert selection.fdr(np.zeros(5), TRUTH) == 0
    assert selection.support_recovery(TRUTH.coef / 2, TRUTH)
