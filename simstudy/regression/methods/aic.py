"""The lasso by cross-validation, AIC and AICc, as Ninomiya and Kawano (2016) compare them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.registry import method
from simstudy.regression.designs.regression import Family
from simstudy.regression.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.regression.solvers.graphical import graphical_path
from simstudy.regression.solvers.paths import LASSO, TOL
from simstudy.regression.tuning.aic import choose_by_aic
from simstudy.regression.tuning.cross_validation import cross_validate, random_splits
from simstudy.regression.tuning.graphical import (
    choose_graph_by_aic,
    correlation,
    cross_validate_graphical,
)

FITS = ("cv", "aic", "aicc")


@dataclass(frozen=True)
class GraphicalFit:
    precision: np.ndarray  # (q, q), on the scale of the data
    lambda_: float
    converged: bool


@method(fits=FITS, check=check_grid_and_folds)
def glm_lasso(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    family: Family = "gaussian",
    lambda_max: float = 1.0,
    lambda_min: float = 0.0025,
    n_lambdas: int = 100,
    folds: int = 10,
    pilot: Literal["auto", "mle", "last"] = "auto",
    tol: float = TOL,
) -> dict[str, Fit]:
    """The lasso for a GLM, with lambda by least held-out deviance, by AIC (13) or by AICc (14).

    The folds are always fitted: descent runs them beside the whole path at little cost, and no fit
    may depend on which others are wanted. To time the AIC alone, use `LassoAIC`.
    """
    problem, lambdas = problem_of(data, family), log_grid(lambda_max, lambda_min, n_lambdas)
    splits = random_splits(rng, len(problem.y), folds)
    validation = cross_validate(problem, LASSO, lambdas, splits, tol=tol)
    whole = validation.path
    found = {"cv": (validation.curves["deviance"].choose("min"), validation.converged)}
    if criteria := [name for name in fits if name != "cv"]:
        choices, _ = choose_by_aic(problem, LASSO, lambdas, whole, criteria, pilot)
        found |= {name: (choice.index, whole.converged) for name, choice in choices.items()}
    return {
        name: Fit.at(problem, whole, index, lambdas[index], converged)
        for name, (index, converged) in found.items()
        if name in fits
    }


@method(fits=FITS, check=check_grid_and_folds)
def graphical_lasso(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    lambda_max: float = 1.0,
    lambda_min: float = 0.01,
    n_lambdas: int = 20,
    folds: int = 5,
) -> dict[str, GraphicalFit]:
    """The graphical lasso of the correlation matrix, by cross-validation, AIC (13) or AICc (14)."""
    X, lambdas = np.asarray(getattr(data, "X", data)), log_grid(lambda_max, lambda_min, n_lambdas)
    R, sd = correlation(X), X.std(axis=0, ddof=1)
    whole = graphical_path(R, lambdas, 1e-6)
    choices = choose_graph_by_aic(R, len(X), whole, [name for name in fits if name != "cv"])
    found = {}
    for name in fits:
        if name == "cv":
            curve, converged = cross_validate_graphical(
                X, lambdas, random_splits(rng, len(X), folds)
            )
            index, converged = curve.choose("min"), converged & whole.converged
        else:
            index, converged = choices[name].index, whole.converged
        precision = whole.precision[index] / np.outer(sd, sd)
        found[name] = GraphicalFit(precision, float(lambdas[index]), bool(converged.all()))
    return found
