"""The group lasso by block coordinate descent.

Each group is rotated to orthogonal columns, which keeps its norm and lets its block be minimised
exactly, however ill-conditioned it is. Logistic and Poisson losses are minimised as a sequence of
weighted least squares.
"""

import numpy as np

from simstudy.regression.solvers import families
from simstudy.regression.solvers.group.kernel import block_descent
from simstudy.regression.solvers.problem import FitPath, Problem

ROUNDS = 60  # at one lambda: checks of the optimality conditions, each followed by a descent


def group_path(
    problem: Problem,
    groups: np.ndarray,
    factors: np.ndarray,
    lambdas: np.ndarray,
    limits: np.ndarray,
) -> FitPath:
    """Minimise the problem's loss + lambda sum_g factor_g ||s_g b_g||, for each of `lambdas` (L,).

    `groups` and `factors` are (p,). A fit has converged if every group's score is within `limits`
    (L,), in Euclidean distance, of the subdifferential of its penalty.
    """
    label = np.unique(groups, return_inverse=True)[1]
    label[factors == 0] = -1  # the unpenalized columns are one block, and so are solved together
    columns = np.flatnonzero(np.isfinite(factors) & problem.X.any(axis=0))
    columns = columns[np.argsort(label[columns], kind="stable")]
    _, starts, sizes = np.unique(label[columns], return_index=True, return_counts=True)
    fit = _Fit(problem, columns, starts, sizes, factors[columns[starts]])
    coef, intercept = np.zeros((len(lambdas), len(columns))), np.zeros(len(lambdas))
    converged = np.zeros(len(lambdas), dtype=bool)
    for k, (level, limit) in enumerate(zip(lambdas, limits, strict=True)):
        converged[k] = fit.solve(level, limit)
        coef[k], intercept[k] = fit.coef * fit.unit, fit.intercept
    used = np.flatnonzero(coef.any(axis=0))
    used = used[np.argsort(columns[used])]
    return FitPath(columns[used], coef[:, used], intercept, converged)


class _Fit:
    """A fit that moves down the path. `rows` (p, n) are X's columns, group by group."""

    def __init__(
        self,
        problem: Problem,
        columns: np.ndarray,
        starts: np.ndarray,
        sizes: np.ndarray,
        factors: np.ndarray,
    ) -> None:
        self.problem, self.starts, self.sizes, self.factors = problem, starts, sizes, factors
        self.is_least_squares = problem.family == "gaussian" and problem.weights is None
        self.row_weights = 1.0 if problem.weights is None else problem.weights
        self.offset = 0.0 if problem.offset is None else problem.offset
        scale = np.ones(len(columns)) if problem.standardize else problem.scale[columns]
        # Columns are on the penalty's scale; but unpenalized ones stay standardised, for accuracy.
        self.unit = np.where(np.repeat(factors, sizes) > 0, scale, 1.0)
        self.magnify, self.largest = scale / self.unit, scale.max(initial=0.0)
        self.rows = problem.X.T[columns]
        self.rows *= self.unit[:, None]
        self.coef = np.zeros(len(columns))
        self.intercept = problem.null_intercept
        self.blocks = _Blocks(self.rows, starts, sizes)
        self._measure()

    def solve(self, level: float, limit: float) -> bool:
        """Move to the minimum at lambda = level, and say whether the conditions hold there."""
        weights = level * self.factors
        for done in range(ROUNDS + 1):
            norms = self._norms(self.coef)
            pull = np.repeat(weights / np.where(norms > 0, norms, 1), self.sizes) * self.coef
            gaps = self._norms(self.score * self.magnify - pull) - weights * (norms == 0)
            free = self.problem.intercept and not self.is_least_squares
            drift = abs(self.residual.mean()) * self.largest if free else 0.0
            if np.all(gaps <= limit) and drift <= limit:
                return True
            if done == ROUNDS:
                break
            visit = np.flatnonzero((norms > 0) | (gaps > limit))
            goal = 0.5 * limit / self.magnify.max(initial=1.0)
            if self.is_least_squares:
                self.blocks.descend(visit, weights, self.coef, self.residual, goal)
            else:  # far from the minimum, the quadratic is not worth solving exactly
                self._newton(visit, weights, goal * max(1.0, 0.01 * gaps.max() / limit))
            self._measure()
        return False

    def _norms(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(values * values, self.starts))

    def _measure(self) -> None:
        """The residual and the score afresh, so that the check owes nothing to the descent."""
        y, signal = self.problem.y, self.coef @ self.rows
        self.eta = self.intercept + signal + self.offset
        if self.is_least_squares:
            self.residual = y - self.intercept - signal
        else:
            self.residual = self.row_weights * (y - families.mean(self.problem.family, self.eta))
        self.score = self.rows @ self.residual / len(y)

    def _newton(self, visit: np.ndarray, weights: np.ndarray, goal: float) -> None:
        """One step of reweighted least squares, halved until the objective does not rise."""
        problem, chosen = self.problem, np.zeros(len(weights), dtype=bool)
        chosen[visit] = True
        slots, sizes = np.flatnonzero(np.repeat(chosen, self.sizes)), self.sizes[visit]
        variance = self.row_weights * np.maximum(families.variance(problem.family, self.eta), 1e-10)
        root, rows, coef = np.sqrt(variance), self.rows[slots], self.coef[slots]
        # Centring with these weights takes the intercept out of the least squares.
        centre = rows @ variance / variance.sum() * problem.intercept
        shift = self.residual.sum() / variance.sum() * problem.intercept
        blocks = _Blocks((rows - centre[:, None]) * root, np.cumsum(sizes) - sizes, sizes)
        working = self.residual / root - shift * root
        blocks.descend(np.arange(len(visit)), weights[visit], coef, working, goal)
        step = np.zeros_like(self.coef)
        step[slots] = coef - self.coef[slots]
        shift -= centre @ step[slots]
        change = shift + step[slots] @ rows

        def objective(length: float) -> float:
            loss = families.deviance(problem.family, problem.y, self.eta + length * change)
            return float(
                problem.average(loss) / 2 + weights @ self._norms(self.coef + length * step)
            )

        length, ceiling = (
            1.0,
            objective(0.0) + 1e-13 * (1 + np.abs(problem.y).max() + objective(0.0)),
        )
        while length > 1e-12 and not objective(length) <= ceiling:
            length /= 2
        self.coef += length * step
        self.intercept += length * shift


class _Blocks:
    """Penalized least squares on `rows` (p, n). A group is rotated when it is first visited."""

    def __init__(self, rows: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        self.rows, self.starts, self.sizes = rows, starts, sizes
        self.ranks = np.minimum(sizes, rows.shape[1])
        self.rotated, self.curvature = np.empty(rows.shape), np.empty(len(rows))
        self.axes = np.empty(sizes @ self.ranks)  # each group's (rank, size), end to end
        self.places = np.cumsum(sizes * self.ranks) - sizes * self.ranks
        self.ready = np.zeros(len(sizes), dtype=bool)

    def descend(
        self,
        visit: np.ndarray,
        weights: np.ndarray,
        coef: np.ndarray,
        residual: np.ndarray,
        goal: float,
    ) -> None:
        """Minimise over the groups `visit`, in place, until each is within `goal` of optimal."""
        new = visit[~self.ready[visit]]
        for size in set(self.sizes[new].tolist()):
            self._rotate(new[self.sizes[new] == size], size)
        layout = (self.starts[visit], self.sizes[visit], self.ranks[visit], self.places[visit])
        shape = (self.rotated, self.curvature, self.axes)
        block_descent(*shape, *layout, weights[visit], coef, residual, goal)

    def _rotate(self, groups: np.ndarray, size: int) -> None:
        slots, n = self.starts[groups, None] + np.arange(size), self.rows.shape[1]
        block = self.rows[slots]
        if size <= n:
            axes = np.linalg.eigh(block @ block.mT)[1].mT
        else:
            axes = np.linalg.svd(block, full_matrices=False)[0].mT
        block, slots = axes @ block, slots[:, :n]
        curvature = np.einsum("gji,gji->gj", block, block) / n
        # Overstating a curvature only shortens a step, and keeps rounding out of null directions.
        floor = 1e-11 * curvature.max(axis=1, keepdims=True) + 1e-300
        self.rotated[slots], self.curvature[slots] = block, np.maximum(curvature, floor)
        flat = axes.reshape(len(groups), -1)
        self.axes[self.places[groups, None] + np.arange(flat.shape[1])] = flat
        self.ready[groups] = True
