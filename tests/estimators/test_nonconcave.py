import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.utils.estimator_checks import check_estimator

from simstudy.estimators import NonconcaveAIC
from tests.optimality import MEANS, regression, violation

PLAIN = {"fit_intercept": False, "standardize": False, "noise_variance": 1.0}
SKGLM = [
    [0.0, -0.098732303, 0.906855568, 2.52816182, 0.047744175],
    [2.569659821, -0.133109039, 1.198909963, 2.827423277, 0.013162459],
]  # skglm 0.5, by skglm_numbers.py


def papers_slope(penalty, t, lam, q=0.5):
    with np.errstate(divide="ignore"):
        bridge = lam * q * t ** (q - 1)
    scad = np.where(t <= lam, lam, np.maximum(lam - (t - lam) / 2.7, 0))
    return {"bridge": bridge, "scad": scad, "mcp": np.maximum(lam - t / 3, 0)}[penalty]


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    model=st.sampled_from(
        [("scad", 1, "lqa"), ("mcp", 1, "lqa"), ("bridge", 1, "lqa")]
        + [("bridge", q, solver) for q in (0.2, 0.7) for solver in ("lqa", "lla")]
    ),
    family=st.sampled_from(list(MEANS)),
    usual=st.booleans(),
)
def test_fits_are_stationary(seed, model, family, usual):
    (penalty, q, solver), (X, y) = model, regression(seed, 120, 6, family)
    variance = 1.0 if family == "gaussian" else None
    fit = NonconcaveAIC(
        penalty, family=family, exponent=q, solver=solver, lambdas=[2, 0.7, 0.1], tol=1e-8,
        noise_variance=variance, fit_intercept=usual, standardize=usual, n_draws=2,
    ).fit(X, y)  # fmt: skip
    path = (fit.coef_path_, fit.intercept_path_, fit.lambdas_, penalty, family, None, usual, usual)
    with np.errstate(invalid="ignore"):
        worst = violation(X, y, *path, lambda *a: papers_slope(*a, q) / 120**0.5)
    assert worst < 2e-8 and fit.coef_path_[-1].any()


def test_mcp_equals_skglms():
    fit = NonconcaveAIC("mcp", lambdas=[1.5, 0.3], tol=1e-11, **PLAIN).fit(*regression(0, 50, 5))
    assert_allclose(fit.coef_path_, SKGLM, atol=1e-7)


@pytest.mark.parametrize("form", ["count", "product"])
def test_k_has_its_closed_form_for_a_diagonal_information(form):
    sds = np.array([1, 0.5, 1, 2, 3])
    X = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 5)))[0] * 10 * sds
    fit = NonconcaveAIC(lambdas=[2, 0.5], n_draws=40_000, k_form=form, **PLAIN).fit(X, 3 * X[:, 0])
    expected = [2 * stats.norm.cdf(-level / sds[1:]).sum() for level in (2, 0.5)]
    assert np.all(np.abs(fit.k_ - expected) < 4 * fit.k_se_) and fit.k_se_.max() < 0.02
    misfit = -2 * stats.norm.logpdf(3 * X[:, 0], fit.coef_path_ @ X.T).sum(axis=1)
    assert_allclose(fit.criterion_, misfit + 2 * (1 + fit.k_))


def test_k_equals_a_plain_simulation_of_its_definition():
    X, y = regression(1, 80, 4, "logistic", rho=0.7, real=1)
    X, level = stats.zscore(X), 0.9
    fit = NonconcaveAIC("mcp", family="logistic", lambdas=[level], n_draws=40_000).fit(X, y)
    Z, b = np.c_[np.ones(80), X], np.r_[fit.intercept_, fit.coef_]
    mu, on = MEANS["logistic"](Z @ b), b != 0
    J = Z.T @ (Z * (mu * (1 - mu))[:, None]) / 80
    B = J[~on][:, on] @ np.linalg.inv(J[on][:, on])
    A = J[~on][:, ~on] - B @ J[on][:, ~on]
    shift = B @ np.r_[0, np.sign(b[1:]) * papers_slope("mcp", np.abs(b[1:]), level)][on]
    z = np.random.default_rng(0).multivariate_normal(0 * shift, A, 200_000)
    u = np.zeros_like(z)
    for j in list(range(len(A))) * 20:
        pull = z[:, j] + shift[j] - u @ A[j] + A[j, j] * u[:, j]
        u[:, j] = np.sign(pull) * np.maximum(np.abs(pull) - level, 0) / A[j, j]
    products = (u * z).sum(axis=1)
    assert np.abs(shift).min() > 0.2
    assert abs(fit.k_[0] - products.mean()) < 4 * np.hypot(fit.k_se_[0], stats.sem(products))


def test_every_lambda_has_the_same_draws():
    X, y = regression(2, 60, 8)
    both, alone = (NonconcaveAIC(lambdas=grid, tol=1e-9).fit(X, y) for grid in ([1, 0.5], [0.5]))
    assert both.k_[1] == pytest.approx(alone.k_[0], abs=1e-3) != 0


@pytest.mark.parametrize("p", [6, 120])
@pytest.mark.parametrize("penalty", ["scad", "bridge"])
def test_the_noise_is_estimated_and_its_units_do_not_matter(penalty, p):
    X, y = regression(3, 100, p)
    small, large = (NonconcaveAIC(penalty, n_draws=64).fit(X, y * unit) for unit in (1e-3, 1e3))
    assert 0.6 < small.noise_variance_ * 1e6 < 1.5 and small.coef_[:2].all()
    assert_allclose(large.coef_ / 1e6, small.coef_, rtol=1e-2)


@pytest.mark.parametrize("penalty", ["scad", "mcp", "bridge"])
def test_separable_data_get_a_finite_choice_and_a_reason(penalty):
    X = np.random.default_rng(4).normal(size=(60, 5))
    labels = X[:, 0] - X[:, 1] > 0
    with pytest.warns(UserWarning, match="were dropped: there the fit separates"):
        fit = NonconcaveAIC(penalty, family="logistic").fit(X, labels)
    assert np.abs(fit.coef_).max() < 7 and fit.score(X, labels) > 0.9
    assert np.isinf(fit.criterion_).tolist() == fit.dropped_.tolist()


@pytest.mark.filterwarnings("ignore:.*were dropped")
@pytest.mark.parametrize(
    ("penalty", "family"), [("scad", "gaussian"), ("mcp", "logistic"), ("bridge", "poisson")]
)
def test_scikit_learns_checks(penalty, family):
    results = check_estimator(NonconcaveAIC(penalty, family=family, n_draws=32), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40
