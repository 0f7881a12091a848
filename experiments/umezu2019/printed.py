"""A departure that the printed Bridge/linear block seems to contain. It is unconfirmed."""

import numpy as np

from simstudy.designs.glm import check_sizes, held_out_sample, random_x_glm
from simstudy.designs.regression import Data, Truth
from simstudy.registry import design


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
