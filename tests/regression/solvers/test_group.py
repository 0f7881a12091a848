import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.estimators import PenalizedCV
from simstudy.regression.solvers.group import driver
from simstudy.regression.solvers.paths import LASSO, lambda_grid, lambda_max, limits, path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Problem

MEANS = {"gaussian": lambda eta: eta, "logistic": lambda eta: (1 + np.tanh(eta / 2)) / 2}
MEANS["poisson"] = np.exp


def draw(rng, n, p, family="gaussian"):
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    mu = MEANS[family](0.5 * (X[:, 0] - X[:, -1]))
    if family == "gaussian":
        return X, mu + rng.normal(size=n)
    return X, 1.0 * (rng.random(n) < mu if family == "logistic" else rng.poisson(mu))


def assert_optimal(X, y, penalty, lambdas, tol=1e-6, **options):
    """The optimality conditions, from the data on their own scale."""
    problem = Problem.of(X, y, **options)
    found = path(problem, penalty, lambdas, tol)
    assert found.converged.all()
    spread = X.std(axis=0) if problem.intercept else np.sqrt((X**2).mean(axis=0))
    s = np.where(spread > 1e-12, spread, 1.0) if problem.standardize else np.ones(X.shape[1])
    factors, allowed = penalty.factors(X.shape[1]), 1.01 * limits(problem, lambdas, tol)
    for coef, b0, level, limit in zip(*problem.original(found), lambdas, allowed, strict=True):
        residual = y - MEANS[problem.family](b0 + X @ coef)
        score = residual @ (X - X.mean(axis=0) * problem.intercept) / len(y) / s
        assert abs(residual.mean()) * s.min() <= 10 * limit if problem.intercept else b0 == 0
        for label in set(penalty.groups):
            own = penalty.groups == label
            b, weight = (coef * s)[own], level * factors[own][0]
            if b.any():
                assert np.linalg.norm(score[own] - weight * b / np.linalg.norm(b)) <= limit
            else:
                assert np.linalg.norm(score[own]) <= weight + limit
    return problem.original(found)[0]


@settings(max_examples=50)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(25, 60),
    p=st.integers(4, 70),
    count=st.integers(1, 25),
    family=st.sampled_from(list(MEANS)),
    intercept=st.booleans(),
    standardize=st.booleans(),
)
def test_optimality(seed, n, p, count, family, intercept, standardize):
    rng = np.random.default_rng(seed)
    X, y = draw(rng, n, p, family)
    X = X * 10 ** rng.uniform(-1, 1, p) + rng.normal(size=p)
    X[:, 1], X[:, 2] = X[:, 0], 3.0
    labels = rng.integers(count, size=p)
    weights = rng.choice([0.5, 1.0, 3.0, np.inf], count)[labels]
    labels[3], weights[3] = count, rng.choice([0.0, 1.0])
    penalty = Penalty("group", weights, groups=np.array([f"g{7 * k % 29}" for k in labels]))
    options = {"family": family, "intercept": intercept, "standardize": standardize}
    top = np.linalg.norm(Problem.of(X, y, **options).null_score)
    coef = assert_optimal(X, y, penalty, top * np.geomspace(1, 0.005, 6), **options)
    assert not coef[:, np.isinf(weights)].any()
    assert not intercept or not coef[:, 2].any()


@pytest.mark.parametrize("family", MEANS)
def test_large_ill_conditioned_groups(family):
    X, y = draw(np.random.default_rng(1), 120, 400, family)
    X = X.reshape(120, 4, 100).cumsum(axis=2).cumsum(axis=2).reshape(120, 400)
    penalty = Penalty("group", groups=np.arange(400) // 100)
    top = lambda_max(Problem.of(X, y, family), penalty)
    coef = assert_optimal(X, y, penalty, top * np.array([1.001, 0.99, 0.1, 0.01]), family=family)
    assert coef.any(axis=1).tolist() == [False, True, True, True]


@pytest.mark.parametrize("family", MEANS)
def test_groups_of_one_are_the_lasso(family):
    problem = Problem.of(*draw(np.random.default_rng(2), 80, 12, family), family)
    lambdas = lambda_grid(problem, LASSO)[:60:6]
    ours = path(problem, Penalty("group", groups=np.arange(12)[::-1]), lambdas, 1e-9)
    lasso = path(problem, LASSO, lambdas, 1e-9)
    for found, expected in zip(problem.original(ours), problem.original(lasso), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_orthonormal_groups_are_soft_thresholded():
    X, y = draw(np.random.default_rng(3), 40, 12)
    X, labels = np.linalg.qr(X)[0] * np.sqrt(40), np.arange(12) % 3
    problem, lambdas = Problem.of(X, y, intercept=False), np.array([1, 0.2, 0.15, 0.05, 0])
    z = X.T @ y / 40
    shrink = np.maximum(1 - 2 * lambdas[:, None] / np.sqrt(np.bincount(labels, z**2))[labels], 0)
    found = path(problem, Penalty("group", groups=labels), lambdas)
    np.testing.assert_allclose(problem.original(found)[0], shrink * z, atol=1e-12)


@pytest.mark.parametrize("family", MEANS)
def test_nothing_to_fit_leaves_the_mean(family):
    X, y = draw(np.random.default_rng(4), 30, 4, family)
    penalty = Penalty("group", np.full(4, np.inf), groups=np.arange(4) // 2)
    found = path(Problem.of(X, y, family), penalty, np.array([1.0, 0.0]))
    assert found.converged.all() and not len(found.columns)
    np.testing.assert_allclose(MEANS[family](found.intercept), y.mean())


def test_a_fit_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr(driver, "ROUNDS", 1)
    problem = Problem.of(*draw(np.random.default_rng(5), 50, 6, "poisson"), "poisson")
    found = path(problem, Penalty("group", groups=np.arange(6) // 2), np.array([99, 0.01]), 1e-9)
    assert found.converged.tolist() == [True, False]


def test_the_estimator_selects_whole_groups():
    rng = np.random.default_rng(6)
    X, labels = rng.normal(size=(150, 18)), np.array(list("fbdace") * 3)
    y = X[:, labels == "d"] @ [2, -1, 0.2] + 0.5 * rng.normal(size=150)
    model = PenalizedCV("group", groups=labels, criterion="ar2", rule="1se", cv=5).fit(X, y)
    assert np.array_equal(model.coef_ != 0, labels == "d")
