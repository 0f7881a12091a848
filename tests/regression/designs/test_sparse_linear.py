import numpy as np
import pytest
from scipy.linalg import toeplitz

from simstudy.regression.designs.regression import normal_rows
from simstudy.regression.designs.sparse_linear import sparse_linear

CASES = [
    ("identity", 0.0, [1, 0, 0]),
    ("ar1", 0.6, [1, 0.6, 0.36]),
    ("equal", -0.3, [1, -0.3, -0.3]),
]


@pytest.mark.parametrize(("correlation", "rho", "first_row"), CASES)
def test_covariance_and_signal_to_noise(correlation, rho, first_row):
    rng = np.random.default_rng(0)
    X = normal_rows(rng, 50_000, 3, correlation, rho)
    np.testing.assert_allclose(np.cov(X.T), toeplitz(first_row), atol=0.02)
    data, truth = sparse_linear(rng, 50_000, 3, 2, 5.0, correlation, rho)
    signal = data.X @ truth.coef
    assert signal.var() / (data.y - signal).var() == pytest.approx(5, rel=0.04)
    assert (truth.coef != 0).tolist() == [True, True, False]
