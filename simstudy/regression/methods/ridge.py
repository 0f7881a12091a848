"""Generalized ridge regression, tuned by a model selection criterion (Ohishi 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import method
from simstudy.regression.tuning.ridge import (
    Distance,
    Name,
    NamedAlpha,
    Solver,
    check_settings,
    tune,
)
from simstudy.regression.tuning.ridge_reduced import Reduced, reduce


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """One fit. `coef` is (k, p) and `intercept` (p,); for a vector y, (k,) and a number."""

    reduced: Reduced
    delta: np.ndarray  # the shrinkage of each eigen-direction, largest eigenvalue first
    converged: bool
    vector: bool = False

    @property
    def coef(self) -> np.ndarray:
        coef, _ = self.reduced.coefficients(0, self.delta)
        return coef[:, 0] if self.vector else coef

    @property
    def intercept(self) -> np.ndarray | float:
        _, intercept = self.reduced.coefficients(0, self.delta)
        return float(intercept[0]) if self.vector else intercept


@dataclass(frozen=True, eq=False)
class RidgeFits:
    """A sequence of `RidgeFit` on one X, stacked."""

    reduced: Reduced
    delta: np.ndarray
    converged: np.ndarray

    def __len__(self) -> int:
        return len(self.delta)

    def __getitem__(self, index: int) -> RidgeFit:
        return RidgeFit(self.reduced.row(index), self.delta[index], bool(self.converged[index]))


@dataclass(frozen=True, eq=False)
class SeparateFits:
    """A sequence of `RidgeFit`, each on its own X."""

    fits: tuple[RidgeFit, ...]
    converged: np.ndarray

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, index: int) -> RidgeFit:
        return self.fits[index]


@method(batch=True, check=check_settings)
def generalized_ridge(
    data: Sequence[Any],
    criterion: Name = "egcv",
    alpha: float | NamedAlpha | None = None,
    solver: Solver = "auto",
    distance: Distance | None = None,
    tol: float = 1e-8,
) -> RidgeFits | SeparateFits:
    """Ridge regression with a penalty for each eigen-direction of X (Ohishi 2020, eq. 2.5).

    Direction j of the least-squares fit is multiplied by 1 - delta_j, and delta minimises
    `criterion`, in which `alpha` (by default 2) is the price of a degree of freedom; the settings
    are those of `GeneralizedRidge`. The paper's PIM1 is criterion="egcv", solver="pim",
    distance="lr", and its PIM2 has distance="bnp".
    Each data set has X (n, k) and y, (n, p) or (n,).
    """
    settings = criterion, alpha, solver, distance, tol
    stacked = getattr(data, "reduced", None)
    if isinstance(stacked, Reduced):
        return RidgeFits(stacked, *tune(stacked, *settings))
    fits = []
    for index in range(len(data)):
        reduced, vector = _reduced_form(data[index])
        delta, converged = tune(reduced, *settings)
        fits.append(RidgeFit(reduced, delta[0], bool(converged[0]), vector))
    return SeparateFits(tuple(fits), np.array([fit.converged for fit in fits], dtype=bool))


def _reduced_form(sample: Any) -> tuple[Reduced, bool]:
    """A data set's reduced form, and whether its y is a vector."""
    if isinstance(getattr(sample, "reduced", None), Reduced):
        return sample.reduced, False
    if not (hasattr(sample, "X") and hasattr(sample, "y")):
        raise InputError(
            f"generalized_ridge needs data with attributes X and y, not a {type(sample).__name__}. "
            "Have the design return types.SimpleNamespace(X=X, y=y) as its data."
        )
    return reduce(sample.X, sample.y), np.ndim(sample.y) == 1
