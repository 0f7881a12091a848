import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy.papers.holter2023 import loose_descent
from simstudy.papers.holter2023.loose import _least_ape, loose_relaxed_cv
from simstudy.papers.holter2023.loose_descent import descend
from simstudy.regression.designs.sparse_linear import sparse_linear
from simstudy.regression.methods.cross_validated import lasso_cv

SHORT = {"lambda_max": 20.0, "lambda_min": 0.05, "n_lambdas": 20, "n_phis": 6, "folds": 4}


def draw(seed, n, p):
    return sparse_linear(np.random.default_rng(seed), n, p, p_star=3, snr=3)[0]


def tuned(method, data, seed=0, **settings):
    return method(data, np.random.default_rng(seed), ["relaxed_min"], **settings)["relaxed_min"]


def plain_descent(X, y, rows, allowed, levels, threshold):
    """One path, one variable at a time, in float64: coefficients and held-out errors."""
    Z, residual = (X - X[rows].mean(axis=0)) / X[rows].std(axis=0), y - y[rows].mean()
    b, coef, errors = np.zeros(X.shape[1]), [], []
    for level in levels:
        while True:
            before = b.copy()
            for j in np.flatnonzero(allowed):
                z = b[j] + np.mean(Z[rows, j] * residual[rows])
                b[j] = np.sign(z) * max(abs(z) - level, 0)
                residual -= Z[:, j] * (b[j] - before[j])
            if np.max((b - before) ** 2) < threshold * y[rows].var():
                break
        coef.append(b.copy())
        errors.append(np.mean(residual[~rows] ** 2))
    return np.array(coef), np.array(errors)


def test_each_lane_takes_the_steps_of_plain_descent_and_stops_by_its_own_rule():
    rng, data, paths = np.random.default_rng(1), draw(1, 14, 19), 18  # neither fills its vectors
    rows = rng.permuted(np.tile(np.arange(14) < 11, (paths, 1)), axis=1)
    allowed = rng.random((paths, 19)) < 0.8
    allowed[3] = False
    unit = allowed / np.array([data.X[one].std(axis=0) for one in rows])
    levels = np.outer(rng.uniform(0.2, 2, paths), [1, 0.3, 0.01])
    found = descend(data.X, data.y, rows, unit, levels, 1e-4, keep_coef=True)
    single = descend(data.X, data.y, rows, unit, levels, 1e-4)
    assert found.stopped and single.stopped
    for f in range(paths):
        coef, errors = plain_descent(data.X, data.y, rows[f], allowed[f], levels[f], 1e-4)
        assert_allclose(found.coef[f], coef, atol=1e-10)
        assert_allclose(found.errors[f], errors, rtol=1e-10)
        assert_allclose(single.errors[f], errors, rtol=1e-4)


def test_rounding_lets_no_variable_in_at_the_end_of_the_papers_grid():
    data, levels = draw(5, 16, 60), np.exp(np.linspace(2, -20, 180))
    rows, unit = np.arange(16) < 15, 1 / data.X[:15].std(axis=0)
    found = descend(data.X, data.y, rows[None], unit[None], levels[None], 1e-7, keep_coef=True)
    coef, _ = plain_descent(data.X, data.y, rows, unit > 0, levels, 1e-7)
    assert_array_equal(found.coef[0] != 0, coef != 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_threshold_gives_the_exact_relaxed_lasso(seed):
    data = draw(seed, 62, 12)
    data = (data.X * np.geomspace(1e-3, 1e3, 12) + 5, data.y + 100)
    loose = tuned(loose_relaxed_cv, data, threshold=1e-12, **SHORT)
    exact = tuned(lasso_cv, data, **SHORT)
    assert_array_equal(loose.support, exact.support)
    assert_allclose(loose.coef, exact.coef, rtol=1e-3)
    assert loose.intercept == pytest.approx(exact.intercept, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_dropping_hopeless_lambdas_finds_the_first_least_total(seed):
    squares = np.random.default_rng(seed).integers(0, 4, (5, 40, 3))  # small, so that totals tie
    totals = squares.sum(axis=0)
    found = _least_ape(lambda fold, at: squares[fold, at], 5, np.arange(40))
    assert found == np.unravel_index(totals.argmin(), totals.shape)


def test_fits_with_more_variables_than_rows_are_usable():
    data = draw(2, 20, 60)
    grid = {"lambda_max": 1e-3, "lambda_min": 1e-3, "n_lambdas": 1, "n_phis": 3}
    loose, exact = tuned(loose_relaxed_cv, data, **grid), tuned(lasso_cv, data, **grid)
    assert loose.converged
    assert exact.support.sum() < 20 < loose.support.sum()


def test_running_out_of_sweeps_is_reported(monkeypatch):
    monkeypatch.setattr(loose_descent, "MAX_SWEEPS", 5)
    assert not tuned(loose_relaxed_cv, draw(3, 20, 30), **SHORT).converged


def test_a_constant_response_selects_nothing():
    fit = tuned(loose_relaxed_cv, (draw(4, 20, 5).X, np.full(20, 2.5)), **SHORT)
    assert fit.converged and not fit.support.any() and fit.intercept == 2.5


def test_only_the_printed_reading_of_the_twelve_cells_is_loose(cli, monkeypatch):
    shapes = []

    def counted(X, *arguments):
        shapes.append(X.shape)
        return descend(X, *arguments)

    monkeypatch.setattr("simstudy.papers.holter2023.loose.descend", counted)
    words = ["holter2023/table3", "runner=inline", "cache=null", "reps=2", "where.n=100,500"]
    words += ["where.p_star=5", "where.snr=5", "methods.relaxed_min.n_lambdas=3"]
    words += ["methods.relaxed_min.lambda_min=1", "methods.relaxed_min.n_phis=2"]
    status, out, _ = cli("run", *words, "reading=described")
    assert status == 0 and not shapes and "unconfirmed" not in out
    status, out, _ = cli("run", *words)
    assert status == 0 and "unconfirmed" in out
    assert set(shapes) == {(100, 200), (100, 400), (100, 800)}


def test_a_threshold_below_rounding_is_refused(here):
    words = ["where.n=100", "where.p=200", "methods.relaxed_min.name=loose_relaxed_cv"]
    with pytest.raises(simstudy.InputError, match="For exact fits use lasso_cv"):
        simstudy.run("holter2023/table3", *words, "+methods.relaxed_min.threshold=0")
