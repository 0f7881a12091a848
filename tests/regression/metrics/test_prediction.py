from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from simstudy.regression.metrics import prediction

X = np.array([[-2.0, 1], [-1, 0], [1, 5], [3, 0]])
FIT = SimpleNamespace(coef=np.array([0.5, 0]), intercept=-1.0)
ETA = np.array([-2, -1.5, -0.5, 0.5])


def truth(family, y):
    return SimpleNamespace(family=family, test=SimpleNamespace(X=X, y=np.array(y, dtype=float)))


def test_kl_is_the_mean_negative_log_likelihood():
    y = [0, 1, 0, 1]
    expected = {
        "gaussian": -stats.norm.logpdf(y, ETA) - np.log(2 * np.pi) / 2,
        "logistic": -stats.bernoulli.logpmf(y, expit(ETA)),
    }
    for family, losses in expected.items():
        assert prediction.kl(FIT, truth(family, y)) == pytest.approx(losses.mean())
    counts = [0, 3, 1, 2]
    losses = -stats.poisson.logpmf(counts, np.exp(ETA))
    assert prediction.kl(FIT, truth("poisson", counts)) == pytest.approx(losses.mean())


def test_a_classifier_scores_as_its_coefficients_do():
    labels = truth("logistic", [0, 1, 1, 1])
    model = LogisticRegression().fit(X, labels.test.y)
    model.coef_, model.intercept_ = FIT.coef[None], np.array([FIT.intercept])
    for fit in FIT, model:
        assert prediction.test_misclassification(fit, labels) == 0.5
        brier = np.mean((labels.test.y - expit(ETA)) ** 2)
        assert prediction.test_mse(fit, labels) == pytest.approx(brier)


@pytest.mark.parametrize("name", ["kl", "test_mse", "test_misclassification"])
def test_a_design_without_a_test_sample_is_named_as_the_cause(name):
    with pytest.raises(ValueError, match="no test sample"):
        getattr(prediction, name)(FIT, 0.0)
