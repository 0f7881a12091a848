"""The relaxed lasso of Meinshausen (2007), as a branch off the lasso's homotopy.

The relaxed fit at (lambda, phi) is the lasso at t = lambda phi on the support at lambda. It starts
from the lasso's own fit and factorisation, and is linear in t between kinks. So a held-out error is
quadratic there, and one branch for each distinct support serves every lambda and phi.
"""

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.lasso.homotopy import (
    ACTIVE,
    EVENTS,
    Gram,
    State,
    advance,
    gram_row,
    new_state,
    step,
)
from simstudy.regression.solvers.simd.lanes import WIDTH
from simstudy.regression.solvers.simd.linalg import accumulate, dot


@kernel
def relaxed_path(
    gram: Gram,
    state: State,
    lambdas: np.ndarray,
    coef: np.ndarray,
    worst: np.ndarray,
    phis: np.ndarray,
    held_out: np.ndarray,
    y: np.ndarray,
    cache: np.ndarray,
    cached: np.ndarray,
) -> np.ndarray:
    """`kernels.follow`, which also returns (2, lambdas, phis): each relaxed fit's held-out sum of
    squares and its l1 norm. `phis` decrease.

    `held_out` (p, rows) and `y` are centred and scaled as the training rows were. `cache` keeps
    rows of C, by `state.place`; `cached` says which are there.
    """
    out, knots, events = np.empty((2, len(lambdas), len(phis))), np.empty((0, 4)), -1
    floor = lambdas[-1] * phis[-1]
    for k in range(len(lambdas)):
        worst[k] = advance(gram, state, lambdas[k], coef[k])
        if events != state.count[EVENTS]:
            events = state.count[EVENTS]
            own, branch = _branch(gram, state, cache, cached)
            rows = _pick(held_out, state.active[: state.count[ACTIVE]])
            knots = _knots(own, branch, rows, y, floor)
        if knots[-1, 0] > floor:
            worst[k] = np.inf
        _interpolate(knots, lambdas[k], phis, out[0, k], out[1, k])
    return out


@callee
def _interpolate(
    knots: np.ndarray, lambda_: float, phis: np.ndarray, squares: np.ndarray, norms: np.ndarray
) -> None:
    """At each t = lambda_ phi, read the sum of squares and the norm off the piece that holds t."""
    j, last = 0, len(knots) - 1
    for below in range(1, last + 1):
        top, upper, norm = knots[below - 1, 0], knots[below - 1, 1], knots[below - 1, 3]
        bottom, lower, cross = knots[below, 0], knots[below, 1], knots[below, 2]
        slope, bend, growth = 2 * (cross - upper), upper - 2 * cross + lower, knots[below, 3] - norm
        rate = 1 / (top - bottom) if top > bottom else 0.0
        while j < len(phis) and (below == last or lambda_ * phis[j] >= bottom):
            s = min(max((top - lambda_ * phis[j]) * rate, 0.0), 1.0)
            squares[j], norms[j] = upper + s * (slope + s * bend), norm + s * growth
            j += 1


@callee
def _knots(gram: Gram, branch: State, rows: np.ndarray, y: np.ndarray, floor: float) -> np.ndarray:
    """A row per kink of the branch, down to `floor`: t, the held-out residual's product with itself
    and with that of the kink above, and the l1 norm. `rows` are the held-out X, transposed."""
    size = len(rows)
    knots = np.empty((50 * size + 1003, 4))
    above, here, coef = np.zeros(len(y)), np.zeros(len(y)), np.zeros(size)
    for count in range(len(knots)):
        norm = _residual(branch, rows, y, coef, here)
        knots[count, 0], knots[count, 3] = branch.lambda_[0], norm
        knots[count, 1], knots[count, 2] = dot(here, here, len(y)), dot(here, above, len(y))
        if count > 0 and branch.lambda_[0] <= floor:
            break
        if branch.lambda_[0] > floor:
            step(gram, branch, floor)
        above, here = here, above
    return knots[: count + 1]


@callee
def _branch(gram: Gram, state: State, cache: np.ndarray, cached: np.ndarray) -> tuple[Gram, State]:
    """The lasso problem of the active variables alone, at the point where `state` is."""
    size = state.count[ACTIVE]
    active, base = state.active[:size], np.empty((size, size))
    branch = new_state(size, size + 1, base)
    branch.lambda_[0], branch.lambda_[1], branch.count[ACTIVE] = (
        state.lambda_[0],
        state.lambda_[1],
        size,
    )
    for i, j in enumerate(active):
        slot = min(state.place[j], len(cache) - 1)  # the last serves all that do not fit
        row = cache[slot]
        if not cached[slot]:
            gram_row(gram, j, row)
            cached[slot] = slot < len(cache) - 1
        for k in range(size):
            base[i, k] = row[np.uint64(active[k])]
        for k in range(i + WIDTH + 1):
            branch.R[i, k] = state.R[i, k]
        branch.active[i], branch.bound[i] = i, state.bound[i]
        branch.coef[i], branch.direction[i] = state.coef[i], state.direction[i]
    return Gram(base, np.empty((0, size)), np.empty(0), 1.0, np.zeros(size), np.ones(size)), branch


@callee
def _residual(
    branch: State, rows: np.ndarray, y: np.ndarray, coef: np.ndarray, out: np.ndarray
) -> float:
    """out = y - rows' (the branch's fit); returns that fit's l1 norm. `coef` is scratch."""
    norm = 0.0
    for i in range(len(coef)):
        coef[i] = 0.0
    for i in range(branch.count[ACTIVE]):
        coef[branch.active[i]] = -branch.coef[i]
        norm += abs(branch.coef[i])
    for j in range(len(y)):
        out[j] = y[j]
    accumulate(out, coef, rows)
    return norm


@callee
def _pick(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """matrix[rows], which numba's own indexing is slow to compile and to run."""
    out = np.empty((len(rows), matrix.shape[1]))
    for i, row in enumerate(rows):
        for j in range(matrix.shape[1]):
            out[i, j] = matrix[row, j]
    return out
