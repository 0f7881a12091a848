"""Sets up the homotopy for each fold of a problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.regression.solvers.lasso import kernels
from simstudy.regression.solvers.lasso.homotopy import SEEN, Gram
from simstudy.regression.solvers.lasso.kernels import Fold
from simstudy.regression.solvers.lasso.relaxation import relaxed_path
from simstudy.regression.solvers.problem import FitPath, Folds, Problem

# The held-out rows from which a fold's Gram matrix is formed whole: many, if few of its rows will
# be needed.
SOME_ROWS, MANY_ROWS = 30, 200


class Homotopy:
    """The lasso path of one fold, which can be followed a stretch at a time."""

    def __init__(self, gram: Gram, fold: Fold, count: int) -> None:
        """With room for `count` lambdas."""
        self._gram, self._fold, self._state = gram, fold, kernels.begin(gram, fold)
        self._coef, self._worst = np.zeros((count, len(fold.unit))), np.zeros(count)
        self._y = fold.y - fold.y_mean
        self._done = 0
        self._cache: np.ndarray | None = None
        self._test: np.ndarray | None = None

    def follow(self, lambdas: np.ndarray) -> None:
        kernels.follow(*self._next_stretch(lambdas))

    def relax(self, lambdas: np.ndarray, phis: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Follow `lambdas`, and return (2, lambdas, phis): the relaxed fits' mean squared error on
        the rows `test`, and their l1 norm on the scale of the penalty."""
        if self._cache is None:
            p = len(self._fold.unit)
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
            self._test = ((self._fold.X[test] - self._fold.mean) * self._fold.unit).T.copy()
        return self._test

    def _columns(self) -> np.ndarray:
        return self._state.seen[: self._state.count[SEEN]].copy()

    def _next_stretch(self, lambdas: np.ndarray) -> tuple[Any, ...]:
        stretch = slice(self._done, self._done + len(lambdas))
        self._done = stretch.stop
        return self._gram, self._state, np.array(lambdas), self._coef[stretch], self._worst[stretch]

    def certified_path(self, limits: np.ndarray) -> FitPath:
        """The path so far."""
        so_far = self._coef[: self._done], self._worst[: self._done]
        return FitPath(*kernels.certify(self._fold, self._state, *so_far, limits))


def whole_paths(
    problem: Problem,
    folds: Folds,
    factors: np.ndarray,
    lambdas: np.ndarray,
    limits: np.ndarray,
    precision: Any,
) -> Iterator[FitPath]:
    for gram, fold in _set_up(problem, folds, factors, precision, partial=False):
        yield FitPath(*kernels.whole_path(gram, fold, lambdas, limits))


def homotopies(
    problem: Problem,
    folds: Folds,
    factors: np.ndarray,
    count: int,
    precision: Any = np.float64,
    partial: bool = False,
) -> Iterator[Homotopy]:
    """One for each fold, with room for `count` lambdas. `partial`: they may well stop early."""
    for gram, fold in _set_up(problem, folds, factors, precision, partial):
        yield Homotopy(gram, fold, count)


def _set_up(
    problem: Problem, folds: Folds, factors: np.ndarray, precision: Any, partial: bool
) -> Iterator[tuple[Gram, Fold]]:
    X, y, (n, p) = problem.X.astype(precision, copy=False), problem.y, problem.X.shape
    can_form, nothing = p <= max(1024, 2 * n), X[:0]
    whole = X.T @ X if can_form and problem.weights is None else None
    totals, units = folds.counts.sum(axis=1), folds.unit * np.isfinite(factors)
    shares, finite = folds.counts / totals[:, None], np.where(np.isfinite(factors), factors, 1.0)
    y_means = (problem.null_mean + shares @ (y - problem.null_mean)) * problem.intercept
    for fit, counts in enumerate(folds.counts):
        mean, unit = folds.mean[fit], units[fit]
        fold = Fold(problem.X, y, shares[fit], mean, unit, float(y_means[fit]), finite)
        rows = np.flatnonzero(counts != 1)
        if whole is None or folds.delicate[fit] or len(rows) > np.count_nonzero(counts):
            rows = np.flatnonzero(counts)
            base, weights = nothing, counts[rows].astype(precision)
        else:
            base, weights = whole, (counts[rows] - 1).astype(precision)
        part = X[rows]
        if folds.delicate[fit]:
            part = ((problem.X[rows] - mean) * unit).astype(precision)
            mean, unit = np.zeros(p), np.sign(unit)
        # BLAS forms a fold's whole matrix about as fast as the kernel forms a quarter of its rows.
        if can_form and len(rows) > (MANY_ROWS if partial or p > 2 * n else SOME_ROWS):
            base, part, weights = _updated(base, part, weights), nothing, weights[:0]
        yield Gram(base, part, weights, float(totals[fit]), mean, unit), fold


def _updated(base: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """base + rows' diag(weights) rows."""
    if np.all(weights == -1):
        change = rows.T @ rows  # NumPy sees the symmetry, and does half the work
        return np.subtract(base, change, out=change)
    change = rows.T @ (weights[:, None] * rows)
    return np.add(base, change, out=change) if len(base) else change
