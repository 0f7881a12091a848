"""The sparse linear model of Holter and Stallrich (2023), Section 5.2."""

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.designs.regression import (
    Correlation,
    Data,
    Truth,
    check_regressors,
    normal_rows,
    signal_variance,
)


def _check(
    n: int,
    p: int,
    p_star: int,
    snr: float,
    correlation: Correlation,
    rho: float,
    gamma_shape: float,
    gamma_scale: float,
) -> None:
    check_regressors(n, p, correlation, rho)
    if not 1 <= p_star <= p:
        raise InputError(f"p_star must be from 1 to p = {p}.")
    if not min(snr, gamma_shape, gamma_scale) > 0:
        raise InputError("snr, gamma_shape and gamma_scale must be above 0.")


@design(check=_check)
def sparse_linear(
    rng: np.random.Generator,
    n: int,
    p: int,
    p_star: int,
    snr: float,
    correlation: Correlation = "identity",
    rho: float = 0.0,
    gamma_shape: float = 10.0,
    gamma_scale: float = 0.25,
) -> tuple[Data, Truth]:
    """y = X beta + noise, with X, a sparse beta and the noise all drawn afresh.

    The first `p_star` coefficients have Gamma sizes and random signs. The noise is normal, with
    variance beta' S beta / snr, S being the covariance of a row of X.
    """
    X = normal_rows(rng, n, p, correlation, rho)
    coef = np.zeros(p)
    coef[:p_star] = rng.gamma(gamma_shape, gamma_scale, p_star) * rng.choice([-1, 1], p_star)
    sigma = float(np.sqrt(signal_variance(coef, correlation, rho) / snr))
    y = X[:, :p_star] @ coef[:p_star] + sigma * rng.standard_normal(n)
    return Data(X, y), Truth(coef, sigma)
