from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from simstudy.errors import InputError
from simstudy.papers.ohishi2020.metrics import relative_mse, rnre
from simstudy.regression.methods.ridge import generalized_ridge
from tests.ridge_cells import draw


def test_relative_mse_is_the_papers_trace():
    data, truths = draw(range(5), n=30, p=3, k=7)
    fits, truth = generalized_ridge(data, "gic"), truths[0]
    errors = [fit.intercept + truth.X @ (fit.coef - truth.coef) for fit in fits]
    traces = np.array([np.trace(e.T @ e @ np.linalg.inv(truth.covariance)) for e in errors])
    assert_allclose(relative_mse(fits, truths), 100 * traces / (3 * 8))


@pytest.mark.parametrize("p", [1, 3])
def test_bare_coefficients_score_as_the_fit_does(p):
    data, truths = draw(range(20), p=p)
    fits = generalized_ridge(data, alpha=3)
    bare = [SimpleNamespace(coef=fit.coef.squeeze(), intercept=fit.intercept) for fit in fits]
    assert 0 < rnre(fits, truths).mean() < 100
    assert_array_equal(rnre(bare, list(truths)), rnre(fits, truths))
    assert_allclose(relative_mse(bare, list(truths)), relative_mse(fits, truths))


@pytest.mark.parametrize("p", [1, 4])  # with p = k, the shape of coef_ hides that it is transposed
def test_least_squares_scores_100_and_removes_nothing(p):
    data, truths = draw(range(300), p=p, k=4)
    fits = [LinearRegression().fit(sample.X, sample.y.squeeze()) for sample in data]
    error = 100 * np.sqrt(2 / (5 * p) / 300)  # each loss is chi-squared on p (k + 1)
    assert relative_mse(fits, truths).mean() == pytest.approx(100, abs=4 * error)
    assert not rnre(fits, truths).any()


def test_the_truth_the_null_fit_and_a_broken_fit():
    truth = draw([0])[1][0]
    assert relative_mse([truth], [truth]) == [0]
    assert rnre([SimpleNamespace(coef=0 * truth.coef)], [truth]) == [100]
    for score in relative_mse, rnre:
        assert np.isnan(score([SimpleNamespace(coef=np.nan * truth.coef)], [truth]))


@pytest.mark.parametrize("score", [relative_mse, rnre])
def test_what_cannot_be_scored_is_refused(score):
    truth = draw([0])[1][0]
    with pytest.raises(InputError, match=r"must be \(7, 3\)"):
        score([SimpleNamespace(coef=truth.coef.T)], [truth])
    with pytest.raises(InputError, match="not a regression fit"):
        score([1.0], [truth])
    with pytest.raises(InputError, match="design collinear"):
        score([truth], [1.0])
