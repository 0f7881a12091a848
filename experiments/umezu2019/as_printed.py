"""CV and the AIC as Tables 1-3 seem to have been computed. It is inferred, and unconfirmed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.papers.ninomiya2016.overflow import overflows
from simstudy.papers.umezu2019.lqa import lqa_from_least_squares
from simstudy.papers.umezu2019.nonconcave import (
    Candidates,
    Name,
    Spacing,
    check_settings,
    spaced_grid,
)
from simstudy.registry import method
from simstudy.regression.designs.regression import FamilyOrLinear
from simstudy.regression.methods.fits import Fit
from simstudy.regression.solvers.penalties import FAR
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import random_splits
from simstudy.regression.tuning.nonconcave import Nonconcave


@dataclass(frozen=True)
class FromLeastSquares(Nonconcave):
    """A penalty whose local quadratic approximation starts from least squares at every lambda."""

    def paths(
        self, problem: Problem, lambdas: np.ndarray, counts: np.ndarray, tol: float
    ) -> Iterator[FitPath]:
        """Yield a path for each row of `counts`. The problem must have no intercept."""
        if self.descent and not self.steep:
            yield from super().paths(problem, lambdas, counts, tol)
            return
        X = problem.X * problem.scale
        logistic = problem.family == "logistic"
        exponent = self.exponent if self.name == "bridge" else 1.0
        columns = np.arange(X.shape[1])
        intercept = np.zeros(len(lambdas))
        # The limit on the steps is part of this method, so a fit that reaches it has not failed.
        converged = np.ones(len(lambdas), dtype=bool)
        for row in counts:
            rows = np.repeat(np.arange(len(row)), row.astype(int))
            shape = self.penalty.shape(lambdas, len(rows))
            knot1 = np.minimum(shape.knot1, FAR)
            knot2 = np.minimum(shape.knot2, 2 * FAR)
            penalties = np.column_stack([shape.weight, knot1, knot2])
            coef = lqa_from_least_squares(
                X[rows], problem.y[rows], logistic, penalties, exponent, self.max_coef
            )
            yield FitPath(columns, coef * problem.scale, intercept, converged)


class FiniteCandidates(Candidates):
    """Candidates of which those that overflow are passed over too."""

    @property
    def _dropped(self) -> np.ndarray:
        return super()._dropped | overflows(self.problem, self.path)

    def at_largest_lambda(self) -> Fit:
        """Return the fit at the largest lambda that is not passed over."""
        return self._fit(int(self._dropped.argmin()), self.path.converged)

    def _fit(self, index: int, converged: np.ndarray) -> Fit:
        """Return the fit at `index`, which counts as failed if every lambda was passed over."""
        dropped = self._dropped
        succeeded = converged[~dropped].all() and not dropped[index]
        return Fit.at(self.problem, self.path, index, self.lambdas[index], succeeded)


@method(fits=["cv", "aic"], check=check_settings)
def nonconcave_as_printed(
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
    max_coef: float = 40.0,
    solver: Literal["descent", "lqa"] = "lqa",
    per_parameter: float = 2.0,
) -> dict[str, Fit]:
    """`nonconcave` with the three changes that the printed tables of Umezu et al. suggest.

    Local quadratic approximation starts from least squares. A lambda whose logistic fit overflows
    is passed over; `max_coef` only ends an iteration that is running away. Logistic CV takes the
    largest lambda, so `folds` concerns the linear model alone.
    """
    descent = solver == "descent"
    model = FromLeastSquares(penalty, exponent, gamma, max_coef=max_coef, descent=descent)
    lambdas = spaced_grid(lambda_max, lambda_min, n_lambdas, spacing)
    candidates = FiniteCandidates.of(data, family, model, lambdas)
    # The folds are drawn first, whichever fits are wanted.
    splits = random_splits(rng, len(candidates.problem.y), folds)
    found = {}
    for name in fits:
        if name == "aic":
            found[name] = candidates.by_aic(rng, n_draws, per_parameter)
        elif family == "logistic":
            found[name] = candidates.at_largest_lambda()
        else:
            found[name] = candidates.by_cv(splits, family)
    return found
