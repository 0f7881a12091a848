import numpy as np
import pytest

from simstudy.regression.designs.linear import linear
from simstudy.regression.metrics.prediction import model_error


@pytest.mark.parametrize(("correlation", "rho"), [("identity", 0), ("ar1", 0.5), ("equal", 0.3)])
def test_the_model_error_is_the_excess_error_of_prediction(correlation, rho):
    rng, guess = np.random.default_rng(0), np.array([2.0, 2, 1])
    data, truth = linear(rng, 20, (3, 1.5, 0), 2, correlation, rho, n_validation=200_000)
    X, y = data.validation.X, data.validation.y
    assert data.X.shape == (20, 3) and np.std(y - X @ truth.coef) == pytest.approx(2, rel=0.01)
    assert model_error(guess, truth) == pytest.approx(np.mean((y - X @ guess) ** 2) - 4, rel=0.03)
