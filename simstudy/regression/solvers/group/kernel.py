"""Block coordinate descent for least squares with a group penalty, on rotated groups.

Anderson extrapolation deals with the correlation between groups.
"""

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.simd.linalg import add, dot

SWEEPS = 2000  # in one descent
MEMORY = 6  # sweeps between extrapolations


@kernel
def block_descent(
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
    """Sweep the groups until none is further than `goal` from optimal. See `group._Blocks`."""
    n, edges = len(residual), np.zeros(len(starts) + 1, np.int64)
    for g in range(len(starts)):
        edges[g + 1] = edges[g] + ranks[g]
    m = edges[-1]
    # The rotated coefficients, then the residual: it is affine in them, so extrapolates with them.
    state, z, history = np.zeros(m + n), np.zeros(m), np.zeros((MEMORY + 1, m + n))
    add(state[m:], 1.0, residual, n)
    for g in range(len(starts)):
        for j in range(ranks[g]):
            own = coef[starts[g] : starts[g] + sizes[g]]
            state[edges[g] + j] = dot(own, axes[places[g] + j * sizes[g] :], sizes[g])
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
            add(own, state[edges[g] + j], axes[places[g] + j * sizes[g] :], sizes[g])


@callee
def _update(
    rows: np.ndarray, d: np.ndarray, weight: float, b: np.ndarray, r: np.ndarray, z: np.ndarray
) -> float:
    """Minimise sum_j (d_j b_j^2 / 2 - z_j b_j) + weight ||b||; return the violation beforehand.

    The minimum is 0 or b_j = z_j t / (d_j t + weight), where t = ||b|| solves h(t) = 1 for
    h = ||z / (d t + weight)||^-1. As h is concave and increasing, Newton's method is safe.
    """
    t, gap, size = np.sqrt(dot(b, b, len(b))), 0.0, 0.0
    pull = weight / t if t > 0 else 0.0
    for j in range(len(b)):
        score = dot(r, rows[j], len(r)) / len(r)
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
            add(r, b[j] - new, rows[j], len(r))
            b[j] = new
    return float(gap)


@callee
def _extrapolate(
    history: np.ndarray, edges: np.ndarray, weights: np.ndarray, state: np.ndarray
) -> None:
    """Anderson's step: the mix of iterates whose moves best cancel, if it lowers the objective."""
    m, n = edges[-1], len(state) - edges[-1]
    moves, system = np.zeros((MEMORY, n)), np.ones((MEMORY, MEMORY + 1))
    for k in range(MEMORY):
        add(moves[k], 1.0, history[k + 1, m:], n)
        add(moves[k], -1.0, history[k, m:], n)
        for j in range(k + 1):
            system[k, j] = system[j, k] = dot(moves[k], moves[j], n)
        system[k, k] *= 1 + 1e-12
    for k in range(MEMORY):  # Gauss-Jordan elimination, against the column of ones
        for j in range(MEMORY):
            if j != k:
                add(system[j], -system[j, k] / system[k, k], system[k], MEMORY + 1)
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
        change = length * (dot(r, move, n) + 0.5 * length * dot(move, move, n)) / n
        for g in range(len(weights)):
            b, move = state[edges[g] : edges[g + 1]], step[edges[g] : edges[g + 1]]
            old = dot(b, b, len(b))
            growth = length * (2 * dot(b, move, len(b)) + length * dot(move, move, len(b)))
            if growth != 0:
                change += weights[g] * growth / (np.sqrt(max(old + growth, 0.0)) + np.sqrt(old))
        if change < 0:
            add(state, length, step, m + n)
            return
        length /= 4
