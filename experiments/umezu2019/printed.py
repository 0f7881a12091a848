"""Two departures that the printed tables seem to contain. Both are unconfirmed."""

from typing import Any

import numpy as np

from simstudy.papers.umezu2019.nonconcave import (
    Candidates,
    Name,
    Spacing,
    check_settings,
    spaced_grid,
)
from simstudy.registry import design, method
from simstudy.regression.designs.glm import check_sizes, held_out_sample, random_x_glm
from simstudy.regression.designs.regression import Data, Truth
from simstudy.regression.methods.fits import Fit
from simstudy.regression.tuning.cross_validation import random_splits
from simstudy.regression.tuning.nonconcave import Nonconcave


def _binary_test(
    rng: np.random.Generator,
    beta1: float,
    beta2: float,
    p: int,
    k: int,
    n: int,
    rho: float,
    n_test: int,
) -> Data:
    return held_out_sample(rng, "logistic", beta1, beta2, p, k, n, rho, n_test)


@design(fixed=_binary_test, draws=20, check=check_sizes)
def binary_response(
    rng: np.random.Generator,
    fixed: Data,
    family: str,
    beta1: float,
    beta2: float,
    p: int,
    k: int,
    n: int,
    rho: float = 0.5,
    n_test: int = 500,
) -> tuple[Data, Truth]:
    """`random_x_glm` with a logistic response and test loss, whatever family the methods fit."""
    return random_x_glm(rng, fixed, "logistic", beta1, beta2, p, k, n, rho, n_test)


@method(check=check_settings)
def logistic_cv_by_squares(
    data: Any,
    rng: np.random.Generator,
    penalty: Name,
    exponent: float = 0.5,
    gamma: float | None = None,
    lambda_max: float = 1.0,
    lambda_min: float = 0.05,
    n_lambdas: int = 20,
    spacing: Spacing = "linear",
    folds: int = 5,
    max_coef: float = 6.0,
) -> Fit:
    """`nonconcave`'s logistic CV, with folds scored by the squared error of the linear predictor.

    That nearly always chooses the largest lambda, as the printed columns seem to.
    """
    model = Nonconcave(penalty, exponent, gamma, max_coef=max_coef)
    lambdas = spaced_grid(lambda_max, lambda_min, n_lambdas, spacing)
    candidates = Candidates.of(data, "logistic", model, lambdas)
    return candidates.by_cv(random_splits(rng, len(data.y), folds), "gaussian")
