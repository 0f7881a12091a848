import numpy as np
import pytest

from simstudy.papers.ninomiya2016.overflow import lasso_until_overflow, overflows, two_part_grid
from simstudy.regression.designs.glm import respond
from simstudy.regression.methods.aic import FITS, glm_lasso
from simstudy.regression.solvers.problem import FitPath, Problem


def sample(seed, coef):
    rng = np.random.default_rng(seed)
    return respond(rng, "logistic", rng.standard_normal((100, len(coef))), np.array(coef))


def test_the_bound_is_where_a_plain_probability_rounds_to_zero():
    X = np.array([[-1.0], [0.5]])
    problem = Problem.of(X, np.array([0.0, 1.0]), "logistic", intercept=False, standardize=False)
    slopes = np.array([1.0, 30.0, 36.6, 36.8, 50.0])
    path = FitPath(np.arange(1), slopes[:, None] * problem.scale, np.zeros(5), np.ones(5, bool))
    probability = 1 - 1 / (1 + np.exp(-slopes))
    assert overflows(problem, path).tolist() == [False, False, False, True, True]
    np.testing.assert_array_equal(overflows(problem, path), probability == 0)


def test_the_grid_is_log_spaced_and_then_even():
    grid = two_part_grid(0.5, 0.001, 14, 0.002)
    np.testing.assert_allclose(grid[:14], np.geomspace(0.5, 0.06, 14))
    np.testing.assert_allclose(grid[14:], np.arange(51, 0, -2) / 1000)


@pytest.mark.parametrize(("top", "bottom"), [(1, 0.0025), (1, 0.055), (0.055, 0.01), (0.02, 0.02)])
def test_any_grid_falls_to_its_floor(top, bottom):
    grid = two_part_grid(top, bottom, 10, 0.002)
    assert (np.diff(grid) < 0).all()
    assert grid[0] <= top
    assert grid[-1] == pytest.approx(bottom)


def test_no_rule_chooses_a_fit_that_overflows():
    overflowed_without_the_rule = 0
    for seed in range(8):
        data = sample(seed, [8, 8, 8, 1, 0, 0])
        for fit in lasso_until_overflow(data, np.random.default_rng(0), FITS).values():
            assert np.abs(fit.intercept + data.X @ fit.coef).max() <= 36.7
        plain = glm_lasso(data, np.random.default_rng(0), ["aicc"], "logistic", lambda_min=0.001)
        overflowed_without_the_rule += np.abs(data.X @ plain["aicc"].coef).max() > 36.7
    assert overflowed_without_the_rule >= 2


@pytest.mark.parametrize("pilot", ["auto", "last"])
def test_without_overflow_it_is_the_plain_lasso(pilot):
    data = sample(1, [1, 0.5, 0, 0])
    grid = {"lambda_max": 0.5, "lambda_min": 0.06, "n_lambdas": 14, "pilot": pilot}
    found = lasso_until_overflow(data, np.random.default_rng(0), FITS, **grid)
    plain = glm_lasso(data, np.random.default_rng(0), FITS, "logistic", **grid)
    for name in FITS:
        np.testing.assert_array_equal(found[name].coef, plain[name].coef)


def test_the_fixed_pilot_is_the_fit_at_its_lambda():
    def chosen(**settings):
        samples = [sample(seed, [3, 0.5, 0, 0, 0, 0]) for seed in range(8)]
        rng = np.random.default_rng(0)
        return [lasso_until_overflow(x, rng, ["aic"], **settings)["aic"].lambda_ for x in samples]

    assert chosen(pilot_lambda=0.001) == chosen(pilot="last")
    assert chosen(pilot_lambda=0.5) != chosen(pilot="last")
