"""Bridge, SCAD and MCP by cross-validation and by AIC, as Umezu et al. (2019) compare them."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.registry import method
from simstudy.solvers.paths import TOL
from simstudy.solvers.problem import Problem
from simstudy.tuning.cross_validation import random_splits, row_counts, validate
from simstudy.tuning.nonconcave import Nonconcave, nonconcave_terms, penalized_coef

FITS = ("cv", "aic")
AnyFamily = Literal["linear", "gaussian", "logistic", "poisson"]
Name = Literal["bridge", "scad", "mcp"]


def plain_problem(data: Any, family: str) -> Problem:
    """The paper's model has no intercept, and does not standardise."""
    return problem_of(
        data, family.replace("linear", "gaussian"), intercept=False, standardize=False
    )


def check_settings(
    penalty: str,
    exponent: float,
    r: float | None,
    lambda_max: float,
    lambda_min: float,
    n_lambdas: int,
    folds: int,
    n_draws: int,
    n: int | None = None,
) -> None:
    Nonconcave(penalty, exponent, r)
    check_grid_and_folds(lambda_max, lambda_min, n_lambdas, folds, n)
    if n_draws < 2:
        raise InputError("n_draws must be 2 or more.")


@method(fits=FITS, check=check_settings)
def nonconcave(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    penalty: Name,
    family: AnyFamily = "linear",
    exponent: float = 0.2,
    r: float | None = None,
    lambda_max: float = 1.0,
    lambda_min: float = 0.05,
    n_lambdas: int = 20,
    spacing: Literal["linear", "log"] = "linear",
    folds: int = 5,
    cv_family: AnyFamily | None = None,
    n_draws: int = 256,
    max_coef: float = 6.0,
) -> dict[str, Fit]:
    """Bridge, SCAD or MCP on the paper's scale, by held-out deviance or by the AIC (27).

    There is no intercept, and a linear model's variance is 1. `cv_family` scores the folds by
    another family's deviance. Separable logistic data have no finite fit, so a lambda whose fit
    has a coefficient beyond `max_coef` is passed over.
    """
    bound = max_coef if family == "logistic" else np.inf
    problem, model = plain_problem(data, family), Nonconcave(penalty, exponent, r, max_coef=bound)
    spaced = log_grid if spacing == "log" else np.linspace
    lambdas, n = spaced(lambda_max, lambda_min, n_lambdas), len(problem.y)
    splits, whole = random_splits(rng, n, folds), model.path(problem, lambdas, TOL)
    kept = np.abs(penalized_coef(problem, whole)).max(axis=1) <= bound
    found = {}
    for name in fits:
        if name == "cv":
            scored = dataclasses.replace(
                problem, family=(cv_family or family).replace("linear", "gaussian")
            )
            paths = [whole, *model.paths(problem, lambdas, row_counts(splits, n)[1:], TOL)]
            validation = validate(scored, lambdas, splits, ["deviance"], paths)
            criterion, converged = validation.curves["deviance"].mean, validation.converged
        else:
            criterion = nonconcave_terms(problem, model, lambdas, whole, rng, n_draws).aic
            converged = whole.converged
        index = int(np.where(kept, criterion, np.inf).argmin())  # if none is kept, the largest
        found[name] = Fit.at(problem, whole, index, lambdas[index], converged[kept])
    return found
