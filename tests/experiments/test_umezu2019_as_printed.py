import numpy as np
import pytest
from scipy.special import expit

from simstudy.papers.umezu2019.as_printed import FromLeastSquares, nonconcave_as_printed
from simstudy.papers.umezu2019.nonconcave import plain_problem
from simstudy.regression.designs.glm import respond
from simstudy.regression.designs.regression import Data


def sample(family, n=200, coef=(1.5, 0.8, 0.3, 0, 0, 0), seed=1):
    rng = np.random.default_rng(seed)
    return respond(rng, family, rng.standard_normal((n, len(coef))), np.array(coef, dtype=float))


def fitted(data, family, penalty, lambda_):
    problem = plain_problem(data, family)
    model = FromLeastSquares(penalty, exponent=0.2, descent=False)
    return problem.original(model.path(problem, np.array([lambda_]), 1e-4))[0][0]


def slope(penalty, lambda_, size):
    if penalty == "bridge":
        return lambda_ * 0.2 * size**-0.8
    if penalty == "scad":
        return np.clip(lambda_ - (size - lambda_) / 2.7, 0, lambda_)
    return np.maximum(lambda_ - size / 3, 0)


@pytest.mark.parametrize("family", ["gaussian", "logistic"])
@pytest.mark.parametrize("penalty", ["bridge", "scad", "mcp"])
def test_a_fit_is_a_stationary_point_of_the_papers_objective(family, penalty):
    data = sample(family)
    coef = fitted(data, family, penalty, 0.8)
    active = coef != 0
    eta = data.X @ coef
    mean = expit(eta) if family == "logistic" else eta
    score = data.X.T @ (data.y - mean) / np.sqrt(len(eta))
    pull = np.sign(coef[active]) * slope(penalty, 0.8, np.abs(coef[active]))
    assert 0 < active.sum() < len(coef)
    np.testing.assert_allclose(score[active], pull, atol=5e-3)
    if penalty != "bridge":
        assert np.abs(score[~active]).max() <= 0.8


def test_the_logistic_bridge_finds_the_minimum_that_least_squares_leads_to():
    def iterate(data, b):
        for _ in range(300):
            b[np.abs(b) < 1e-4] = 0
            live = b != 0
            X = data.X[:, live]
            mu = expit(X @ b[live])
            ridge = np.sqrt(len(mu)) * slope("bridge", 1.0, np.abs(b[live])) / np.abs(b[live])
            hessian = (X.T * mu * (1 - mu)) @ X + np.diag(ridge)
            b[live] += np.linalg.solve(hessian, X.T @ (data.y - mu) - ridge * b[live])
        return b

    the_start_mattered = False
    for seed in range(5):
        data = sample("logistic", n=100, seed=seed)
        start = np.linalg.lstsq(data.X, data.y)[0]
        coef = fitted(data, "logistic", "bridge", 1.0)
        np.testing.assert_allclose(coef, iterate(data, start.copy()), atol=1e-3)
        the_start_mattered |= not np.allclose(coef, iterate(data, 6 * start), atol=0.05)
    assert the_start_mattered


def choose(data, penalty, **settings):
    rng = np.random.default_rng(0)
    return nonconcave_as_printed(data, rng, ["cv", "aic"], penalty, "logistic", **settings)


def test_logistic_cv_takes_the_top_of_the_grid():
    assert choose(sample("logistic"), "scad", lambda_max=0.7)["cv"].lambda_ == 0.7


def test_a_fit_that_overflows_is_passed_over_whatever_its_coefficients():
    data = sample("logistic")
    far_out = data.X.copy()
    far_out[0] = 0
    far_out[0, 0] = 60 * (2 * data.y[0] - 1)
    settings = {"exponent": 1.0, "lambda_max": 6.0}
    usual = choose(data, "bridge", **settings)["aic"]
    limited = choose(Data(far_out, data.y), "bridge", **settings)["aic"]
    assert 36.7 < 60 * usual.coef[0] < 60 * 6
    assert limited.converged
    assert np.abs(far_out @ limited.coef).max() <= 36.7


def test_a_sample_with_no_finite_fit_counts_as_failed():
    X = np.random.default_rng(0).standard_normal((100, 3))
    separable = Data(X, (X[:, 0] > 0).astype(float))
    found = choose(separable, "mcp", lambda_max=0.1)
    assert not found["cv"].converged
    assert not found["aic"].converged
