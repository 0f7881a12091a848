"""Sets up the homotopy for each fold of a problem, and certifies what it finds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.solvers.homotopy import SEEN, SIZE, Gram, homotopy_path, homotopy_start
from simstudy.solvers.problem import Folds, Path, Problem
from simstudy.solvers.relaxation import relaxed_path

MANY_ROWS = 200  # held out; beyond this, BLAS takes them from the whole Gram matrix at once


class Homotopy:
    """The lasso path of one fold, which can be followed a stretch at a time."""

    def __init__(
        self, problem: Problem, gram: Gram, shares: np.ndarray, factors: np.ndarray, count: int
    ) -> None:
        self._problem, self._gram, self._shares = problem, gram, shares
        y = problem.y - problem.offset
        self._level = float(shares @ y) if problem.intercept else 0.0
        self._y = y - self._level
        score = gram.unit * ((shares * self._y) @ problem.X)
        capacity = min(np.count_nonzero(shares), len(score)) + 1
        self._state = homotopy_start(gram, score, np.nan_to_num(factors, posinf=1.0), capacity)
        self._coef, self._worst = np.zeros((count, len(score))), np.zeros(count)
        self._done = 0
        self._cache: np.ndarray | None = None

    def follow(self, lambdas: np.ndarray) -> None:
        homotopy_path(*self._next_stretch(lambdas))

    def relax(self, lambdas: np.ndarray, phis: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Follow `lambdas`, and return (2, lambdas, phis): the relaxed fits' mean squared error on
        the rows `test`, and their l1 norm on the scale of the penalty."""
        gram, p = self._gram, len(self._gram.unit)
        if self._cache is None:
            self._cache = np.empty((min(p + 1, 3 * len(self._state.active)), p))
            self._cache[:, 0] = np.nan
            self._held_out = ((self._problem.X[test] - gram.mean) * gram.unit).T.copy()
        data = (np.array(phis), self._held_out, self._y[test], self._cache)
        out = relaxed_path(*self._next_stretch(lambdas), *data)
        out[0] /= max(len(test), 1)
        return out

    def _next_stretch(self, lambdas: np.ndarray) -> tuple[Any, ...]:
        stretch = slice(self._done, self._done + len(lambdas))
        self._done = stretch.stop
        return self._gram, self._state, np.array(lambdas), self._coef[stretch], self._worst[stretch]

    def path(self, limits: np.ndarray, first: int = 0) -> Path:
        """The fits from lambda number `first` to the last one followed."""
        state, stretch = self._state, slice(first, self._done)
        columns = np.argsort(state.place)[len(state.place) - state.counters[SEEN] :]
        coef = self._coef[stretch, : len(columns)] * self._gram.unit[columns]
        intercept = self._problem.offset + self._level - coef @ self._gram.mean[columns]
        return Path(columns, coef, intercept, self._worst[stretch] <= limits[stretch])

    def certified_path(self, limits: np.ndarray) -> Path:
        """The whole path. The kernel checks the scores that it has kept up to date; their rounding
        errors only grow, so they are compared, at the end, with scores computed from the data."""
        state, X, size = self._state, self._problem.X, self._state.counters[SIZE]
        coef = np.zeros(X.shape[1])
        coef[state.active[:size]] = state.coef[:size]
        coef *= self._gram.unit
        residual = self._y - X @ coef + self._gram.mean @ coef
        self._worst += np.abs(self._gram.unit * ((self._shares * residual) @ X) - state.score).max()
        return self.path(limits)


def homotopies(
    problem: Problem, folds: Folds, factors: np.ndarray, count: int
) -> Iterator[Homotopy]:
    """One for each fold, with room for `count` lambdas."""
    X, (n, p) = problem.X, problem.X.shape
    whole = X.T @ X if p <= max(1024, 2 * n) else None
    for counts, mean, unit in zip(folds.counts, folds.mean, folds.unit, strict=True):
        total, changed = counts.sum(), np.flatnonzero(counts != 1)
        base, rows, weights = whole, changed, counts[changed] - 1
        if whole is None or len(changed) > np.count_nonzero(counts):
            base, rows, weights = np.empty((0, p)), np.flatnonzero(counts), counts[counts > 0]
        part = X[rows]
        if whole is not None and len(rows) > MANY_ROWS:
            base = _weighted_gram(part, weights) + (base if len(base) else 0)
            part, weights = part[:0], weights[:0]
        gram = Gram(base, part, weights, float(total), mean, unit * np.isfinite(factors))
        yield Homotopy(problem, gram, counts / total, factors, count)


def _weighted_gram(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if np.ptp(weights) == 0:
        return weights[0] * (rows.T @ rows)  # NumPy sees the symmetry, and does half the work
    return rows.T @ (weights[:, None] * rows)
