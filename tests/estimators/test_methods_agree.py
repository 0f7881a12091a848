"""An estimator and the method of the same name choose alike, once their defaults are aligned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import estimators
from simstudy.registry import find
from simstudy.regression.designs.regression import Data
from simstudy.regression.tuning.cross_validation import random_splits

GRID = {"lambda_max": 1.0, "lambda_min": 0.01, "n_lambdas": 30}
LAMBDAS = np.geomspace(1, 0.01, 30)


def data(family="gaussian"):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(80, 8)) + 0.5 * rng.normal(size=(80, 1))
    y = X[:, 0] - 0.6 * X[:, 1] + rng.normal(size=80)
    return Data(X, (y > 0).astype(float) if family == "logistic" else y)


def fit_of(name, fit, given, **settings):
    method = find("method", name).function
    return method(given, np.random.default_rng(0), [fit], **GRID, **settings)[fit]


def folds(count=10):
    return random_splits(np.random.default_rng(0), 80, count)


def assert_same(fit, estimator):
    assert LAMBDAS[-1] < fit.lambda_ == estimator.lambda_ < LAMBDAS[0]
    assert_allclose(fit.coef, estimator.coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("fit", "criterion", "rule"), [("cv_min", "ape", "min"), ("mod_1se", "mod_ape", "1se")]
)
@pytest.mark.parametrize(("name", "penalty"), [("lasso_cv", "lasso"), ("penalized_cv", "mcp")])
def test_cross_validation(name, penalty, fit, criterion, rule):
    given, settings = data(), {} if penalty == "lasso" else {"penalty": penalty}
    model = estimators.PenalizedCV(penalty, criterion=criterion, rule=rule, lambdas=LAMBDAS)
    assert_same(
        fit_of(name, fit, given, **settings), model.set_params(cv=folds()).fit(given.X, given.y)
    )


def test_the_relaxed_lasso():
    given = data()
    model = estimators.RelaxedLassoCV(lambdas=LAMBDAS, phis=np.linspace(1, 0, 5), cv=folds())
    fit = fit_of("lasso_cv", "relaxed_min", given, phi_min=0.0, n_phis=5)
    assert_same(fit, model.fit(given.X, given.y))


@pytest.mark.parametrize("criterion", ["aic", "aicc"])
def test_the_lasso_by_aic(criterion):
    given = data("logistic")
    model = estimators.LassoAIC("logistic", criterion=criterion, lambdas=LAMBDAS, tol=1e-6)
    fit = fit_of("glm_lasso", criterion, given, family="logistic", tol=1e-6)
    assert fit.lambda_ == model.fit(given.X, given.y).lambda_
    assert_allclose(fit.coef, model.coef_, atol=1e-4)


def test_the_graphical_lasso_whose_method_scales_by_another_divisor():
    X = data().X
    fit, model = fit_of("graphical_lasso", "aic", X), estimators.GraphicalLassoAIC(lambdas=LAMBDAS)
    assert fit.lambda_ == model.fit(X).lambda_
    assert_allclose(
        fit.precision * 80 / 79, model.precision_ / np.outer(model.scale_, model.scale_)
    )


def test_scad_by_aic():
    given, rng = data(), np.random.default_rng(0)
    random_splits(rng, 80, 5)  # the method draws its folds first
    plain = {"fit_intercept": False, "standardize": False, "noise_variance": 1.0, "tol": 1e-4}
    model = estimators.NonconcaveAIC(lambdas=LAMBDAS, n_draws=256, random_state=rng, **plain)
    fit = fit_of("nonconcave", "aic", given, penalty="scad", spacing="log")
    assert fit.lambda_ == model.fit(given.X, given.y).lambda_
    assert_allclose(fit.coef, model.coef_, atol=1e-9)
