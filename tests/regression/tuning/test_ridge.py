import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.errors import InputError
from simstudy.regression.tuning.ridge import check_settings, tune
from simstudy.regression.tuning.ridge_criteria import penalty_strength
from simstudy.regression.tuning.ridge_reduced import reduce
from tests.ridge_reference import METHODS, criterion_value, problem, ridge_parameters


def tuned(X, Y, criterion, alpha=2.0, solver="auto", distance=None, tol=1e-11):
    delta, converged = tune(reduce(X, Y), criterion, alpha, solver, distance, tol)
    assert converged.all()
    return delta[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(50, 25, 5), (20, 6, 1), (12, 1, 4), (90, 37, 10), (9, 5, 3)])
def test_equals_the_papers_formulas(method, size):
    for seed, (alpha, tol) in enumerate([(1.2, 3e-3), (2, 1e-9), (3.9, 3e-3)]):
        X, Y = problem(seed, *size)
        expected = ridge_parameters(X, Y, alpha, tol, **METHODS[method])
        delta = tuned(X, Y, alpha=alpha, tol=tol, **METHODS[method])
        assert_allclose(delta, expected, atol=1e-8)
        assert_array_equal(delta == 1, expected == 1)


@pytest.mark.parametrize("criterion", ["gcp", "egcv", "gic", "bnpc"])
def test_is_a_stationary_point_of_the_criterion(criterion):
    X, Y = problem(3, 40, 10, 3)
    delta = tuned(X, Y, criterion, alpha=2.5)

    def value(at):
        return criterion_value(criterion, X, Y, at, 2.5)

    slope = np.array([value(delta + step) - value(delta - step) for step in 1e-5 * np.eye(10)])
    slope, inside = slope / 2e-5, delta < 1
    assert 0 < inside.sum() < len(delta)
    assert_allclose(slope[inside], 0, atol=1e-6)
    assert (slope[~inside] < 0).all()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 4), st.sampled_from(list(METHODS)))
def test_is_unchanged_by_mixing_responses_and_rotating_predictors(seed, k, p, method):
    X, Y = problem(seed, 30, k, p)
    rng = np.random.default_rng(seed + 1)
    rotation = np.linalg.qr(rng.normal(size=(k, k)))[0]
    mixing = np.linalg.qr(rng.normal(size=(p, p)))[0] * 10 ** rng.uniform(-4, 4, size=p)
    delta = tuned(X, Y, **METHODS[method])
    assert ((delta > 0) & (delta <= 1)).all()
    moved = tuned(5 * X @ rotation - 3, (Y + 7) @ mixing, **METHODS[method])
    assert_allclose(moved, delta, atol=1e-7)


def test_a_duplicated_column_counts_once():
    X, Y = problem(0, 30, 4, 2)
    doubled = X * [np.sqrt(2), 1, 1, 1]  # the same XX' as with the first column twice
    assert_allclose(tuned(np.c_[X, X[:, 0]], Y, "egcv"), tuned(doubled, Y, "egcv"))


def test_named_alphas():
    assert penalty_strength("2loglogn", 50) == pytest.approx(2.728109)
    assert penalty_strength("logn", 50) == pytest.approx(3.912023)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"criterion": "gpc"}, "Unknown criterion"),
        ({"solver": "pin"}, "Did you mean 'pim'"),
        ({"distance": "bpn"}, "Unknown distance"),
        ({"alpha": 0}, "alpha must be a positive"),
        ({"alpha": "log n"}, "alpha must be a positive"),
        ({"alpha": np.nan}, "alpha must be a positive"),
        ({"tol": -1}, "tol must be a positive"),
        ({"solver": "pim"}, "needs a distance"),
        ({"criterion": "gic", "solver": "pim", "distance": "lr"}, "needs a closed form"),
    ],
)
def test_bad_settings_are_refused(bad, message):
    with pytest.raises(InputError, match=message):
        check_settings(**bad)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, Y: (X[:6], Y[:6]), r"n >= k \+ p \+ 1"),
        (lambda X, Y: (X, np.c_[Y, Y.sum(axis=1)]), "singular"),
        (lambda X, Y: (X, X @ np.ones(4)), "singular"),
        (lambda X, Y: (X, np.full(30, 0.1)), "singular"),
        (lambda X, Y: (np.full_like(X, 0.1), Y), "constant"),
        (lambda X, Y: (X, Y[1:]), "must be"),
        (lambda X, Y: (X, Y * np.nan), "missing"),
    ],
)
def test_data_without_a_criterion_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        reduce(*spoil(*problem(0, 30, 4, 2)))
