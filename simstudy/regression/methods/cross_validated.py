"""Penalized least squares under the tuning rules of Holter and Stallrich (2023)."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import method
from simstudy.regression.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import (
    Validation,
    choose_by_cv,
    cross_validate,
    random_splits,
)
from simstudy.regression.tuning.lasso import Relaxation, choose_relaxed, cross_validate_lasso

CRITERIA = {"cv": "ape", "ar2": "ar2", "mod": "mod_ape"}  # by the first word of a fit's name
FITS = [f"{prefix}_{rule}" for prefix in CRITERIA for rule in ("min", "1se")]
SMALL = 200  # with no more rows or columns than this, paths are cheap and are always whole


def _check(
    folds: int,
    lambda_max: float,
    lambda_min: float,
    n_lambdas: int,
    n_phis: int = 1,
    phi_min: float = 1.0,
    penalty: str = "lasso",
    gamma: float | None = None,
    n: int | None = None,
) -> None:
    check_grid_and_folds(lambda_max, lambda_min, n_lambdas, folds, n)
    Penalty(penalty, gamma=gamma)
    if n_phis < 1 or not 0 <= phi_min <= 1:
        raise InputError("n_phis must be 1 or more, and phi_min from 0 to 1.")


@method(fits=[*FITS, "relaxed_min", "relaxed_1se"], check=_check)
def lasso_cv(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    folds: int = 10,
    lambda_max: float = math.exp(10),
    lambda_min: float = math.exp(-20),
    n_lambdas: int = 250,
    phi_min: float = math.exp(-10),
    n_phis: int = 100,
    stop_early: bool = True,
) -> dict[str, Fit]:
    """The exact lasso and relaxed lasso by K-fold APE, AR2 or Mod APE, from one set of paths.

    The default grids are those of Section 5.2: lambda log-spaced, phi equally spaced down from 1.
    `stop_early` ends the paths of a large problem once APE is clearly past its least.
    """
    problem = problem_of(data)
    relaxed = [name for name in fits if name.startswith("relaxed")]
    plain = [name for name in fits if name not in relaxed]
    validation, relaxation = cross_validate_lasso(
        problem,
        log_grid(lambda_max, lambda_min, n_lambdas),
        random_splits(rng, len(problem.y), folds),
        _criteria(plain),
        np.linspace(1, phi_min, n_phis) if relaxed else None,
        stop_early and min(problem.X.shape) > SMALL,
    )
    found = {name: chosen_fit(problem, validation, name) for name in plain}
    if relaxation is not None:
        found |= {name: _relaxed(problem, validation, relaxation, name) for name in relaxed}
    return found


@method(fits=FITS, check=_check)
def penalized_cv(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    penalty: Literal["lasso", "elastic_net", "scad", "mcp"] = "lasso",
    gamma: float | None = None,
    l1_ratio: float = 0.5,
    folds: int = 10,
    lambda_max: float = 100.0,
    lambda_min: float = 0.01,
    n_lambdas: int = 100,
) -> dict[str, Fit]:
    """Least squares with any separable penalty, by K-fold APE, AR2 or Mod APE."""
    problem = problem_of(data)
    validation = cross_validate(
        problem,
        Penalty(penalty, l1_ratio=l1_ratio, gamma=gamma),
        log_grid(lambda_max, lambda_min, n_lambdas),
        random_splits(rng, len(problem.y), folds),
        _criteria(fits),
    )
    return {name: chosen_fit(problem, validation, name) for name in fits}


def _criteria(fits: Sequence[str]) -> set[str]:
    return {CRITERIA[name.split("_")[0]] for name in fits}


def chosen_fit(problem: Problem, validation: Validation, name: str) -> Fit:
    """The fit of a rule among `FITS`."""
    prefix, rule = name.split("_")
    index, fit, _ = choose_by_cv(problem, validation, CRITERIA[prefix], rule)
    return Fit.at(problem, fit, 0, validation.lambdas[index], validation.converged)


def _relaxed(problem: Problem, validation: Validation, relaxation: Relaxation, name: str) -> Fit:
    """Its support is the first stage's, M_lambda, even where a relaxed coefficient is 0."""
    lambda_, _, support, path = choose_relaxed(problem, validation, relaxation, name.split("_")[1])
    fit = Fit.at(problem, path, 0, lambda_, validation.converged.all() and path.converged[0])
    return dataclasses.replace(fit, support=support)
