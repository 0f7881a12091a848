"""The group lasso by block coordinate descent.

Each group is rotated to orthogonal columns, which keeps its norm and lets its block be minimised
exactly, however ill-conditioned it is. Anderson extrapolation deals with the correlation between
groups. Logistic and Poisson losses are minimised as a sequence of weighted least squares.
"""

import numpy as np

from simstudy.solvers import families
from simstudy.solvers.compile import callee, kernel
from simstudy.solvers.problem import Path, Problem

ROUNDS = 60  # at one lambda: checks of the optimality conditions, each followed by a descent
SWEEPS = 2000  # in one descent
MEMORY = 6  # sweeps between extrapolations


def group_path(
    problem: Problem,
    groups: np.ndarray,
    factors: np.ndarray,
    lambdas: np.ndarray,
    limits: np.ndarray,
) -> Path:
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
    return Path(columns[used], coef[:, used], intercept, converged)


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
        self.gaussian = problem.family == "gaussian"
        scale = np.ones(len(columns)) if problem.standardize else problem.scale[columns]
        # Columns are on the penalty's scale; but unpenalized ones stay standardised, for accuracy.
        self.unit = np.where(np.repeat(factors, sizes) > 0, scale, 1.0)
        self.magnify, self.largest = scale / self.unit, scale.max(initial=0.0)
        self.rows = problem.X.T[columns]
        self.rows *= self.unit[:, None]
        self.coef = np.zeros(len(columns))
        self.intercept = float(families.link(problem.family, np.array(problem.offset)))
        self.blocks = _Blocks(self.rows, starts, sizes)
        self._measure()

    def solve(self, level: float, limit: float) -> bool:
        """Move to the minimum at lambda = level, and say whether the conditions hold there."""
        weights = level * self.factors
        for done in range(ROUNDS + 1):
            norms = self._norms(self.coef)
            pull = np.repeat(weights / np.where(norms > 0, norms, 1), self.sizes) * self.coef
            gaps = self._norms(self.score * self.magnify - pull) - weights * (norms == 0)
            free = self.problem.intercept and not self.gaussian
            drift = abs(self.residual.mean()) * self.largest if free else 0.0
            if np.all(gaps <= limit) and drift <= limit:
                return True
            if done == ROUNDS:
                break
            visit = np.flatnonzero((norms > 0) | (gaps > limit))
            goal = 0.5 * limit / self.magnify.max(initial=1.0)
            if self.gaussian:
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
        self.eta = self.intercept + signal
        if self.gaussian:
            self.residual = y - self.intercept - signal
        else:
            self.residual = y - families.mean(self.problem.family, self.eta)
        self.score = self.rows @ self.residual / len(y)

    def _newton(self, visit: np.ndarray, weights: np.ndarray, goal: float) -> None:
        """One step of reweighted least squares, halved until the objective does not rise."""
        problem, chosen = self.problem, np.zeros(len(weights), dtype=bool)
        chosen[visit] = True
        slots, sizes = np.flatnonzero(np.repeat(chosen, self.sizes)), self.sizes[visit]
        variance = np.maximum(families.variance(problem.family, self.eta), 1e-10)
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
            return float(loss.mean() / 2 + weights @ self._norms(self.coef + length * step))

        length, ceiling = 1.0, objective(0.0) + 1e-13 * (1 + problem.y.max())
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
        _block_descent(*shape, *layout, weights[visit], coef, residual, goal)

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


@kernel
def _block_descent(
    rotated: np.ndarray,
    curvature: np.ndarray,
    axes: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    ranks: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    coef: np.ndarray,
    residual: np.ndarray,
    goal: float,
) -> None:
    n, edges = len(residual), np.zeros(len(starts) + 1, np.int64)
    for g in range(len(starts)):
        edges[g + 1] = edges[g] + ranks[g]
    m = edges[-1]
    # The rotated coefficients, then the residual: it is affine in them, so extrapolates with them.
    state, z, history = np.zeros(m + n), np.zeros(m), np.zeros((MEMORY + 1, m + n))
    _add(state[m:], 1.0, residual)
    for g in range(len(starts)):
        for j in range(ranks[g]):
            own = coef[starts[g] : starts[g] + sizes[g]]
            state[edges[g] + j] = _dot(own, axes[places[g] + j * sizes[g] :])
    for sweep in range(SWEEPS):
        worst = 0.0
        for g in range(len(starts)):
            b, first = state[edges[g] : edges[g + 1]], starts[g]
            gap = _update(rotated[first:], curvature[first:], weights[g], b, state[m:], z)
            worst = max(worst, gap)
        if worst <= goal:
            break
        for i in range(m + n):
            history[sweep % (MEMORY + 1), i] = state[i]
        if sweep % (MEMORY + 1) == MEMORY:
            _extrapolate(history, edges, weights, state)
    for g in range(len(starts)):
        own = coef[starts[g] : starts[g] + sizes[g]]
        own[:] = 0.0
        for j in range(ranks[g]):
            _add(own, state[edges[g] + j], axes[places[g] + j * sizes[g] :])


@callee
def _update(
    rows: np.ndarray, d: np.ndarray, weight: float, b: np.ndarray, r: np.ndarray, z: np.ndarray
) -> float:
    """Minimise sum_j (d_j b_j^2 / 2 - z_j b_j) + weight ||b||; return the violation beforehand.

    The minimum is 0 or b_j = z_j t / (d_j t + weight), where t = ||b|| solves h(t) = 1 for
    h = ||z / (d t + weight)||^-1. As h is concave and increasing, Newton's method is safe.
    """
    t, gap, size = np.sqrt(_dot(b, b)), 0.0, 0.0
    pull = weight / t if t > 0 else 0.0
    for j in range(len(b)):
        score = _dot(r, rows[j]) / len(r)
        z[j] = score + d[j] * b[j]
        gap += (score - pull * b[j]) ** 2
        size += z[j] * z[j]
    gap = np.sqrt(gap) - (0.0 if t > 0 else weight)
    enters = np.sqrt(size) > weight
    for _ in range(100 if enters and weight > 0 else 0):
        total, slope = 0.0, 0.0
        for j in range(len(b)):
            inverse = 1 / (d[j] * t + weight)
            total += (z[j] * inverse) ** 2
            slope += (z[j] * inverse) ** 2 * d[j] * inverse
        t = max(t + total * (np.sqrt(total) - 1) / slope, 0.0)
        if abs(total - 1) < 1e-9:
            break
    ridge = (weight / t if weight > 0 else 0.0) if enters else np.inf
    for j in range(len(b)):
        new = z[j] / (d[j] + ridge)
        if new != b[j]:
            _add(r, b[j] - new, rows[j])
            b[j] = new
    return float(gap)


@callee
def _extrapolate(
    history: np.ndarray, edges: np.ndarray, weights: np.ndarray, state: np.ndarray
) -> None:
    """Anderson's step: the mix of iterates whose moves best cancel, if it lowers the objective."""
    m = edges[-1]
    moves, system = np.zeros((MEMORY, len(state) - m)), np.ones((MEMORY, MEMORY + 1))
    for k in range(MEMORY):
        _add(moves[k], 1.0, history[k + 1, m:])
        _add(moves[k], -1.0, history[k, m:])
        for j in range(k + 1):
            system[k, j] = system[j, k] = _dot(moves[k], moves[j])
        system[k, k] *= 1 + 1e-12
    for k in range(MEMORY):  # Gauss-Jordan elimination, against the column of ones
        for j in range(MEMORY):
            if j != k:
                _add(system[j], -system[j, k] / system[k, k], system[k])
    step, total = np.zeros(len(state)), 0.0
    for k in range(MEMORY):
        share = system[k, MEMORY] / system[k, k]
        total += share
        for i in range(len(state)):
            step[i] += share * (history[k + 1, i] - state[i])
    length = 1 / total
    for _ in range(4):
        # The change in the objective, written so that it does not cancel near the minimum.
        r, move = state[m:], step[m:]
        change = length * (_dot(r, move) + 0.5 * length * _dot(move, move)) / len(r)
        for g in range(len(weights)):
            b, move = state[edges[g] : edges[g + 1]], step[edges[g] : edges[g + 1]]
            old, growth = _dot(b, b), length * (2 * _dot(b, move) + length * _dot(move, move))
            if growth != 0:
                change += weights[g] * growth / (np.sqrt(max(old + growth, 0.0)) + np.sqrt(old))
        if change < 0:
            _add(state, length, step)
            return
        length /= 4


@callee
def _dot(x: np.ndarray, y: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@callee
def _add(x: np.ndarray, times: float, y: np.ndarray) -> None:
    for i in range(len(x)):
        x[i] += times * y[i]
