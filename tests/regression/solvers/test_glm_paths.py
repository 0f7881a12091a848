import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from simstudy.regression.solvers import paths
from simstudy.regression.solvers.graphical import graphical_path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import cross_validate
from tests.optimality import regression, violation
from tests.regression.solvers.test_paths import SEPARABLE, solve


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(30, 80),
    p=st.integers(1, 50),
    name=st.sampled_from(SEPARABLE),
    family=st.sampled_from(["logistic", "poisson"]),
    centred=st.booleans(),
    tol=st.sampled_from([1e-4, 1e-8]),
)
def test_glm_paths_are_stationary(seed, n, p, name, family, centred, tol):
    X, y = regression(seed, n, p, family)
    assume(name not in ("scad", "mcp") or 8 * p < n)  # or there may be no finite minimum
    found = solve(X, y, name, end=0.05, tol=tol, family=family, intercept=centred)
    assert violation(X, y, *found, name, family, centred=centred) < 1.1 * tol


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["lasso", "mcp"])
def test_separation_gives_a_finite_fit(name):
    X, _ = regression(0, 40, 3)
    y = 1.0 * (X[:, 0] > np.median(X[:, 0]))
    coef, intercept, lambdas = solve(X, y, name, end=1e-4, tol=1e-4, family="logistic")
    assert np.isfinite(coef).all() and coef[-1, 0] > 0
    assert violation(X, y, coef, intercept, lambdas, name, "logistic") < 1e-4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_fold_that_has_only_zeros(family):
    X, _ = regression(1, 12, 4)
    y, rows = 1.0 * (np.arange(12) < 2), np.arange(12)
    splits = [(rows[2:], rows[:2]), (rows[:8], rows[8:])]
    found = cross_validate(Problem.of(X, y, family), Penalty(), np.array([1, 0.1, 0.01]), splits)
    assert found.converged.all() and np.isfinite(found.curves["deviance"].mean).all()


@pytest.mark.parametrize("largest", [830, 1e6, 1e12])
def test_large_counts_from_a_cold_start(largest):
    X, y = regression(2, 60, 5, "poisson")
    y[X[:, 0].argmax()] = largest
    problem, lambdas = Problem.of(X, y, "poisson"), np.array([largest / 2000])
    found = paths.path(problem, Penalty(), lambdas)
    assert found.converged.all() and found.coef.any()
    assert violation(X, y, *problem.original(found), lambdas, family="poisson") < 1e-4


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), n=st.integers(3, 40), q=st.integers(2, 25), twin=st.booleans())
def test_graphical_paths_are_optimal_and_positive_definite(seed, n, q, twin):
    X, _ = regression(seed, n, q)
    X[:, 1] = X[:, 0] if twin else X[:, 1]
    S, lambdas = np.corrcoef(X.T), np.array([1.1, 0.6, 0.5, 0.2, 0.03])
    found = graphical_path(S, lambdas, 1e-7)
    C = found.precision
    assert found.converged.all() and np.linalg.eigvalsh(C).min() > 0
    score, bound = np.linalg.inv(C) - S, lambdas[:, None, None] * (1 - np.eye(q))
    assert np.where(C, np.abs(score - bound * np.sign(C)), np.abs(score) - bound).max() < 1.1e-7
    np.testing.assert_allclose(found.log_det, np.linalg.slogdet(C)[1], atol=1e-9)
