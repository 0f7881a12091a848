"""Sets up the homotopy for each fold of a problem, and certifies what it finds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.regression.solvers.lasso.homotopy import (
    ACTIVE,
    IDLE,
    SEEN,
    Gram,
    homotopy_path,
    homotopy_start,
)
from simstudy.regression.solvers.lasso.relaxation import relaxed_path
from simstudy.regression.solvers.problem import FitPath, Folds, Problem

# The held-out rows from which a fold's Gram matrix is formed whole: many, if few of its rows will
# be needed.
SOME_ROWS, MANY_ROWS = 30, 200


class Homotopy:
    """The lasso path of one fold, which can be followed a stretch at a time."""

    def __init__(
        self, problem: Problem, fold: Folds, gram: Gram, factors: np.ndarray, count: int
    ) -> None:
        self._problem, self._gram = problem, gram
        self._shares = fold.counts[0] / gram.total
        self._mean, self._unit = fold.mean[0], fold.unit[0] * np.isfinite(factors)
        y = problem.y - problem.null_mean
        self._y_mean = float(self._shares @ y) if problem.intercept else 0.0
        self._y = y - self._y_mean
        score = self._scores(self._y)
        capacity = min(int(np.count_nonzero(self._shares)), len(score)) + 1
        self._state = homotopy_start(gram, score, np.where(self._unit, factors, 1.0), capacity)
        self._coef, self._worst = np.zeros((count, len(score))), np.zeros(count)
        self._done = 0
        self._cache: np.ndarray | None = None
        self._test: np.ndarray | None = None

    def follow(self, lambdas: np.ndarray) -> None:
        homotopy_path(*self._next_stretch(lambdas))

    def relax(self, lambdas: np.ndarray, phis: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Follow `lambdas`, and return (2, lambdas, phis): the relaxed fits' mean squared error on
        the rows `test`, and their l1 norm on the scale of the penalty."""
        if self._cache is None:
            p = len(self._unit)
            self._cache = np.empty((min(p + 1, 3 * len(self._state.active)), p))
            self._cached = np.zeros(len(self._cache), dtype=bool)
        data = (np.array(phis), self._held_out(test), self._y[test], self._cache, self._cached)
        out = relaxed_path(*self._next_stretch(lambdas), *data)
        out[0] /= max(len(test), 1)
        return out

    def errors(self, stretch: slice, test: np.ndarray) -> np.ndarray:
        """The mean squared error on the rows `test`, along a stretch already followed."""
        columns = self._columns()
        guesses = self._coef[stretch, : len(columns)] @ self._held_out(test)[columns]
        return np.mean((guesses - self._y[test]) ** 2, axis=1)

    def _held_out(self, test: np.ndarray) -> np.ndarray:
        """The fold's one test set, (p, rows), standardised as its training rows were."""
        if self._test is None:
            self._test = ((self._problem.X[test] - self._mean) * self._unit).T.copy()
        return self._test

    def _columns(self) -> np.ndarray:
        return self._state.seen[: self._state.count[SEEN]].copy()

    def _next_stretch(self, lambdas: np.ndarray) -> tuple[Any, ...]:
        stretch = slice(self._done, self._done + len(lambdas))
        self._done = stretch.stop
        return self._gram, self._state, np.array(lambdas), self._coef[stretch], self._worst[stretch]

    def certified_path(self, limits: np.ndarray) -> FitPath:
        """The path so far. The kernel checks the scores that it has kept up to date; their rounding
        errors only grow, so they are compared, at the end, with scores computed from the data."""
        state, X = self._state, self._problem.X
        active, idle = state.active[: state.count[ACTIVE]], state.idle[: state.count[IDLE]]
        coef, kept = np.zeros((2, X.shape[1]))
        coef[active] = state.coef[: len(active)] * self._unit[active]
        kept[active] = state.lambda_[0] * state.bound[: len(active)]
        kept[idle] = state.score[: len(idle)]
        residual = self._y - X @ coef + self._mean @ coef
        worst = self._worst[: self._done] + np.abs(self._scores(residual) - kept).max()
        columns = self._columns()
        path = self._coef[: self._done, : len(columns)] * self._unit[columns]
        intercept = self._problem.null_mean + self._y_mean - path @ self._mean[columns]
        return FitPath(columns, path, intercept, worst <= limits[: self._done])

    def _scores(self, residual: np.ndarray) -> np.ndarray:
        weighted = self._shares * residual
        return self._unit * (weighted @ self._problem.X - weighted.sum() * self._mean)


def homotopies(
    problem: Problem,
    folds: Folds,
    factors: np.ndarray,
    count: int,
    precision: Any = np.float64,
    partial: bool = False,
) -> Iterator[Homotopy]:
    """One for each fold, with room for `count` lambdas. `partial`: they may well stop early."""
    X, (n, p) = problem.X.astype(precision, copy=False), problem.X.shape
    whole, nothing = X.T @ X if p <= max(1024, 2 * n) else None, X[:0]
    for fit, counts in enumerate(folds.counts):
        mean, unit = folds.mean[fit], folds.unit[fit] * np.isfinite(factors)
        base, rows, weights = whole, np.flatnonzero(counts != 1), counts[counts != 1] - 1
        if base is None or folds.delicate[fit] or len(rows) > np.count_nonzero(counts):
            base, rows, weights = nothing, np.flatnonzero(counts), counts[counts > 0]
        part, weights = X[rows], weights.astype(precision)
        if folds.delicate[fit]:
            part = ((problem.X[rows] - mean) * unit).astype(precision)
            mean, unit = np.zeros(p), np.sign(unit)
        # BLAS forms a fold's whole matrix about as fast as the kernel forms a quarter of its rows.
        if whole is not None and len(rows) > (MANY_ROWS if partial or p > 2 * n else SOME_ROWS):
            base, part, weights = _updated(base, part, weights), nothing, weights[:0]
        gram = Gram(base, part, weights, float(counts.sum()), mean, unit)
        yield Homotopy(problem, folds[fit : fit + 1], gram, factors, count)


def _updated(base: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """base + rows' diag(weights) rows."""
    if np.all(weights == -1):
        change = rows.T @ rows  # NumPy sees the symmetry, and does half the work
        return np.subtract(base, change, out=change)
    change = rows.T @ (weights[:, None] * rows)
    return np.add(base, change, out=change) if len(base) else change
