"""Gaussian graphical models with a banded precision matrix."""

from typing import Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.designs.regression import Data, Truth

BANDS = {"M1": (0.5,), "M2": (0.5, 0.25), "M3": (0.4, 0.3, 0.2)}  # of Yuan and Lin (2007)


def banded_precision(q: int, bands: tuple[float, ...]) -> np.ndarray:
    entries = np.r_[1.0, bands, np.zeros(q)]
    return entries[np.abs(np.arange(q)[:, None] - np.arange(q))]


def _check(model: str, n: int, q: int, bands: tuple[float, ...] | None, n_test: int) -> None:
    if min(n, q, n_test) < 2:
        raise InputError("n, q and n_test must each be 2 or more.")
    if np.linalg.eigvalsh(banded_precision(q, bands or BANDS[model]))[0] <= 0:
        raise InputError("These bands give no positive definite matrix. Make them smaller.")


@design(check=_check)
def banded_graph(
    rng: np.random.Generator,
    model: Literal["M1", "M2", "M3"],
    n: int,
    q: int,
    bands: tuple[float, ...] | None = None,
    n_test: int = 1000,
) -> tuple[Data, Truth]:
    """n rows of N(0, C^-1), C having a unit diagonal and the model's bands, or those given.

    The truth's `coef` is the part of C above its diagonal, row by row.
    """
    precision = banded_precision(q, bands or BANDS[model])
    X = rng.standard_normal((n + n_test, q)) @ np.linalg.inv(np.linalg.cholesky(precision))
    edges = precision[np.triu_indices(q, 1)]
    return Data(X[:n]), Truth(edges, family="graphical", test=Data(X[n:]))
