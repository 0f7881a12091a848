import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy.regression.solvers import paths
from simstudy.regression.solvers.descent import driver
from simstudy.regression.solvers.lasso.driver import homotopies
from simstudy.regression.solvers.lasso.homotopy import ACTIVE, EVENTS
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Folds, Problem
from tests.optimality import regression, violation

SEPARABLE = ["lasso", "elastic_net", "scad", "mcp"]


def solve(X, y, name="lasso", weights=None, end=0.02, tol=1e-9, count=12, **options):
    problem, penalty = Problem.of(X, y, **options), Penalty(name, weights)
    lambdas = (paths.lambda_max(problem, penalty) or 1.0) * np.geomspace(1.01, end, count)
    found = paths.path(problem, penalty, lambdas, tol)
    assert found.converged.all()
    return (*problem.original(found), lambdas)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(8, 60),
    p=st.integers(1, 70),
    name=st.sampled_from(SEPARABLE),
    special=st.lists(st.sampled_from([0.0, 0.3, 4.0, np.inf]), max_size=3),
    centred=st.booleans(),
    standardize=st.booleans(),
)
def test_paths_are_optimal(seed, n, p, name, special, centred, standardize):
    X, y = regression(seed, n, p)
    weights = np.r_[special, np.ones(p)][:p]
    found = solve(X, y, name, weights, 0.1, intercept=centred, standardize=standardize)
    assert violation(X, y, *found, name, "gaussian", weights, centred, standardize) < 2e-9


@settings(max_examples=150)
@given(seed=st.integers(0, 10**6), n=st.integers(3, 12), p=st.integers(2, 30))
def test_ties_duplicates_and_constants_down_to_interpolation(seed, n, p):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(0, 2, (n, p)).astype(float), np.arange(n) % 3 * 1.0
    X[:, 0] = y + np.arange(n) % 2
    assert violation(X, y, *solve(X, y, end=1e-9, count=25)) < 2e-9


def test_lambda_max_is_where_the_first_variable_enters():
    X, y = regression(1, 40, 6)
    for name in SEPARABLE:
        coef = solve(X, y, name, np.array([0, 1, 2, 1, np.inf, 1]), end=0.99, count=2)[0]
        assert np.count_nonzero(coef, axis=1).tolist() == [1, 2]


@pytest.mark.parametrize("name", SEPARABLE)
def test_orthogonal_columns_give_the_thresholding_rules(name):
    rng = np.random.default_rng(2)
    X = np.linalg.qr(np.c_[np.ones(50), rng.normal(size=(50, 20))])[0][:, 1:] * 50**0.5
    z = np.linspace(-2, 5, 20)
    coef, _, lambdas = solve(X, X @ z, name)
    lam, t = lambdas[:, None], np.abs(z)
    soft = np.maximum(t - lam, 0)
    expected = {
        "lasso": soft,
        "elastic_net": np.maximum(t - lam / 2, 0) / (1 + lam / 2),
        "mcp": np.where(t <= 3 * lam, soft * 1.5, t),
        "scad": np.select([t <= 2 * lam, t <= 3.7 * lam], [soft, (2.7 * t - 3.7 * lam) / 1.7], t),
    }
    assert_allclose(coef, np.sign(z) * expected[name], atol=1e-7)


@pytest.mark.parametrize("name", ["lasso", "mcp"])
def test_units_do_not_matter(name):
    X, y = regression(3, 50, 6)
    units = np.array([1e-150, 1e150, 1e-8, 1e8, 1, 1])
    coef = solve(X * units + [0, 0, 0, 0, 1e6, 0], y * 1e40, name, tol=1e-4)[0]
    assert_allclose(coef * units / 1e40, solve(X, y, name)[0], atol=5e-3)


@pytest.mark.parametrize("name", ["lasso", "elastic_net", "mcp"])
@pytest.mark.parametrize(("n", "p"), [(30, 10), (400, 30), (24, 1100)])
def test_each_fold_is_the_fit_to_its_own_rows(name, n, p):
    X, y = regression(4, n, p)
    X[0, 1] = 1e7  # its sd collapses in the folds without that row
    X[:, 2] = np.arange(n) == 1  # constant in those without this one
    rng = np.random.default_rng(0)
    counts = (
        np.r_[rng.random((16, n)) < 0.6, rng.poisson(1, (2, n)), rng.random((1, n)) < 0.3] * 1.0
    )
    problem, lambdas = Problem.of(X, y), np.geomspace(1, 0.1, 6)
    for row, found in zip(
        counts, paths.paths(problem, Penalty(name), lambdas, counts, 1e-9), strict=True
    ):
        rows = np.repeat(np.arange(n), row.astype(int))
        assert found.converged.all()
        assert violation(X[rows], y[rows], *problem.original(found), lambdas, name) < 1e-7


@pytest.mark.parametrize(("homotopy_size", "accuracy"), [(1200, 1e-5), (10, 1e-4)])
def test_float32_meets_the_default_tolerance(monkeypatch, homotopy_size, accuracy):
    monkeypatch.setattr(paths, "HOMOTOPY_SIZE", homotopy_size)
    X, y = regression(5, 220, 200, real=40)
    assert 1e-12 < violation(X, y, *solve(X, y, tol=paths.TOL, count=50)) < accuracy


@pytest.mark.parametrize(("n", "p"), [(400, 350), (220, 500)])
@pytest.mark.parametrize(("precision", "accuracy"), [(np.float64, 1e-11), (np.float32, 1e-5)])
def test_the_homotopy_alone_on_problems_that_look_ahead(n, p, precision, accuracy):
    # `paths` would hide a fault here, by falling back on descent.
    X, y = regression(8, n, p, real=60)
    problem = Problem.of(X, y)
    lambdas = paths.lambda_max(problem, Penalty()) * np.geomspace(1, 0.003, 20)
    [homotopy] = homotopies(problem, Folds.of(problem, np.ones((1, n))), np.ones(p), 20, precision)
    homotopy.follow(lambdas)
    found = homotopy.certified_path(np.full(20, np.inf))
    assert violation(X, y, *problem.original(found), lambdas) < accuracy
    state = homotopy._state
    assert state.ahead.min() >= 0 and state.count[EVENTS] > state.count[ACTIVE] + 20  # some left


def test_nearly_collinear_columns():
    X, y = regression(6, 200, 150)
    for gap in (1e-3, 1e-5, 1e-8):
        X[:, 100:] = X[:, :50] + gap * np.random.default_rng(0).normal(size=(200, 50))
        assert violation(X, y, *solve(X, y, end=0.01, tol=paths.TOL)) < paths.TOL


def test_a_solver_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(driver, "MAX_SWEEPS", {np.float32: 1, np.float64: 1})
    problem = Problem.of(*regression(7, 30, 20, rho=0.9))
    found = paths.path(problem, Penalty("elastic_net"), np.array([100, 0.01]), 1e-9)
    assert found.converged.tolist() == [True, False]


@pytest.mark.skipif("NUMBA_CPU_NAME" in os.environ, reason="this is that run")
def test_the_kernels_again_for_a_generic_cpu_with_bounds_checks():
    chosen = "orthogonal or own_rows or float32 or ties or look_ahead"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        chosen,
    ]
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
