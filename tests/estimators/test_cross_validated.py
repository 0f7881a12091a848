import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, LeaveOneOut, ShuffleSplit, cross_val_predict
from sklearn.utils.estimator_checks import check_estimator

from simstudy.estimators import PenalizedCV, RelaxedLassoCV
from tests.optimality import regression, violation

X, y = regression(0, 40, 8)


@pytest.mark.parametrize(
    "estimator", [PenalizedCV(), PenalizedCV("mcp"), RelaxedLassoCV()], ids=repr
)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_given_grid_is_used_whole_and_the_fit_is_on_it():
    fit = PenalizedCV(lambdas=[0.1, 50, 0.01, 0], rule="1se").fit(X, y)
    assert fit.lambdas_.tolist() == [50, 0.1, 0.01, 0]
    assert violation(X, y, fit.coef_path_, fit.intercept_path_, fit.lambdas_) < 1e-12
    assert fit.coef_.tolist() == fit.coef_path_[fit.lambdas_ == fit.lambda_][0].tolist()
    assert_allclose(fit.coef_path_[-1], LinearRegression().fit(X, y).coef_)


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "scad"])
def test_the_alpha_modified_fit_cannot_be_improved_by_scaling(penalty):
    fit = PenalizedCV(penalty, criterion="mod_ape", rule="1se").fit(X, y)
    assert fit.alpha_ > 1
    assert_allclose(fit.coef_, fit.alpha_ * fit.coef_path_[fit.lambdas_ == fit.lambda_][0])
    assert_allclose(np.polyfit(fit.predict(X), y, 1), [1, 0], atol=1e-10)


def test_leave_one_out_and_grouped_folds():
    for cv, groups in ((LeaveOneOut(), None), (GroupKFold(4), np.arange(40) % 8)):
        guesses = cross_val_predict(LinearRegression(), X, y, cv=cv, groups=groups)
        for penalty in ("lasso", "mcp"):
            fit = PenalizedCV(penalty, lambdas=[0], cv=cv, tol=1e-10).fit(X, y, groups)
            assert fit.cv_mean_[0] == pytest.approx(np.mean((y - guesses) ** 2))


def test_the_relaxed_lasso_ends_in_least_squares_on_the_support():
    fit = RelaxedLassoCV(phis=[0], lambdas=[0.3]).fit(X, y)
    assert 0 < fit.support_.sum() < 8
    assert_allclose(fit.coef_[fit.support_], LinearRegression().fit(X[:, fit.support_], y).coef_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "estimator", [PenalizedCV(criterion="ar2"), PenalizedCV("scad"), RelaxedLassoCV()], ids=repr
)
def test_a_constant_response_or_constant_columns_give_the_mean(estimator):
    assert estimator.fit(X, np.full(40, 0.1)).predict(X).tolist() == [0.1] * 40
    assert_allclose(estimator.fit(np.full((40, 2), 0.1), y).predict(X[:, :2]), y.mean())


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_missing_value_is_refused_by_its_column(bad):
    frame = pd.DataFrame(X.copy(), columns=list("abcdefgh"))
    frame.loc[3, "c"] = bad
    with pytest.raises(ValueError, match="Column 'c'"):
        PenalizedCV().fit(frame, y)
    with pytest.raises(ValueError, match="Column 2"):
        RelaxedLassoCV().fit(frame.to_numpy(), y)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"penalty": "laso"}, "Did you mean 'lasso'"),
        ({"criterion": "r2"}, "Did you mean 'ar2'"),
        ({"rule": "1SE"}, "Did you mean '1se'"),
        ({"criterion": "ar2", "cv": 20}, "3 rows or more"),
        ({"cv": ShuffleSplit(1, random_state=0), "rule": "1se"}, "two folds"),
        ({"cv": 41}, "n_splits=41"),
        ({"lambdas": [1, -1]}, "0 or more"),
        ({"penalty_weights": [1, 2]}, "each of the 8 columns"),
        ({"penalty_weights": [-1] * 8}, "0 or more"),
        ({"penalty": "scad", "gamma": 2}, "exceed 2"),
        ({"penalty": "group"}, "groups"),
        ({"tol": 0}, "between 0 and 1"),
    ],
)
def test_bad_settings(settings, advice):
    with pytest.raises(ValueError, match=advice):
        PenalizedCV(**settings).fit(X, y)
