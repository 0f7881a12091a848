"""Theorems 1-5 and Lemmas 1-3 of Holter and Stallrich (2023), on the library's own solvers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy.papers.holter2023.example import standard_columns
from simstudy.papers.holter2023.figure2 import orthogonal_columns
from simstudy.papers.holter2023.figure3 import OTHERS, modified_estimate, overshoot
from simstudy.regression.designs.regression import normal_rows
from simstudy.regression.solvers.paths import LASSO, lambda_max, path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import alpha_modified, fold_scores

ORTHOGONAL = orthogonal_columns(np.random.default_rng(0), 12, 5)
CONVEX = {
    "lasso": LASSO,
    "weighted": Penalty(weights=np.array([0, 0.5, 1, 2, 3, np.inf])),
    "elastic_net": Penalty("elastic_net"),
    "group": Penalty("group", groups=np.array([0, 0, 1, 1, 1, 2])),
}
seeds = st.integers(0, 2**32 - 1)
estimates = st.lists(st.integers(-900, 900), min_size=5, max_size=5).map(
    lambda hundredths: np.array(hundredths) / 100
)
levels = st.integers(10, 800).map(lambda hundredths: hundredths / 100 + 0.005)  # never on a knot


def solve(X, y, level):
    """The lasso's coefficients, and the alpha-modified ones."""
    problem = Problem.of(X, y)
    found = path(problem, LASSO, np.array([level]), 1e-10)
    assert found.converged.all()
    return problem.original(found)[0][0], problem.original(alpha_modified(problem, found)[0])[0][0]


def path_of(problem, coef):
    """Any estimates (L, p), on the scale of the data, as a path."""
    count, p = coef.shape
    return FitPath(np.arange(p), coef * problem.scale, np.zeros(count), np.ones(count, bool))


def modify(X, y, coef):
    problem = Problem.of(X, y)
    return problem.original(alpha_modified(problem, path_of(problem, coef[None]))[0])[0][0]


def least_squares(X, y):
    return np.linalg.lstsq(X - X.mean(axis=0), y - y.mean())[0]


@pytest.mark.parametrize("name", CONVEX)
@settings(max_examples=25)
@given(seed=seeds, n=st.integers(5, 40), rho=st.floats(0, 0.8))
def test_theorem_1_alpha_is_at_least_1_for_a_convex_penalty(name, seed, n, rho):
    rng = np.random.default_rng(seed)
    X = normal_rows(rng, n, 6, "equal", rho)
    problem = Problem.of(X, X @ rng.normal(size=6) + rng.normal(size=n))
    lambdas = lambda_max(problem, CONVEX[name]) * np.geomspace(0.9, 0.02, 8)
    found = path(problem, CONVEX[name], lambdas, 1e-9)
    assert found.converged.all() and found.coef.any(axis=1).all()
    assert np.all(alpha_modified(problem, found)[1] > 1)


def test_lemma_1_the_right_direction_makes_the_modified_estimate_unbiased():
    rng = np.random.default_rng(1)
    X, beta = normal_rows(rng, 20, 3, "ar1", 0.6), np.array([2.0, -1.0, 0.0])
    found, wrong = [], []
    for errors in rng.exponential(size=(400, 20)) - 1:  # only their mean of 0 is assumed
        y = X @ beta + errors
        size = 1 / (2 + y.var())  # any size will do, even one that depends on the data
        found.append(modify(X, y, size * beta))
        wrong.append(modify(X, y, size * np.array([1.0, -1.0, 0.0])))
    margin = 4 * np.std(found, axis=0) / np.sqrt(len(found))
    assert np.all(np.abs(np.mean(found, axis=0) - beta) <= margin)
    assert np.abs(np.mean(wrong, axis=0) - beta).max() > 5 * margin.max()


@settings(max_examples=40)
@given(seed=seeds, size=st.floats(0.01, 10), count=st.integers(1, 6))
def test_lemma_2_a_multiple_of_least_squares_on_a_support_becomes_it(seed, size, count):
    rng = np.random.default_rng(seed)
    X, y, refit = normal_rows(rng, 15, 6, "ar1", 0.7), rng.normal(size=15), np.zeros(6)
    support = rng.permutation(6)[:count]
    refit[support] = least_squares(X[:, support], y)
    assert_allclose(modify(X, y, size * refit), refit, atol=1e-10)


def test_lemma_2_covers_a_lasso_with_one_variable_and_ridge_for_orthogonal_x():
    rng = np.random.default_rng(2)
    X = normal_rows(rng, 30, 4, "equal", 0.5)
    y = 3 * X[:, 1] + rng.normal(size=30)
    lasso, modified = solve(X, y, 1.5)
    assert np.flatnonzero(lasso).tolist() == [1]
    assert_allclose(modified[1], least_squares(X[:, [1]], y)[0])
    X, y = ORTHOGONAL, y[:12]
    ridge = np.linalg.solve(X.T @ X / 12 + 0.7 * np.eye(5), X.T @ y / 12)
    assert_allclose(modify(X, y, ridge), least_squares(X, y))


def test_theorem_2_the_modification_is_consistent_where_only_the_direction_is():
    # With C = I and equal sizes, the lasso at a fixed lambda = 1 tends to beta / 2.
    rng, beta = np.random.default_rng(3), np.array([2.0, -2.0, 2.0, 0.0, 0.0])
    for n in (100, 1600, 25600):
        samples = (rng.normal(size=(n, 5)) for _ in range(12))
        fits = np.array([solve(X, X @ beta + rng.normal(size=n), 1.0) for X in samples])
        lasso, modified = np.sqrt(((fits - beta) ** 2).sum(axis=2).mean(axis=0))
        assert modified < 12 / np.sqrt(n) and lasso > 1.5
    assert_allclose(lasso, np.linalg.norm(beta / 2), rtol=0.02)


@pytest.mark.parametrize(("shrink", "holds"), [(0.5, True), (0.85, True), (0.96, False)])
def test_theorem_3_mod_ape_is_the_smaller_just_when_the_signal_is_strong_enough(shrink, holds):
    # One predictor, so that shrunken least squares has the direction of beta = 1; sigma = 1.
    rng, n = np.random.default_rng(4), 25
    x = standard_columns(rng, n, 1)[:, 0]
    split, gains = (np.arange(n), np.arange(n, 2 * n)), []
    for errors in rng.normal(size=(200, n)):
        # Held-out noise would add sigma^2 to both expectations, so it is left out.
        for y in (x + errors, x - errors):
            problem = Problem.of(np.r_[x, x][:, None], np.r_[y - y.mean(), x])
            estimate = path_of(problem, np.array([[shrink * x @ y / n]]))
            scores = fold_scores(problem, [(split, estimate)], ["ape", "mod_ape"])
            gains.append(scores["ape"][0] - scores["mod_ape"][0])
    gains = np.reshape(gains, (-1, 2)).mean(axis=1)
    risk = (1 - shrink) ** 2 + shrink**2 / n  # E(|estimate| - 1)^2
    assert (1 / risk <= x @ x) == holds  # eq. (8)
    assert (gains.mean() > 0) == holds
    assert abs(gains.mean() - (risk - 1 / n)) < 4 * gains.std() / np.sqrt(len(gains))


@settings(max_examples=60)
@given(ols=estimates, level=levels)
def test_lemma_3_is_what_the_solver_gives_for_orthogonal_x(ols, level):
    formula = [modified_estimate(ols[[j]], np.delete(ols, j), level)[0] for j in range(5)]
    assert_allclose(solve(ORTHOGONAL, ORTHOGONAL @ ols, level)[1], formula, atol=1e-8)


@settings(max_examples=60)
@given(ols=estimates, level=levels)
def test_theorem_4_bounds_the_gap_to_least_squares_which_vanishes_in_the_limit(ols, level):
    def gap(first):
        return solve(ORTHOGONAL, ORTHOGONAL @ np.r_[first, ols[1:]], level)[1][0] - first

    assert abs(gap(ols[0])) <= max(level, overshoot(ols[1:], level)) + 1e-8
    assert abs(gap(1e5)) < 0.01 and abs(gap(-1e5)) < 0.01


def test_theorem_4_is_sharp_when_many_estimates_barely_pass_lambda():
    others = np.full(20, 1.01)
    X = orthogonal_columns(np.random.default_rng(5), 30, 21)
    firsts = np.linspace(1.03, 1.08, 51)
    gaps = [solve(X, X @ np.r_[first, others], 1.0)[1][0] - first for first in firsts]
    assert overshoot(others, 1.0) > 1  # so it is the larger term of (10)
    assert_allclose(max(gaps), overshoot(others, 1.0), rtol=1e-4)


@pytest.mark.parametrize(("rho", "improves"), [(-0.3, True), (0.2, True), (0.8, False)])
def test_theorem_5_gives_the_limit_of_the_gap_and_says_when_it_beats_the_lassos(rho, improves):
    rng, n, level = np.random.default_rng(6), 200, 0.3
    X = normal_rows(rng, n, 3, "equal", rho)
    X = np.c_[(X - X.mean(axis=0)) / X.std(axis=0), standard_columns(rng, n, 4)]
    errors, signs = 0.3 * rng.normal(size=n), np.ones(3)
    tilde = np.linalg.solve(X[:, :3].T @ X[:, :3], signs)[0]
    limit, distances = level * (signs[0] - n * tilde), []
    for first in (1e2, 1e4):
        y = X[:, :3] @ [first, 3, 3] + errors
        (lasso, modified), oracle = solve(X, y, level), least_squares(X[:, :3], y)[0]
        assert np.sign(lasso).tolist() == [1, 1, 1, 0, 0, 0, 0]
        distances.append(abs(modified[0] - oracle - limit))
    assert distances[1] < min(distances[0] / 50, abs(limit) / 100)
    assert (abs(1 - signs[0] / (n * tilde)) < 1) == improves  # eq. (11)
    assert (abs(modified[0] - oracle) < abs(lasso[0] - oracle)) == improves


def test_misprint_after_eq_4_it_is_the_magnitude_that_drops_out_not_the_direction():
    rng = np.random.default_rng(7)
    X, beta = rng.normal(size=(40, 2)), np.array([2.0, -1.0])
    problem = Problem.of(X, X @ beta + rng.normal(size=40))
    fits = path_of(problem, np.array([beta, 0.1 * beta, beta[::-1]]))
    scores = fold_scores(problem, [((np.arange(20), np.arange(20, 40)), fits)], ["ar2"])["ar2"][0]
    assert scores[1] == pytest.approx(scores[0]) and scores[2] > scores[0] + 0.1


@pytest.mark.parametrize(("level", "ratio"), [(4.0, 0.29), (6.0, 0.21)])
def test_misprint_after_theorem_4_overshoot_needs_no_ratio_above_1(level, ratio):
    assert round(overshoot(OTHERS, level) / level, 2) == ratio
    assert solve(ORTHOGONAL, ORTHOGONAL @ np.r_[12, OTHERS], level)[1][0] > 13
