"""The example of Section 1 of Holter and Stallrich (2023), which Figures 1 and 4 share."""

import math
from typing import Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.designs.regression import Data, Truth
from simstudy.regression.methods.fits import log_grid
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import Validation, random_splits
from simstudy.regression.tuning.lasso import cross_validate_lasso

ACTIVE = np.array([2.13, 1.81, -2.46, -1.89, -2.51])
LARGE = 50.0  # lets the first variable in near log lambda = 4, as Section 5.1 reports
LAMBDAS = log_grid(math.exp(10), math.exp(-20), 250)  # the grid of Section 5.2
FOLDS = 10
RULES = {"cv_1se": "ape", "mod_1se": "mod_ape", "ar2_1se": "ar2"}  # and the criterion of each


def check_example(n: int, p: int, sigma: float) -> None:
    if n < 3 * FOLDS or p < len(ACTIVE):
        raise InputError(f"The example needs n of {3 * FOLDS} or more, and p of 5 or more.")
    if not 0 < sigma < math.inf:
        raise InputError(f"sigma must be a finite number above 0, not {sigma}.")


def standard_columns(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Independent normal X (n, p), centred and scaled so that diag(X'X) = n."""
    X = rng.standard_normal((n, p))
    return (X - X.mean(axis=0)) / X.std(axis=0)


@design(check=check_example, fixed=standard_columns, draws=20)
def five_signals(
    rng: np.random.Generator,
    fixed: np.ndarray,
    n: int = 100,
    p: int = 100,
    beta: Literal["moderate", "large"] = "moderate",
    sigma: float = 1.0,
) -> tuple[Data, Truth]:
    """Model (1) on a fixed X, with the five coefficients of Section 1 or five of size 50."""
    coef = np.zeros(p)
    coef[: len(ACTIVE)] = ACTIVE if beta == "moderate" else LARGE * np.sign(ACTIVE)
    return Data(fixed, fixed @ coef + sigma * rng.standard_normal(n)), Truth(coef, sigma)


def validated(problem: Problem, rng: np.random.Generator) -> Validation:
    """The lasso along `LAMBDAS`, with its 10-fold APE, Mod APE and AR2."""
    splits = random_splits(rng, len(problem.y), FOLDS)
    return cross_validate_lasso(problem, LAMBDAS, splits, list(RULES.values()))[0]


def has_true_support(problem: Problem, path: FitPath, coef: np.ndarray) -> np.ndarray:
    """Whether each fit of a path has exactly the support of `coef`, (L,)."""
    return np.all((problem.original(path)[0] != 0) == (coef != 0), axis=1)
