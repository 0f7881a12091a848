"""Generalized ridge and the adaptive lasso: brute force, and the papers' theory and errata."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, Ridge
from sklearn.utils.estimator_checks import check_estimator

from simstudy.estimators import GeneralizedRidge, OrthogonalAdaptiveLasso
from simstudy.papers.ohishi2019.equivalence import equivalence
from simstudy.regression.solvers.ridge.descent import descend
from simstudy.regression.solvers.ridge.iteration import iterate
from simstudy.regression.tuning.ridge_reduced import reduce
from tests.ridge_cells import draw
from tests.ridge_reference import covariance, criterion_value, left_vectors, problem

SEEDS = st.integers(0, 10**6)


def fit(X, Y, criterion="gcv", **options):
    return GeneralizedRidge(criterion, **options).fit(X, Y)


def value_of(f, distance, X, Y):
    """delta -> f(g(B), df), with the distances as Section 4 writes them."""
    (n, k), p = X.shape, Y.shape[1]
    Z, W = left_vectors(X).T @ Y, n * covariance(X, Y, np.zeros(k))

    def value(delta):
        B = np.linalg.solve(W, Z.T @ (delta[:, None] ** 2 * Z))
        lr, bnp = np.linalg.slogdet(np.eye(p) + B)[1], p - np.trace(np.linalg.inv(np.eye(p) + B))
        g = {"lh": np.trace(B), "lr": lr, "bnp": bnp, "ml": lr - bnp, "gls": np.trace(B @ B) / 2}
        return f(g[distance], p * (1 + k - delta.sum()))

    return value


def formulas(n, k, p):
    def gcp(a):
        return (lambda r, u: (n - k - 1) * r + a * u), "lh"

    def gic(a, distance="lr"):
        return (lambda r, u: n * r + a * u), distance

    return {
        "cp": gcp(2), "mcp": gcp(2 + 2 * (p + 1) / (n - k - p - 2)),
        "gcv": (lambda r, u: (p + r) / (1 - u / (n * p)) ** 2, "lh"),
        "aic": gic(2), "hqc": gic(2 * np.log(np.log(n))), "bic": gic(np.log(n)),
        "bnpc": gic(2, "bnp"),
        "aicc": (lambda r, u: n * r + n * p * (n + u / p) / (n - p - 1 - u / p), "lr"),
    }  # fmt: skip


def brute_force(value, k):
    corners = [np.array(corner) for corner in np.ndindex(*[2] * k)]
    return min(
        minimize(value, 0.02 + 0.97 * c, bounds=[(0, 1)] * k, tol=1e-13).fun for c in corners
    )


@settings(max_examples=60)
@given(
    SEEDS,
    st.sampled_from([*formulas(14, 3, 1), "own"]),
    st.sampled_from([0, 0.3, 3]),
    st.integers(1, 3),
)
def test_closed_forms_and_searches_equal_brute_force(seed, name, signal, p):
    own = (lambda r, u: np.sqrt(1 + r) * (1 + u**2 / 200), "lh")
    p = p if formulas(14, 3, p).get(name, own)[1] == "lh" else 1
    (f, distance), (X, Y) = formulas(14, 3, p).get(name, own), problem(seed, 14, 3, p, signal)
    value = value_of(f, distance, X, Y)
    assert value(fit(X, Y, f if name == "own" else name).delta_) <= brute_force(value, 3) + 1e-9


def test_gcv_has_no_root_for_some_null_signals_and_removes_everything():
    removed = 0
    for seed in range(60):
        X, Y = problem(seed, 50, 5, 1, signal=0)
        t = 44 * reduce(X, Y).whitened[0, :, 0] ** 2
        no_root = 49 * t.max() < 44 + t.sum()
        assert np.all(fit(X, Y).delta_ == 1) == no_root
        removed += no_root
    assert removed


@pytest.mark.parametrize("distance", ["lh", "lr", "bnp", "ml", "gls"])
@pytest.mark.parametrize("name", ["aic", "aicc", "gcv"])
def test_descent_ends_at_the_global_minimum_of_every_coordinate(name, distance):
    """Theorems 3-5, whose candidates are the polynomials' roots."""
    X, Y = problem(1, 16, 4, 3, signal=0.6)
    delta, value = (
        fit(X, Y, name, solver="descent", distance=distance).delta_,
        value_of(formulas(16, 4, 3)[name][0], distance, X, Y),
    )
    for j in range(4):
        others = [value(np.where(np.arange(4) == j, d, delta)) for d in np.linspace(0, 1, 101) ** 2]
        assert value(delta) <= min(others) + 1e-9


def test_theorem_3_must_also_compare_with_one():
    z = np.full((1, 1, 1), 2.3**0.5)
    assert descend(z, "lr", 30 / 20, 1e-9)[0] == 1  # the local minimum is at 0.568
    assert 20 * np.log(3.3) - 30 < 20 * np.log(1 + 2.3 * 0.568**2) - 30 * 0.568


@pytest.mark.parametrize("distance", ["lr", "bnp"])
@pytest.mark.parametrize("solver", ["iteration", "descent"])
def test_the_kernels_equal_the_general_algorithms(solver, distance):
    X, Y = problem(2, 30, 6, 3)
    named, own = (
        fit(X, Y, c, solver=solver, distance=distance) for c in ("aic", lambda r, u: 30 * r + 2 * u)
    )
    assert_allclose(named.delta_, own.delta_, atol=1e-6)


@pytest.mark.parametrize(("name", "distance"), [("gic", "lr"), ("bnpc", "bnp")])
def test_pim_with_gcp_solves_gic_and_bnpc_once_s_is_divided_by_n(name, distance):
    X, Y = problem(3, 60, 5, 2)
    assert_allclose(
        fit(X, Y, "gcp", solver="pim", distance=distance).delta_, fit(X, Y, name).delta_, atol=1e-6
    )


@pytest.mark.parametrize("distance", ["lr", "bnp", "ml", "gls"])
@pytest.mark.parametrize("name", ["gcp", "egcv"])
def test_a_step_of_pim_is_the_closed_form_for_its_weight(name, distance):
    X, Y = problem(4, 30, 6, 2, signal=0.2)
    start = fit(X, Y, name, alpha=0.7).delta_
    S0, S = (covariance(X, Y, d) for d in (0 * start, start))
    inverse, inverse0 = np.linalg.inv(S), np.linalg.inv(S0)
    weights = {"lr": inverse, "bnp": inverse @ S0 @ inverse, "gls": inverse0 @ (S - S0) @ inverse0}
    weights["ml"] = weights["lr"] - weights["bnp"]
    step = fit(X, Y, name, alpha=0.7, solver="pim", distance=distance, tol=2).delta_
    closed = fit(X, Y, name, alpha=0.7, weight=np.linalg.inv(weights[distance])).delta_
    assert_allclose(step, closed, atol=1e-7)
    assert not np.allclose(step, start)


def test_an_iteration_that_does_not_settle_says_so():
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        fit(*problem(0, 30, 4, 3, signal=2), "gic", distance="gls", solver="iteration")


def test_the_corrected_aicc_matches_the_simulated_bias():
    n, k, p, rng = 50, 5, 5, np.random.default_rng(0)
    W = (E := rng.normal(size=(20_000, n - k - 1, p))).transpose(0, 2, 1) @ E
    simulated = (n + k + 1) * n * np.trace(np.linalg.inv(W), axis1=1, axis2=2).mean()
    assert formulas(n, k, p)["aicc"][0](0, p * (k + 1)) == pytest.approx(simulated, rel=0.005)
    assert n * p * (n + p * (k + 1)) / (n - p - 1 - p * (k + 1)) > 3 * simulated  # as printed


@settings(max_examples=40)
@given(SEEDS, st.floats(0.5, 6), st.floats(0.1, 6))
def test_propositions_2_to_4_and_lemmas_3_and_4(seed, alpha, more):
    X, Y = problem(seed, 25, 6, 2, signal=0.2)
    for name in ("gcp", "egcv"):
        weak, strong = (fit(X, Y, name, alpha=a) for a in (alpha, alpha + more))
        assert np.all(weak.delta_ <= strong.delta_ + 1e-12) and strong.df_ <= weak.df_ + 1e-9
    gcv, t = fit(X, Y).delta_, 18 * np.sum(reduce(X, Y).whitened[0] ** 2, axis=1)
    assert np.all(gcv * t <= 2 + 1e-9) and np.all(
        gcv <= fit(X, Y, "gcp", alpha=2 + more).delta_ + 1e-12
    )


def test_proposition_5_holds_for_gic_but_not_for_bnpc():
    z = draw(range(40), n=50, p=10, k=25)[0].reduced.whitened
    common = {"scale": 50, "nu": 24, "alpha": 2, "egcv": False, "tol": 1e-12}
    for distance, monotone in (("lr", True), ("bnp", False)):
        steps = [
            iterate(z, np.zeros((40, 25)), distance=distance, max_iter=i, **common)[0]
            for i in range(1, 30)
        ]
        assert (np.diff(steps, axis=0).min() > -1e-9) == monotone


def orthogonal(seed, p, lengths=(9, 7, 7, 3)):
    rng = np.random.default_rng(seed)
    X = np.linalg.qr(np.c_[np.ones(30), rng.normal(size=(30, 4))])[0][:, 1:] * lengths
    return X, 1 + X @ (rng.normal(size=(4, p)) * [[0], [0.5], [0.2], [1]]) + rng.normal(
        size=(30, p)
    )


@pytest.mark.parametrize("name", ["gcv", "cp", "bic", "aicc"])
def test_theorems_1_to_4_of_the_2019_paper(name):
    X, Y = orthogonal(5, 1)
    y, found = Y[:, 0], OrthogonalAdaptiveLasso(name).fit(X, Y[:, 0])
    size = np.abs(np.linalg.lstsq(X, y)[0])
    assert_allclose(
        found.coef_, size * Lasso(found.lambda_, tol=1e-12).fit(X * size, y).coef_, atol=1e-9
    )
    assert_allclose(found.coef_, fit(X, y, name).coef_, atol=1e-10)
    assert 0 < np.count_nonzero(found.coef_) < 4
    if name == "gcv":
        z2, rss = (y @ X) ** 2 / np.sum(X**2, axis=0), 30 * covariance(X, Y, np.zeros(4))[0, 0]
        out = found.coef_ == 0
        assert 30 * found.lambda_ == pytest.approx((rss + z2[out].sum()) / (25 + out.sum()))


def test_the_two_routes_agree_on_orthogonal_x_alone():
    gaps = equivalence(1, 3, ("gcv", "bic")).set_index(["X", "metric"]).sort_index()["mean"]
    assert gaps["orthogonal", "largest"].max() < 1e-6 < 0.01 < gaps["correlated", "largest"].min()


@pytest.mark.parametrize("normalised", [True, False], ids=["theorem 6", "theorem 7"])
def test_several_responses(normalised):
    """The tuned ridge fit solves the adaptive lasso in the norm of A, and in no other."""
    X, Y = orthogonal(6, 3)
    S = covariance(X, Y, np.zeros(4)) * 30 / 25
    ridge = fit(X, Y, "egcv", alpha=3, weight=None if normalised else np.eye(3))
    for A, solves in ((S, normalised), (np.eye(3), not normalised)):
        root = np.linalg.inv(np.linalg.cholesky(A)).T
        B, least = ridge.coef_.T @ root, np.linalg.lstsq(X, Y)[0] @ root
        pulls = np.linalg.norm(X.T @ (Y @ root - X @ B), axis=1) * np.linalg.norm(least, axis=1)
        kept = B.any(axis=1)
        assert (np.ptp(pulls[kept]) < 1e-7 and np.all(pulls[~kept] <= pulls[kept][0])) == solves
    if normalised:
        assert_allclose(
            OrthogonalAdaptiveLasso("egcv", alpha=3).fit(X, Y).coef_, ridge.coef_, atol=1e-12
        )


def test_a_given_theta_a_deficient_rank_and_clear_errors():
    X, Y = problem(7, 20, 4, 2)
    assert_allclose(fit(X[:4], Y[:4], theta=3).coef_, Ridge(3).fit(X[:4], Y[:4]).coef_)
    twice = fit(np.c_[X, X[:, 0]], Y, "aic")
    assert len(twice.delta_) == 4 and twice.coef_[0, 0] == pytest.approx(twice.coef_[0, 4])
    assert_allclose(fit(X, Y, theta=fit(X, Y).theta_).coef_, fit(X, Y).coef_)
    assert criterion_value("egcv", X, Y, fit(X, Y).delta_, 2) < criterion_value(
        "egcv", X, Y, np.zeros(4), 2
    )
    for data, name, condition in [
        ((X[:6], Y[:6]), "gcv", "n >= k"),
        ((X[:8], Y[:8]), "mcp", "n > k"),
        ((X, Y[:, [0, 0]]), "cp", "singular"),
    ]:
        with pytest.raises(ValueError, match=condition):
            fit(*data, name)


@pytest.mark.parametrize("estimator", [GeneralizedRidge(), OrthogonalAdaptiveLasso()], ids=repr)
def test_scikit_learns_checks(estimator):
    no_criterion = {
        "check_regressor_multioutput": "too few rows to estimate the error covariance",
        "check_regressors_no_decision_function": "an exact fit leaves no error variance",
    }
    results = check_estimator(estimator, expected_failed_checks=no_criterion, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40
