import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from simstudy.errors import InputError
from simstudy.papers.ohishi2020.collinear import check_cell, regressors
from simstudy.papers.ohishi2020.r_random import runif
from simstudy.regression.tuning.ridge_reduced import reduce
from tests.ridge_cells import draw


def scaled_correlation(size, rho):
    i = np.arange(1, size + 1)
    return np.sqrt(np.outer(i, i)) * rho ** np.abs(i[:, None] - i)


@pytest.mark.parametrize("rho_x", [0.99, 0, -0.4])
def test_regressors_follow_the_paper(rho_x):
    fixed, uniforms = regressors(20, 3, 6, rho_x), runif(123, 138, -1, 1)
    X0 = uniforms[:120].reshape(20, 6, order="F")
    root = linalg.sqrtm(scaled_correlation(6, rho_x))
    assert_allclose(fixed.X, (np.eye(20) - 1 / 20) @ X0 @ root, atol=1e-12)
    assert_array_equal(fixed.coef, uniforms[120:].reshape(6, 3, order="F"))


def test_responses_have_the_law_of_the_full_model():
    # All n p standardised errors must be independent N(0, 1). With few residual degrees of
    # freedom, one too many or too few in W would show.
    n, p, k, reps = 7, 3, 2, 4000
    data, truths = draw(range(reps), n, p, k, rho_y=0.8)
    sigma = scaled_correlation(p, 0.8)
    assert_allclose(truths[0].covariance, sigma)
    errors = np.array([sample.y for sample in data]) - data[0].X @ truths[0].coef
    errors = (errors @ np.linalg.inv(linalg.sqrtm(sigma))).reshape(reps, n * p)
    assert np.abs(errors.mean(axis=0)).max() < 4 / np.sqrt(reps)
    assert np.abs(errors.T @ errors / reps - np.eye(n * p)).max() < 4 * np.sqrt(2 / reps)
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest((errors**2).sum(axis=1), stats.chi2(n * p).cdf).pvalue > 1e-3


@pytest.mark.parametrize("size", [(30, 3, 7), (3, 1, 1), (10, 4, 5), (60, 1, 40)])
def test_responses_have_exactly_the_reduced_form(size):
    for sample in draw(range(3), *size)[0]:
        drawn, again = sample.reduced, reduce(sample.X, sample.y)
        assert_allclose(again.mean, drawn.mean @ drawn.unit.T, atol=1e-10)
        assert_allclose(again.z, drawn.z @ drawn.unit.T, atol=1e-9)
        inner = [form.whitened @ form.whitened.mT for form in (again, drawn)]  # Z W^-1 Z'
        assert_allclose(*inner, rtol=1e-7, atol=1e-9)


def test_responses_do_not_depend_on_the_batch():
    assert_array_equal(draw(range(40))[0][21].y, draw([21])[0][0].y)


def test_responses_do_not_depend_on_the_signs_of_a_decomposition(monkeypatch):
    expected, svd, qr = draw([0])[0][0].y, np.linalg.svd, np.linalg.qr

    def flipped(decomposition):
        def decompose(matrix, **options):
            left, *middle, right = decomposition(matrix, **options)
            signs = (-1) ** np.arange(len(right))
            return left * signs, *middle, signs[:, None] * right

        return decompose

    monkeypatch.setattr(np.linalg, "svd", flipped(svd))
    monkeypatch.setattr(np.linalg, "qr", flipped(qr))
    assert_allclose(draw([0])[0][0].y, expected, atol=1e-11)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"k": 45}, "k <= 44 or n >= 51"),
        ({"n": 4}, "Use n >= 11"),
        ({"k": 0}, "k must be 1 or more"),
        ({"p": 0}, "p must be 1 or more"),
        ({"rho_y": 1.5}, "rho_y is a correlation"),
        ({"rho_y": np.nan}, "rho_y is a correlation"),
        ({"rho_x": -1}, "rho_x is a correlation"),
        ({"x_seed": 2**31}, "x_seed"),
    ],
)
def test_impossible_cells_are_refused(bad, message):
    with pytest.raises(InputError, match=message):
        check_cell(**{"n": 50, "p": 5, "k": 5, "rho_y": 0.5} | bad)
