import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.utils.estimator_checks import check_estimator

from simstudy.estimators import GraphicalLassoAIC, LassoAIC, PenalizedCV
from simstudy.regression.tuning.aic import gaussian_information
from simstudy.regression.tuning.graphical import graphical_information
from tests.optimality import MEANS, regression, slope

LAMBDAS = [2, 0.2, 0.08, 0.02]


def hessian(function, x, h=1e-4):
    steps = h * np.eye(len(x))
    return np.array(
        [
            [
                sum(s * t * function(x + s * a + t * b) for s in (1, -1) for t in (1, -1))
                for a in steps
            ]
            for b in steps
        ]
    ) / (4 * h**2)


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "scad", "mcp"])
@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_the_criterion_from_numerical_hessians(family, penalty):
    X, y = regression(0, 150, 5, family)
    X = stats.zscore(X)
    weights = np.array([1, 1, 1, 0, 1.0])
    fit = LassoAIC(
        family, penalty=penalty, lambdas=LAMBDAS, penalty_weights=weights, tol=1e-10
    ).fit(X, y)
    law = stats.bernoulli if family == "logistic" else stats.poisson

    def loss(b):
        return -law.logpmf(y, MEANS[family](b[0] + X @ b[1:])).sum()

    peer = LogisticRegression(C=1e12) if family == "logistic" else PoissonRegressor(alpha=0)
    peer.set_params(tol=1e-12, solver="newton-cholesky").fit(X, y)
    pilot = hessian(loss, np.r_[peer.intercept_, peer.coef_.ravel()])
    for lam, b, found in zip(
        LAMBDAS, np.c_[fit.intercept_path_, fit.coef_path_], fit.criterion_, strict=True
    ):
        t = np.abs(b[1:])
        bend = (slope(penalty, t + 1e-7, lam * weights) - slope(penalty, t, lam * weights)) / 1e-7
        active = np.ix_(b != 0, b != 0)
        K = (hessian(loss, b) + 150 * np.diag(np.r_[0, bend]))[active]
        trace = (
            np.trace(np.linalg.solve(K, pilot[active])) if np.linalg.eigvalsh(K)[0] > 0 else np.inf
        )
        assert found == pytest.approx(2 * loss(b) + 2 * trace, abs=2e-3)
    assert fit.pilot_ == "mle" and fit.lambda_ == LAMBDAS[fit.criterion_.argmin()]


def test_with_a_known_variance_the_trace_counts_the_active_parameters():
    X, y = regression(1, 40, 60)
    fit = LassoAIC(noise_variance=2.0).fit(X, y)
    count = 1 + np.count_nonzero(fit.coef_path_, axis=1)
    assert_allclose(fit.df_, count, atol=1e-6)
    eta = fit.intercept_path_[:, None] + fit.coef_path_ @ X.T
    assert_allclose(fit.criterion_, -2 * stats.norm.logpdf(y, eta, 2**0.5).sum(axis=1) + 2 * count)


def test_with_an_unknown_variance_the_trace_has_a_closed_form():
    X, y = regression(2, 50, 6)
    fit, pilot = LassoAIC(lambdas=LAMBDAS).fit(X, y), LinearRegression().fit(X, y).predict(X)
    mu = fit.intercept_path_[:, None] + fit.coef_path_ @ X.T
    s0, s = np.mean((y - pilot) ** 2), np.mean((y - mu) ** 2, axis=1)
    slopes = (1 + np.count_nonzero(fit.coef_path_, axis=1)) * s0 / s
    assert_allclose(fit.df_, slopes + (s0**2 + 2 * s0 * np.mean((pilot - mu) ** 2, axis=1)) / s**2)
    assert_allclose(fit.criterion_, 50 * np.log(2 * np.pi * np.e * s) + 2 * fit.df_)


def test_the_gaussian_information_is_that_of_the_natural_parameters():
    Z, gamma, variance = np.random.default_rng(3).normal(size=(2, 9)), np.array([1.0, -2]), 1.5

    def cumulant(theta):
        return -np.sum((theta[:2] @ Z) ** 2) / (4 * theta[2]) - 9 / 2 * np.log(-theta[2])

    expected = hessian(cumulant, np.r_[gamma, -0.5] / variance)
    assert_allclose(gaussian_information(Z, gamma @ Z, variance), expected, rtol=1e-5)


def test_the_graphical_information_is_the_hessian_over_pairs():
    covariance, (i, j) = np.cov(regression(4, 30, 3)[0].T), np.triu_indices(3)

    def cumulant(beta):  # beta = -vech(C - diag(C) / 2)
        half = np.zeros((3, 3))
        half[i, j] = -beta
        return -np.linalg.slogdet(half + half.T)[1] / 2

    beta = -(np.linalg.inv(covariance) * (1 - np.eye(3) / 2))[i, j]
    assert_allclose(
        graphical_information(covariance, i, j), hessian(cumulant, beta, 1e-5), rtol=1e-3
    )
    every = np.indices((3, 3)).reshape(2, -1)  # over all q^2 pairs it would be singular
    assert np.linalg.matrix_rank(graphical_information(covariance, *every)) == 6


def test_without_a_penalty_the_graphical_criteria_are_the_classical_aic():
    X, _ = regression(5, 30, 4)
    likelihood = stats.multivariate_normal.logpdf(stats.zscore(X), cov=np.corrcoef(X.T)).sum()
    for criterion in ("aic", "aicc"):
        fit = GraphicalLassoAIC(criterion, lambdas=[1, 0], tol=1e-10).fit(X)
        assert fit.criterion_[1] == pytest.approx(-2 * likelihood + 2 * 10)
        assert fit.df_[0] == pytest.approx(4)


def test_separable_data_and_duplicated_columns():
    X, _ = regression(6, 40, 3)
    labels = np.where(X[:, 0] > np.median(X[:, 0]), "yes", "no")
    fit = LassoAIC("logistic").fit(X[:, [0, 0, 1, 2]], labels)
    assert fit.pilot_ == "last" and np.isfinite(fit.criterion_).all()
    assert fit.score(X[:, [0, 0, 1, 2]], labels) > 0.9
    with pytest.raises(ValueError, match="separable"):
        LassoAIC("logistic", pilot="mle").fit(X, labels)


@pytest.mark.filterwarnings("ignore:The chosen fit nearly")
@pytest.mark.parametrize(
    "estimator",
    [
        *(LassoAIC(family) for family in MEANS),
        *(PenalizedCV(family=family, cv=3) for family in ("logistic", "poisson")),
        GraphicalLassoAIC(),
    ],
    ids=repr,
)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 35
