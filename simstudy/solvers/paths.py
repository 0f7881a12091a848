"""Penalized paths for any problem and folds. This picks the algorithm; each certifies its result."""

from collections.abc import Iterator

import numpy as np

from simstudy.errors import InputError
from simstudy.solvers import families
from simstudy.solvers.descent import descend
from simstudy.solvers.exact import homotopies
from simstudy.solvers.group import group_path
from simstudy.solvers.lanes import WIDTH
from simstudy.solvers.penalties import Penalty
from simstudy.solvers.problem import Folds, Path, Problem

TOL = 1e-4
LASSO = Penalty()
HOMOTOPY_SIZE = 300  # up to so many active variables, the homotopy is the quicker


def path(problem: Problem, penalty: Penalty, lambdas: np.ndarray, tol: float = TOL) -> Path:
    """The fit to all rows."""
    return next(paths(problem, penalty, lambdas, np.ones((1, len(problem.y))), tol))


def paths(
    problem: Problem, penalty: Penalty, lambdas: np.ndarray, counts: np.ndarray, tol: float = TOL
) -> Iterator[Path]:
    """A path along the decreasing `lambdas` for each row of `counts` (fits, n), in turn.

    A fit has converged when no optimality condition is violated by more than `limits` allows.
    """
    factors, allowed = penalty.factors(problem.X.shape[1]), limits(problem, lambdas, tol)
    if penalty.groups is not None:
        for row in counts:
            yield _on_its_own(problem, row, penalty, lambdas, tol)
        return
    folds = Folds.of(problem, counts)
    if _suits_homotopy(problem, penalty, allowed):
        exact = homotopies(problem, folds, factors, len(lambdas))
        for fit, homotopy in enumerate(exact):
            homotopy.follow(lambdas)
            found = homotopy.certified_path(allowed)
            if folds.delicate[fit]:
                found = _on_its_own(problem, counts[fit], penalty, lambdas, tol)
            elif not found.converged.all():  # nearly collinear columns, or ties that cycle
                [again] = _descend(problem, folds[fit : fit + 1], penalty, lambdas, allowed)
                found = max(found, again, key=lambda one: one.converged.sum())
            yield found
        return
    for first in range(0, len(counts), WIDTH):
        some = folds[first : first + WIDTH]
        for fit, found in enumerate(_descend(problem, some, penalty, lambdas, allowed)):
            delicate = some.delicate[fit]
            yield (
                _on_its_own(problem, some.counts[fit], penalty, lambdas, tol) if delicate else found
            )


def limits(problem: Problem, lambdas: np.ndarray, tol: float) -> np.ndarray:
    """The violation allowed at each lambda: tol * top, where top is the largest score of the empty
    model. Below lambda = top / 100 it shrinks with lambda, by a factor of 100 at most."""
    noise = np.abs(problem.y - problem.offset).max() * (
        1 if problem.standardize else problem.scale.max()
    )
    top = max(np.abs(problem.null_score).max(), 1e-4 * noise) or 1.0
    return np.maximum(tol * np.clip(100 * lambdas, top / 100, top), 1e-13 * top)


def lambda_max(problem: Problem, penalty: Penalty) -> float:
    """The least lambda at which every penalized coefficient is 0."""
    factors, score = penalty.factors(problem.X.shape[1]), problem.null_score
    if np.any(factors == 0):
        free = Penalty(weights=np.where(factors == 0, 0.0, np.inf))
        fit = path(problem, free, np.ones(1) * np.abs(score).max(), 1e-10)
        residual = problem.y - families.mean(
            problem.family, fit.intercept + fit.signal(problem.X)[0]
        )
        score = residual @ problem.X / len(residual) * (1 if problem.standardize else problem.scale)
    size = np.abs(score)
    if penalty.groups is not None:
        group = np.unique(penalty.groups, return_inverse=True)[1]
        size = np.sqrt(np.bincount(group, score**2))[group]
    top = (size[factors > 0] / factors[factors > 0]).max(initial=0.0)
    return float(top / penalty.shape(np.ones(1), len(problem.y)).weight[0])


def lambda_grid(problem: Problem, penalty: Penalty, given: object = None) -> np.ndarray:
    """A given grid, whole and decreasing; or glmnet's: 100 values, log-spaced from lambda_max down
    to a 10,000th of it, or a 100th if n < p. For SCAD and MCP, ncvreg's ends: a 1,000th or a 20th."""
    n, p = problem.X.shape
    if given is None:
        end = (1e-2 if n < p else 1e-4) if penalty.convex else (0.05 if n <= p else 1e-3)
        # A hair above lambda_max, so that rounding lets no variable in there.
        return (lambda_max(problem, penalty) or 1.0) * (1 + 1e-12) * np.geomspace(1, end, 100)
    try:
        grid = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or not len(grid) or not np.all((grid >= 0) & np.isfinite(grid)):
        raise InputError(f"lambdas must be a list of finite numbers, 0 or more, not {given!r:.60}.")
    return np.sort(grid)[::-1].copy()


def _suits_homotopy(problem: Problem, penalty: Penalty, allowed: np.ndarray) -> bool:
    """Its cost grows as (active variables)^2 p, and descent's as n p and with the accuracy asked."""
    n, p = problem.X.shape
    if problem.family != "gaussian" or penalty.name != "lasso":
        return False
    demanding = allowed.min() < 2e-5 * np.abs(problem.null_score).max()
    return bool(min(n, p) <= HOMOTOPY_SIZE or n > 2 * p or demanding)


def _descend(
    problem: Problem, folds: Folds, penalty: Penalty, lambdas: np.ndarray, allowed: np.ndarray
) -> list[Path]:
    """In float32 if that can reach the accuracy asked; else, or if it fails to, in float64."""
    factors, lead = penalty.factors(problem.X.shape[1]), 0
    top = np.abs(problem.null_score).max()
    if penalty.convex and 0 < lambdas[0] < top / 2:  # lead in by warm starts: quicker, and safer
        lead = min(int(np.log(top / lambdas[0]) / np.log(1.5)), 30)
        lambdas = np.r_[np.geomspace(top, lambdas[0], lead + 1)[:-1], lambdas]
        allowed = np.r_[np.full(lead, max(1e-3 * top, allowed[0])), allowed]
    shapes = [penalty.shape(lambdas, rows) for rows in folds.counts.sum(axis=1)]
    spread = problem.y - problem.offset * (problem.family == "gaussian")
    scales = np.ones(1) if problem.standardize else problem.scale
    rounding = 2e-7 * np.sqrt(np.mean(spread**2) + 1e-300) * scales.max()
    tame = rounding < allowed.min() and 1e-6 < scales.min() <= scales.max() < 1e6
    for precision in (np.float32, np.float64)[not tame :]:
        found = descend(problem, folds, shapes, factors, allowed, precision)
        if all(one.converged.all() for one in found):
            break
    return [one[lead:] for one in found]


def _on_its_own(
    problem: Problem, counts: np.ndarray, penalty: Penalty, lambdas: np.ndarray, tol: float
) -> Path:
    """One fold as a problem of its own, standardised from its rows."""
    part = problem.subset(np.repeat(np.arange(len(counts)), counts.astype(int)))
    if penalty.groups is None:
        found = path(part, penalty, lambdas, tol)
    else:
        factors = penalty.factors(problem.X.shape[1])
        found = group_path(part, penalty.groups, factors, lambdas, limits(part, lambdas, tol))
    coef, intercept = part.original(found)
    columns = found.columns
    return Path(columns, coef[:, columns] * problem.scale[columns], intercept, found.converged)
