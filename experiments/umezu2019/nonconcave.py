"""Bridge, SCAD and MCP by cross-validation and by AIC, as Umezu et al. (2019) compare them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import method
from simstudy.regression.designs.regression import FamilyOrLinear, standard_name
from simstudy.regression.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.regression.solvers.paths import TOL
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import Split, random_splits, row_counts, validate
from simstudy.regression.tuning.nonconcave import (
    Nonconcave,
    choose_nonconcave_by_aic,
    penalized_coef,
)

Name = Literal["bridge", "scad", "mcp"]
Spacing = Literal["linear", "log"]


def plain_problem(data: Any, family: str) -> Problem:
    """The paper's model has no intercept, and does not standardise."""
    return problem_of(data, standard_name(family), intercept=False, standardize=False)


@dataclass(frozen=True)
class Candidates:
    """The fits to all rows along a grid, among which a rule chooses."""

    problem: Problem
    model: Nonconcave
    lambdas: np.ndarray
    path: FitPath

    @classmethod
    def of(cls, data: Any, family: str, model: Nonconcave, lambdas: np.ndarray) -> "Candidates":
        problem = plain_problem(data, family)
        model = model if family == "logistic" else dataclasses.replace(model, max_coef=np.inf)
        return cls(problem, model, lambdas, model.path(problem, lambdas, TOL))

    def by_aic(self, rng: np.random.Generator, draws: int, per_parameter: float) -> Fit:
        choice, _ = choose_nonconcave_by_aic(
            self.problem,
            self.model,
            self.lambdas,
            self.path,
            self._dropped,
            rng,
            draws,
            per_parameter=per_parameter,
        )
        return self._fit(choice.index, self.path.converged)

    def by_cv(self, splits: Sequence[Split], family: str) -> Fit:
        """By the held-out deviance of `family`."""
        counts = row_counts(splits, len(self.problem.y))[1:]
        paths = [self.path, *self.model.paths(self.problem, self.lambdas, counts, TOL)]
        scored = dataclasses.replace(self.problem, family=standard_name(family))
        validation = validate(scored, self.lambdas, splits, ["deviance"], paths)
        deviance = np.where(self._dropped, np.inf, validation.curves["deviance"].mean)
        return self._fit(int(deviance.argmin()), validation.converged)

    @property
    def _dropped(self) -> np.ndarray:
        """The lambdas whose fit runs away. If all do, a rule takes the largest."""
        largest = np.abs(penalized_coef(self.problem, self.path)).max(axis=1)
        return ~(largest <= self.model.max_coef)

    def _fit(self, index: int, converged: np.ndarray) -> Fit:
        kept = converged[~self._dropped]
        return Fit.at(self.problem, self.path, index, self.lambdas[index], kept)


def spaced_grid(top: float, bottom: float, count: int, spacing: Spacing) -> np.ndarray:
    return log_grid(top, bottom, count) if spacing == "log" else np.linspace(top, bottom, count)


def check_settings(
    penalty: str,
    exponent: float,
    gamma: float | None,
    lambda_max: float,
    lambda_min: float,
    n_lambdas: int,
    folds: int,
    n_draws: int = 2,
    n: int | None = None,
) -> None:
    Nonconcave(penalty, exponent, gamma)
    check_grid_and_folds(lambda_max, lambda_min, n_lambdas, folds, n)
    if n_draws < 2:
        raise InputError("n_draws must be 2 or more.")


@method(fits=["cv", "aic"], check=check_settings)
def nonconcave(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    penalty: Name,
    family: FamilyOrLinear = "gaussian",
    exponent: float = 0.5,
    gamma: float | None = None,
    lambda_max: float = 1.0,
    lambda_min: float = 0.05,
    n_lambdas: int = 20,
    spacing: Spacing = "linear",
    folds: int = 5,
    n_draws: int = 256,
    max_coef: float = 6.0,
    solver: Literal["descent", "lqa"] = "descent",
    per_parameter: float = 2.0,
) -> dict[str, Fit]:
    """Bridge, SCAD or MCP on the paper's scale, by held-out deviance or by the AIC (27).

    There is no intercept, and a linear model's variance is 1. Separable logistic data have no
    finite fit, so a lambda whose fit has a coefficient beyond `max_coef` is passed over.
    `solver` is that of SCAD and MCP. The AIC charges `per_parameter` for each one, and for K.
    """
    model = Nonconcave(penalty, exponent, gamma, max_coef=max_coef, descent=solver == "descent")
    lambdas = spaced_grid(lambda_max, lambda_min, n_lambdas, spacing)
    candidates = Candidates.of(data, family, model, lambdas)
    # The folds are drawn first, whichever fits are wanted.
    splits = random_splits(rng, len(candidates.problem.y), folds)
    rules = {
        "cv": lambda: candidates.by_cv(splits, family),
        "aic": lambda: candidates.by_aic(rng, n_draws, per_parameter),
    }
    return {name: rules[name]() for name in fits}
