"""Whether a grid of lambdas ends too soon, and a default one that goes on until it does not."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from simstudy.regression.solvers import families
from simstudy.regression.solvers.newton import maximum_likelihood
from simstudy.regression.solvers.paths import lambda_grid
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem

Tuned = TypeVar("Tuned")
MAX_EXTENSIONS = 12
EXACT = 1e-6  # of the empty model's residual variance: a fit that leaves less is exact
RUNAWAY = 6.0  # log odds per standard deviation


def on_default_grid(
    problem: Problem, penalty: Penalty, tune: Callable[[np.ndarray], tuple[Tuned, FitPath, int]]
) -> tuple[np.ndarray, Tuned]:
    """The grid, and what `tune` made of it. `tune` also gives the path and its criterion's least.

    The usual grid is lengthened, at the same spacing, while the least is at its end, or its last
    fit leaves a clear signal unfitted, as with an elastic net on a large y, or a tiny weight.
    """
    grid = lambda_grid(problem, penalty)
    step, more = grid[1] / grid[0], np.arange(1, len(grid) // 2 + 1)
    for extensions in range(MAX_EXTENSIONS + 1):
        tuned, path, least = tune(grid)
        is_short = ends_too_soon(problem, penalty, grid, path, least)
        is_short = is_short or _leaves_signal(problem, penalty, path)
        if not is_short or not path.converged[-1] or extensions == MAX_EXTENSIONS:
            break
        grid = np.r_[grid, grid[-1] * step**more]
    return grid, tuned


def ends_too_soon(
    problem: Problem, penalty: Penalty, lambdas: np.ndarray, path: FitPath, least: int
) -> bool:
    """Whether the criterion is least at the last lambda, whose fit is not as good as unpenalized.

    The deviance that is left to gain falls as lambda^2, so the last step tells how much there is.
    """
    if len(lambdas) < 2 or least < len(lambdas) - 1 or lambdas[-1] in (0, lambdas[-2]):
        return False
    z, variance = _last_scores(problem, penalty, path)
    if not variance or separates(problem, path[-1:]).all():
        return False
    before, last = problem.average(
        families.deviance(problem.family, problem.y, problem.predictor(path[-2:]))
    )
    gain = len(problem.y) * (before - last) / ((lambdas[-2] / lambdas[-1]) ** 2 - 1)
    return bool(gain > (variance if problem.family == "gaussian" else 1) or z.max(initial=0) > 1)


def separates(problem: Problem, path: FitPath) -> np.ndarray:
    """(L,): the logistic fits that put every row in its own class."""
    if problem.family != "logistic":
        return np.zeros(len(path.coef), bool)
    return np.all((problem.predictor(path) > 0) == (problem.y > 0.5), axis=1)


def runs_away(problem: Problem, fit: FitPath, is_last: bool) -> bool:
    """Whether a logistic fit's size is set by the penalty alone, its classes being separated.

    With about as many columns as rows any classes are, and a fit of modest size is sound.
    """
    if problem.family != "logistic":
        return False
    n, p = problem.X.shape
    if separates(problem, fit)[0] and (is_last or n > 5 * p):
        return True
    is_huge = np.abs(fit.coef).max(initial=0.0) > RUNAWAY
    return bool(is_huge and maximum_likelihood(problem, fit.columns[fit.coef[0] != 0]) is None)


def _leaves_signal(problem: Problem, penalty: Penalty, path: FitPath) -> bool:
    z, variance = _last_scores(problem, penalty, path)
    is_clear = z.max(initial=0.0) > 1 + math.sqrt(2 * math.log(len(z) + 1))
    return bool(variance and is_clear and not separates(problem, path[-1:])[0])


def _last_scores(problem: Problem, penalty: Penalty, path: FitPath) -> tuple[np.ndarray, float]:
    """Each column's |z| against the last fit's residuals; and their variance, 0 if it is exact."""
    n, p = problem.X.shape
    residual = problem.y - families.mean(problem.family, problem.predictor(path[-1:])[0])
    variance = float(problem.average(residual**2))
    if variance <= EXACT * problem.average(problem.null_residual**2):
        return np.zeros(0), 0.0
    score = problem.score(residual) / (1 if problem.standardize else problem.scale)
    return np.abs(score[np.isfinite(penalty.factors(p))]) * math.sqrt(n / variance), variance
