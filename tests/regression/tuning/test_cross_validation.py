import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

from simstudy.regression.designs.sparse_linear import sparse_linear
from simstudy.regression.methods.cross_validated import FITS, lasso_cv
from simstudy.regression.solvers.paths import LASSO
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import Curve, cross_validate, random_splits
from simstudy.regression.tuning.lasso import cross_validate_lasso
from tests.optimality import regression

LAMBDAS = np.geomspace(3, 0.01, 9)


def lasso(X, y, lam):
    """scikit-learn's fit on standardised columns: the original slopes, and their l1 norm."""
    if X.shape[1] == 0:
        return np.zeros(0), 0.0
    b = Lasso(lam, tol=1e-14, max_iter=10**6).fit(X / X.std(axis=0), y).coef_
    return b / X.std(axis=0), np.abs(b).sum()


@pytest.mark.parametrize(
    "splitter",
    [
        KFold(4),
        TimeSeriesSplit(3, gap=2),
        ShuffleSplit(3, train_size=20, test_size=6, random_state=0),
    ],
)
def test_criteria_equal_their_definitions(splitter):
    X, y = regression(0, 48, 7)
    splits, scores = list(splitter.split(X)), []
    for train, test in splits:
        centre, level = X[train].mean(axis=0), y[train].mean()
        for lam in LAMBDAS:
            b = lasso(X[train], y[train], lam)[0]
            fitted, guess = (X[train] - centre) @ b, (X[test] - centre) @ b
            alpha = fitted @ (y[train] - level) / (fitted @ fitted) if b.any() else 1
            ar2 = 1 - np.corrcoef(y[test], guess)[0, 1] ** 2 if b.any() else 1
            ape, mod = (np.mean((y[test] - level - a * guess) ** 2) for a in (1, alpha))
            scores.append([ape, ar2, mod])
    scores = np.reshape(scores, (len(splits), len(LAMBDAS), 3))
    found = cross_validate(Problem.of(X, y), LASSO, LAMBDAS, splits, ["ape", "ar2", "mod_ape"])
    for k, curve in enumerate(found.curves.values()):
        assert_allclose(curve.mean, scores[..., k].mean(axis=0), rtol=1e-8)
        assert_allclose(
            curve.se, scores[..., k].std(axis=0, ddof=1) / len(splits) ** 0.5, atol=1e-8
        )


def test_rules():
    curve = Curve(np.array([9, 2.4, 2.2, 2, 2, 3]), np.array([9, 0, 0, 0.3, 1, 0]))
    assert (curve.choose("min"), curve.choose("1se")) == (3, 2)


@pytest.mark.parametrize(("n", "p", "rho"), [(40, 12, 0.8), (24, 40, 0.3)])
def test_the_relaxed_lasso_equals_two_nested_lassos(n, p, rho):
    X, y = regression(1, n, p, rho=rho)
    splits, phis = list(KFold(4).split(X)), np.array([1, 0.6, 0.2, 0.03])
    errors, norms, dropped = np.zeros((9, 4)), np.zeros((9, 4)), 0
    for train, test in [*splits, (np.arange(n), None)]:
        for i, lam in enumerate(LAMBDAS):
            Z = X[:, lasso(X[train], y[train], lam)[0] != 0]
            for j, phi in enumerate(phis):
                b, norms[i, j] = lasso(Z[train], y[train], lam * phi)
                dropped += (b == 0).sum()
                if test is not None:
                    guess = y[train].mean() + (Z[test] - Z[train].mean(axis=0)) @ b
                    errors[i, j] += np.mean((y[test] - guess) ** 2) / 4
    _, found = cross_validate_lasso(Problem.of(X, y), LAMBDAS, splits, phis=phis)
    assert dropped or p < n  # coefficients reach 0, so a blend with least squares would not do
    assert_allclose(found.curve.mean, errors, rtol=1e-5)
    assert_allclose(found.norms, norms, rtol=1e-5)
    near = errors <= errors.min() + found.curve.se.flat[errors.argmin()]
    assert norms[found.choose("1se")] == pytest.approx(norms[near].min())
    assert errors[found.choose("min")] == pytest.approx(errors.min())


@pytest.mark.parametrize("seed", range(3))
def test_stopping_early_and_asking_for_less_leave_the_selections_alone(seed):
    data, _ = sparse_linear(np.random.default_rng(seed), 260, 210, 10, 2.0)
    names = [*FITS, "relaxed_min", "relaxed_1se"]
    whole = lasso_cv(data, np.random.default_rng(0), names, stop_early=False)
    for name in names:
        early = lasso_cv(data, np.random.default_rng(0), [name])[name]
        assert early.converged and early.support.tolist() == whole[name].support.tolist()
    grid, splits = np.geomspace(100, 1e-4, 100), random_splits(np.random.default_rng(0), 260, 10)
    stopped = cross_validate_lasso(Problem.of(data.X, data.y), grid, splits, stop_early=True)[0]
    assert len(stopped.lambdas) < 60
