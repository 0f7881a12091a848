"""Local quadratic approximation from least squares, which the printed tables seem to have used.

The penalties are not convex, so the start decides which local minimum is found. Unlike the
library's solver, this one takes whole Newton steps and stops after a fixed number of them.
"""

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.reweighting import DELETE, _solve
from simstudy.regression.solvers.simd.linalg import add, dot

MAX_STEPS = 300
REPORTED_AS_ZERO = 1e-3


def lqa_from_least_squares(
    X: np.ndarray,
    y: np.ndarray,
    logistic: bool,
    penalties: np.ndarray,
    exponent: float,
    max_coef: float,
) -> np.ndarray:
    """Seek a minimum of the mean loss plus sum_j P(|b_j|), for each of L penalties.

    X is (n, p), and the result (L, p). A row of `penalties` (L, 3) holds a weight and two knots:
    P'(t) = weight * exponent * t^(exponent - 1) * clip((knot2 - t) / (knot2 - knot1), 0, 1).
    Every fit starts from (X'X)^-1 X'y, even if y is 0 or 1. The iteration is that of Fan and Li
    (2001). It is abandoned, and left to the caller to drop, once a coefficient exceeds `max_coef`.
    """
    start = np.linalg.lstsq(X, y)[0]
    # The Bridge's small coefficients collapse quickly; those of SCAD and MCP only creep to 0.
    tol = 1e-4 if exponent < 1 else 1e-5
    coef = np.tile(start, (len(penalties), 1))
    columns = np.ascontiguousarray(X.T)
    gram = columns @ X / len(y)
    lqa_steps(columns, y, gram, logistic, penalties, float(exponent), float(max_coef), tol, coef)
    coef[np.abs(coef) < REPORTED_AS_ZERO] = 0.0
    return coef


@kernel
def lqa_steps(
    columns: np.ndarray,
    y: np.ndarray,
    gram: np.ndarray,
    logistic: bool,
    penalties: np.ndarray,
    exponent: float,
    max_coef: float,
    tol: float,
    coef: np.ndarray,
) -> None:
    """Iterate each row of `coef` in place, until no coefficient moves by `tol` in a step."""
    p, n = columns.shape
    hessian = np.zeros((p, p))
    factor = np.zeros((p, p))
    work = np.zeros((3, n))
    live = np.zeros(p, np.int64)
    ridge = np.zeros(p)
    step = np.zeros(p)
    moments = np.zeros(p)
    for j in range(p):
        moments[j] = dot(columns[j], y, n) / n
    for fit in range(len(coef)):
        b = coef[fit]
        for _ in range(MAX_STEPS):
            count = _approximate_penalty(b, penalties[fit], exponent, live, ridge)
            active = live[:count]
            if logistic:
                _logistic_derivatives(columns, y, b, active, work, step, hessian)
            else:
                for i in range(count):
                    step[i] = moments[live[i]] - dot(gram[live[i]], b, p)
            for i in range(count):
                step[i] -= ridge[live[i]] * b[live[i]]
            _solve(hessian if logistic else gram, ridge, active, factor, step)
            largest_step = 0.0
            largest_coef = 0.0
            for i in range(count):
                b[live[i]] += step[i]
                largest_step = max(largest_step, abs(step[i]))
                largest_coef = max(largest_coef, abs(b[live[i]]))
            if largest_step < tol or largest_coef > max_coef:
                break


@callee
def _approximate_penalty(
    b: np.ndarray, penalty: np.ndarray, exponent: float, live: np.ndarray, ridge: np.ndarray
) -> int:
    """Delete tiny coefficients, list the rest in `live` with ridge_j = P'(|b_j|) / |b_j|, and
    return their number."""
    weight = penalty[0]
    knot1 = penalty[1]
    knot2 = penalty[2]
    count = 0
    for j in range(len(b)):
        size = abs(b[j])
        if size < DELETE:
            b[j] = 0.0
            continue
        if exponent < 1:
            slope = weight * exponent * size ** (exponent - 1)
        else:
            slope = weight * min(max((knot2 - size) / (knot2 - knot1), 0.0), 1.0)
        ridge[j] = slope / size
        live[count] = j
        count += 1
    return count


@callee
def _logistic_derivatives(
    columns: np.ndarray,
    y: np.ndarray,
    b: np.ndarray,
    active: np.ndarray,
    work: np.ndarray,
    score: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Fill in the score of the mean log-likelihood, in the order of `active`, and the lower
    triangle of the loss's Hessian."""
    n = len(y)
    eta = work[0]
    residual = work[1]
    variance = work[2]
    for m in range(n):
        eta[m] = 0.0
    for j in active:
        add(eta, b[j], columns[j], n)
    for m in range(n):
        mu = 1 / (1 + np.exp(-eta[m]))
        residual[m] = (y[m] - mu) / n
        variance[m] = mu * (1 - mu) / n
    weighted = eta
    for i, row in enumerate(active):
        score[i] = dot(columns[row], residual, n)
        for m in range(n):
            weighted[m] = variance[m] * columns[row, m]
        for j in active[: i + 1]:
            hessian[row, j] = dot(weighted, columns[j], n)
