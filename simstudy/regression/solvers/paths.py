"""Penalized paths for any problem and folds, by the algorithm that suits them."""

from collections.abc import Iterator

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers import families
from simstudy.regression.solvers.descent.driver import descend
from simstudy.regression.solvers.group.driver import group_path
from simstudy.regression.solvers.lasso.driver import whole_paths
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Folds, Problem
from simstudy.regression.solvers.simd.lanes import WIDTH

TOL = 1e-4
LASSO = Penalty()
HOMOTOPY_SIZE = 1200  # up to so many active variables, the homotopy is the quicker
LARGE_WORK = 4e6  # min(n, p)^2 p, beyond which the homotopy gains from float32
SCALE_RATIO = 100
# The error that each algorithm makes in float32, relative to the response.
HOMOTOPY_ROUNDING, DESCENT_ROUNDING = 3e-6, 2e-7


def path(problem: Problem, penalty: Penalty, lambdas: np.ndarray, tol: float = TOL) -> FitPath:
    """The fit to all rows."""
    return next(paths(problem, penalty, lambdas, np.ones((1, len(problem.y))), tol))


def paths(
    problem: Problem, penalty: Penalty, lambdas: np.ndarray, counts: np.ndarray, tol: float = TOL
) -> Iterator[FitPath]:
    """A path along the decreasing `lambdas` for each row of `counts` (fits, n), in turn.

    `counts` say how often each row is taken, with whatever weight the problem gives it.
    A fit has converged when no optimality condition is violated by more than `limits` allows.
    """
    lambdas = np.ascontiguousarray(lambdas, dtype=float)
    allowed = limits(problem, lambdas, tol)
    if penalty.groups is not None:
        for row in counts:
            yield _on_its_own(problem, row, penalty, lambdas, tol)
        return
    folds = Folds.of(problem, counts)
    if _suits_homotopy(problem, penalty, allowed):
        yield from _follow(problem, folds, penalty, lambdas, allowed)
        return
    for first in range(0, len(counts), WIDTH):
        some = folds[first : first + WIDTH]
        some.unit[some.delicate] = 0.0  # they would only hold the other lanes up
        for fit, found in enumerate(_descend(problem, some, penalty, lambdas, allowed)):
            if some.delicate[fit]:
                found = _on_its_own(problem, counts[first + fit], penalty, lambdas, tol)
            yield found


def limits(problem: Problem, lambdas: np.ndarray, tol: float) -> np.ndarray:
    """The violation allowed at each lambda: tol * top, where top is the largest score of the empty
    model. Below lambda = top / 100 it shrinks with lambda, by a factor of 100 at most."""
    sizes, noise = np.abs(problem.null_score), 1e-4 * np.abs(problem.null_residual).max()
    if problem.standardize:
        top = max(sizes.max(), noise) or 1.0
    else:  # one column on a huge scale must not loosen the conditions for all the others
        scale = problem.scale[problem.X.any(axis=0)] if problem.X.any() else np.ones(1)
        ceiling = SCALE_RATIO * scale.min() * max((sizes / problem.scale).max(), noise)
        top = min(max(sizes.max(), noise * scale.max()), ceiling) or 1.0
    return np.maximum(tol * np.clip(100 * lambdas, top / 100, top), 1e-13 * top)


def lambda_max(problem: Problem, penalty: Penalty) -> float:
    """The least lambda at which every penalized coefficient is 0."""
    factors, score = penalty.factors(problem.X.shape[1]), problem.null_score
    if np.any(factors == 0):
        free = Penalty(weights=np.where(factors == 0, 0.0, np.inf))
        fit = path(problem, free, np.ones(1) * np.abs(score).max(), 1e-10)
        score = problem.score(problem.y - families.mean(problem.family, problem.predictor(fit)[0]))
    size = np.abs(score)
    if penalty.groups is not None:
        group = np.unique(penalty.groups, return_inverse=True)[1]
        size = np.sqrt(np.bincount(group, score**2))[group]
    top = (size[factors > 0] / factors[factors > 0]).max(initial=0.0)
    return float(top / penalty.shape(np.ones(1), len(problem.y)).weight[0])


def lambda_grid(problem: Problem, penalty: Penalty, given: object = None) -> np.ndarray:
    """A given grid, whole and decreasing; or 100 values, log-spaced down from lambda_max.

    They end where glmnet's do or, for SCAD and MCP, where ncvreg's do.
    """
    n, p = problem.X.shape
    if given is None:
        end = (1e-2 if n < p else 1e-4) if penalty.convex else (0.05 if n <= p else 1e-3)
        # A hair above lambda_max, so that rounding lets no variable in there.
        return (lambda_max(problem, penalty) or 1.0) * (1 + 1e-12) * np.geomspace(1, end, 100)
    return given_grid(given)


def given_grid(given: object) -> np.ndarray:
    try:
        grid = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or not len(grid) or not np.all((grid >= 0) & np.isfinite(grid)):
        raise InputError(f"lambdas must be a list of finite numbers, 0 or more, not {given!r:.60}.")
    return np.sort(grid)[::-1].copy()


def _suits_homotopy(problem: Problem, penalty: Penalty, allowed: np.ndarray) -> bool:
    """Its cost grows as (active variables)^2 p; descent's as n p, and with the accuracy asked."""
    n, p = problem.X.shape
    if problem.family != "gaussian" or penalty.name != "lasso":
        return False
    return bool(
        min(n, p) <= HOMOTOPY_SIZE
        or n > 2 * p
        or not _single_serves(problem, allowed, HOMOTOPY_ROUNDING)
    )


def _single_serves(problem: Problem, allowed: np.ndarray, rounding: float) -> bool:
    """Whether float32, with errors of `rounding` times the response, can be accurate enough."""
    response = problem.y - problem.null_mean * (problem.family == "gaussian")
    scales = np.ones(1) if problem.standardize else problem.scale
    error = rounding * np.sqrt(np.mean(response**2)) * scales.max()
    return bool(error < allowed.min() and scales.min() > 1e-6 and scales.max() < 1e6)


def _follow(
    problem: Problem, folds: Folds, penalty: Penalty, lambdas: np.ndarray, allowed: np.ndarray
) -> Iterator[FitPath]:
    """By the homotopy: in float32 if the problem is large and that serves, else in float64; and
    by descent if nearly collinear columns, or ties that cycle, defeat both."""
    n, p = problem.X.shape
    factors = penalty.factors(p)
    single = min(n, p) ** 2 * p > LARGE_WORK and _single_serves(problem, allowed, HOMOTOPY_ROUNDING)

    def exact(some: Folds, precision: type) -> Iterator[FitPath]:
        return whole_paths(problem, some, factors, lambdas, allowed, precision)

    for fit, found in enumerate(exact(folds, np.float32 if single else np.float64)):
        if single and not found.converged.all():
            [found] = exact(folds[fit : fit + 1], np.float64)
        if not found.converged.all():
            [again] = _descend(problem, folds[fit : fit + 1], penalty, lambdas, allowed)
            found = max(found, again, key=lambda one: one.converged.sum())
        yield found


def _descend(
    problem: Problem, folds: Folds, penalty: Penalty, lambdas: np.ndarray, allowed: np.ndarray
) -> list[FitPath]:
    """In float32 if that can reach the accuracy asked; else, or if it fails to, in float64."""
    factors, lead = penalty.factors(problem.X.shape[1]), 0
    top = np.abs(problem.null_score).max()
    if penalty.convex and 0 < lambdas[0] < top / 2:  # lead in by warm starts: quicker, and safer
        lead = min(int(np.log(top / lambdas[0]) / np.log(1.5)), 30)
        lambdas = np.r_[np.geomspace(top, lambdas[0], lead + 1)[:-1], lambdas]
        allowed = np.r_[np.full(lead, max(1e-3 * top, allowed[0])), allowed]
    sizes = folds.counts.sum(axis=1).tolist()
    shape_of = {rows: penalty.shape(lambdas, rows) for rows in set(sizes)}
    shapes = [shape_of[rows] for rows in sizes]
    single = _single_serves(problem, allowed, DESCENT_ROUNDING)
    for precision in [np.float32, np.float64] if single else [np.float64]:
        found = descend(problem, folds, shapes, factors, allowed, penalty.max_coef, precision)
        if all(one.converged.all() for one in found):
            break
    return [one[lead:] for one in found]


def _on_its_own(
    problem: Problem, counts: np.ndarray, penalty: Penalty, lambdas: np.ndarray, tol: float
) -> FitPath:
    """One fold as a problem of its own, standardised from its rows."""
    part = problem.subset(counts)
    if penalty.groups is None:
        found = path(part, penalty, lambdas, tol)
    else:
        factors = penalty.factors(problem.X.shape[1])
        found = group_path(part, penalty.groups, factors, lambdas, limits(part, lambdas, tol))
    coef, intercept = part.original(found)
    columns = found.columns
    return FitPath(columns, coef[:, columns] * problem.scale[columns], intercept, found.converged)
