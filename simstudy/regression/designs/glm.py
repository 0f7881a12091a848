"""Generalized linear models with two sizes of coefficient, on autoregressive regressors."""

from typing import Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.designs.regression import (
    Data,
    Family,
    FamilyOrLinear,
    Truth,
    check_regressors,
    normal_rows,
    standard_name,
)
from simstudy.regression.solvers import families


def two_sizes(beta1: float, beta2: float, p: int, k: int) -> np.ndarray:
    """k coefficients of beta1, then k of beta2, then zeros."""
    return np.repeat([beta1, beta2, 0.0], [k, k, p - 2 * k])


def respond(rng: np.random.Generator, family: str, X: np.ndarray, coef: np.ndarray) -> Data:
    """Responses at X, with no intercept; a Gaussian one has variance 1."""
    real = np.flatnonzero(coef)
    mu = families.mean(family, X[:, real] @ coef[real])
    if family == "gaussian":
        return Data(X, mu + rng.standard_normal(len(mu)))
    y = rng.poisson(mu) if family == "poisson" else rng.random(len(mu)) < mu
    return Data(X, y.astype(float))


def check_sizes(n: int, p: int, k: int, rho: float, n_test: int) -> None:
    check_regressors(n, p, "ar1", rho)
    if not 0 <= 2 * k <= p:
        raise InputError(f"k must be from 0 to p / 2 = {p // 2}.")
    if n_test < 1:
        raise InputError("n_test must be 1 or more.")


def _regressors(rng: np.random.Generator, n: int, p: int, rho: float = 0.5) -> np.ndarray:
    return normal_rows(rng, n, p, "ar1", rho)


@design(fixed=_regressors, draws=20, check=check_sizes)
def fixed_x_glm(
    rng: np.random.Generator,
    fixed: np.ndarray,
    family: Family,
    beta1: float,
    beta2: float,
    p: int,
    k: int,
    n: int,
    rho: float = 0.5,
    n_test: int = 1000,
    test_at: Literal["new", "training"] = "new",
) -> tuple[Data, Truth]:
    """A GLM on a fixed AR(1) X, with a fresh test sample (Ninomiya and Kawano 2016, Section 5.1).

    The test responses are drawn at new regressors, or at the training ones in turn.
    """
    coef = two_sizes(beta1, beta2, p, k)
    data = respond(rng, family, fixed, coef)
    new = test_at == "new"
    X = normal_rows(rng, n_test, p, "ar1", rho) if new else fixed[np.arange(n_test) % n]
    return data, Truth(coef, family=family, test=respond(rng, family, X, coef))


def held_out_sample(
    rng: np.random.Generator,
    family: str,
    beta1: float,
    beta2: float,
    p: int,
    k: int,
    n: int,  # unused, but named so that each cell has a test sample of its own
    rho: float,
    n_test: int,
) -> Data:
    X = normal_rows(rng, n_test, p, "ar1", rho)
    return respond(rng, standard_name(family), X, two_sizes(beta1, beta2, p, k))


@design(fixed=held_out_sample, draws=20, check=check_sizes)
def random_x_glm(
    rng: np.random.Generator,
    fixed: Data,
    family: FamilyOrLinear,
    beta1: float,
    beta2: float,
    p: int,
    k: int,
    n: int,
    rho: float = 0.5,
    n_test: int = 500,
) -> tuple[Data, Truth]:
    """A GLM on a fresh AR(1) X, with a fixed test sample (Umezu et al. 2019, Section 6)."""
    coef, law = two_sizes(beta1, beta2, p, k), standard_name(family)
    data = respond(rng, law, normal_rows(rng, n, p, "ar1", rho), coef)
    return data, Truth(coef, family=law, test=fixed)
