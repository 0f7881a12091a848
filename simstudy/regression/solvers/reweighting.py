"""Concave penalties by local approximation: a ridge regression or a lasso, reweighted.

For the Bridge, weight * |b|^exponent with an exponent below 1, zero is always a local minimum, so a
path cannot grow from the empty model. The solvers here start each lambda from the full model, and
only ever drop variables. They find other minima than each other, and than coordinate descent.
"""

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.families import GAUSSIAN, LOGISTIC, MAX_ETA, family_code
from simstudy.regression.solvers.newton import design_matrix
from simstudy.regression.solvers.paths import limits, path
from simstudy.regression.solvers.penalties import FAR, Penalty, Shape
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.solvers.simd.linalg import add, dot

RIDGE = 1e-6  # on the summed loss: it keeps the start finite under separation
DELETE = 1e-4  # a coefficient this small is on its way to 0
MAX_STEPS = 20_000


def bridge_by_lqa(problem: Problem, weights: np.ndarray, exponent: float, tol: float) -> FitPath:
    """By local quadratic approximation (Fan and Li 2001), from the unpenalized fit."""
    no_knots = np.full(len(weights), FAR)
    return _by_lqa(problem, Shape(weights, no_knots, 2 * no_knots, 0), exponent, RIDGE, tol)


def scad_or_mcp_by_lqa(problem: Problem, shape: Shape, tol: float) -> FitPath:
    """The same, from a ridge fit: these penalties are flat far out, so could not pull back a
    start that has run away on separable data."""
    return _by_lqa(problem, shape, 1.0, 1.0, tol)


def _by_lqa(
    problem: Problem, shape: Shape, exponent: float, start_ridge: float, tol: float
) -> FitPath:
    p, free = problem.X.shape[1], int(problem.intercept)
    unit = np.ones(p) if problem.standardize else problem.scale
    Z = design_matrix(problem, np.arange(p)) * np.r_[np.ones(free), unit][:, None]
    allowed = limits(problem, shape.weight, tol)
    penalties = np.column_stack([shape.weight, shape.knot1, shape.knot2])
    y, family = problem.y.copy(), family_code(problem.family)
    coef, worst = lqa_path(Z, y, family, free, penalties, exponent, start_ridge, allowed)
    return FitPath(
        np.arange(p), coef[:, free:] * unit, coef[:, :free].sum(axis=1), worst <= allowed
    )


def bridge_by_lla(problem: Problem, weights: np.ndarray, exponent: float, tol: float) -> FitPath:
    """By local linear approximation (Zou and Li 2008): a lasso, reweighted."""
    p = problem.X.shape[1]
    unit = np.ones(p) if problem.standardize else problem.scale
    start = np.abs(bridge_by_lqa(problem, np.zeros(1), exponent, tol).coef[0] / unit)
    coef, intercept = np.zeros((len(weights), p)), np.zeros(len(weights))
    converged = np.zeros(len(weights), dtype=bool)
    for k, allowed in enumerate(limits(problem, weights, tol)):
        size = start
        for _ in range(500):
            slopes = _slopes(size, exponent)
            fit = path(problem, Penalty(weights=slopes), weights[k : k + 1], tol / 2)
            coef[k], intercept[k] = 0.0, fit.intercept[0]
            coef[k, fit.columns] = fit.coef[0]
            size = np.abs(coef[k] / unit)
            moved = weights[k] * np.abs(_slopes(size, exponent)[size > 0] - slopes[size > 0])
            if moved.max(initial=0.0) <= allowed / 2:
                converged[k] = fit.converged[0]
                break
    return FitPath(np.arange(p), coef, intercept, converged)


def _slopes(size: np.ndarray, exponent: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return exponent * size ** (exponent - 1)


@kernel
def lqa_path(
    Z: np.ndarray,
    y: np.ndarray,
    family: int,
    free: int,
    penalties: np.ndarray,
    exponent: float,
    start_ridge: float,
    allowed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Z is (parameters, n), the first `free` unpenalized. A row of `penalties` has a fit's weight
    and two knots. Returns the fits and their violations."""
    k = len(Z)
    start, H = np.zeros(k), np.zeros((k, k))
    coef, worst = np.zeros((len(penalties), k)), np.zeros(len(penalties))
    _minimise(Z, y, family, free, np.zeros(3), exponent, start_ridge, 1e-3 * allowed[-1], start, H)
    for fit in range(len(penalties)):
        add(coef[fit], 1.0, start, k)
        worst[fit] = _minimise(
            Z, y, family, free, penalties[fit], exponent, start_ridge, allowed[fit], coef[fit], H
        )
    return coef, worst


@callee
def _minimise(
    Z: np.ndarray,
    y: np.ndarray,
    family: int,
    free: int,
    penalty: np.ndarray,
    exponent: float,
    start_ridge: float,
    limit: float,
    b: np.ndarray,
    H: np.ndarray,
) -> float:
    """Newton steps from b on the loss plus sum_j ridge_j b_j^2 / 2, with ridge_j = P'(b_j) / b_j
    renewed at each; with a weight of 0, ridge_j is `start_ridge`. H keeps the loss's Hessian."""
    k, n = Z.shape
    weight, knot1, knot2 = penalty[0], penalty[1], penalty[2]
    live, ridge, score = np.zeros(k, np.int64), np.zeros(k), np.zeros(k)
    residual, variance, L, worst = np.zeros(n), np.zeros(n), np.zeros((k, k)), np.inf
    for steps in range(MAX_STEPS if weight > 0 else 200):
        count = 0
        for j in range(k):
            if j >= free and weight > 0 and abs(b[j]) < DELETE:
                b[j] = 0.0
                continue
            if j < free:
                ridge[j] = 0.0
            elif weight > 0:
                taper = min(max((knot2 - abs(b[j])) / (knot2 - knot1), 0.0), 1.0)
                ridge[j] = weight * exponent * abs(b[j]) ** (exponent - 2) * taper
            else:
                ridge[j] = start_ridge / n
            live[count] = j
            count += 1
        before, worst = _objective(Z, y, family, b, ridge, residual, variance), 0.0
        for i in range(count):
            score[i] = dot(Z[live[i]], residual, n) - ridge[live[i]] * b[live[i]]
            worst = max(worst, abs(score[i]))
        if worst <= limit:
            break
        if family != GAUSSIAN or (weight == 0 and steps == 0):
            for i in range(count):
                for m in range(n):
                    residual[m] = variance[m] * Z[live[i], m]
                for j in range(i + 1):
                    H[live[i], live[j]] = dot(residual, Z[live[j]], n)
        _solve(H, ridge, live[:count], L, score)
        length = 1.0
        for halvings in range(60):
            for i in range(count):
                b[live[i]] += (-length if halvings else length) * score[i]
            after = (
                before
                if family == GAUSSIAN
                else _objective(Z, y, family, b, ridge, residual, variance)
            )
            if after <= before + 1e-13 * (1 + abs(before)):
                break
            length /= 2
    return worst


@callee
def _objective(
    Z: np.ndarray,
    y: np.ndarray,
    family: int,
    b: np.ndarray,
    ridge: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
) -> float:
    """The mean loss plus the ridge terms. Also fills in (y - mu) / n and a''(eta) / n."""
    n, total, eta = len(y), 0.0, residual
    for m in range(n):
        eta[m] = 0.0
    for j in range(len(b)):
        if b[j] != 0:
            add(eta, b[j], Z[j], n)
            total += ridge[j] * b[j] ** 2 / 2
    for m in range(n):
        a, mu, curvature = eta[m] ** 2 / 2, eta[m], 1.0
        if family == LOGISTIC:
            tail = np.exp(-abs(eta[m]))
            a, curvature = max(eta[m], 0.0) + np.log(1 + tail), tail / (1 + tail) ** 2
            mu = (1.0 if eta[m] > 0 else tail) / (1 + tail)
        elif family != GAUSSIAN:
            mu = curvature = np.exp(min(eta[m], MAX_ETA))
            a = mu * (1 + max(eta[m] - MAX_ETA, 0.0))
        total += (a - y[m] * eta[m]) / n
        residual[m], variance[m] = (y[m] - mu) / n, curvature / n
    return total


@callee
def _solve(
    H: np.ndarray, ridge: np.ndarray, live: np.ndarray, L: np.ndarray, x: np.ndarray
) -> None:
    """x = (H + diag(ridge))^-1 x on the `live` parameters, by Cholesky's factorisation into L."""
    for i, row in enumerate(live):
        for j in range(i):
            L[i, j] = (H[row, live[j]] - dot(L[i], L[j], j)) / L[j, j]
        whole = H[row, row] + ridge[row]
        L[i, i] = np.sqrt(max(whole - dot(L[i], L[i], i), 1e-14 * whole + 1e-300))
        x[i] = (x[i] - dot(L[i], x, i)) / L[i, i]
    for i in range(len(live) - 1, -1, -1):
        x[i] /= L[i, i]
        add(x, -x[i], L[i], i)
