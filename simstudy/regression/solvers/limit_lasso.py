"""The Monte Carlo term K of Umezu, Shimizu, Masuda and Ninomiya (2019), Theorem 2.

With block 1 the zero coefficients and block 2 the others, A = J11 - J12 J22^-1 J21 and z ~ N(0, A):

    u = argmin u'A u / 2 - u'(z + J12 J22^-1 d) + lambda |u|_1,     K = E u'z,

d being the penalty's signed slope at the active coefficients. By Stein's lemma K is also the
expected number of non-zero u_j, which varies far less. The draws of z share vector lanes.
"""

from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.simd.lanes import (
    WIDTH,
    absolute,
    any_lane,
    gather,
    larger,
    scatter,
    spread,
    where,
    zeros,
)
from simstudy.regression.solvers.simd.linalg import dot

ACCURACY = 1e-3  # of u's scores, as a share of lambda: far below the Monte Carlo error
MAX_SWEEPS = 500


@kernel
def limit_lassos(
    Z: np.ndarray,
    weights: np.ndarray,
    active: np.ndarray,
    slopes: np.ndarray,
    lambdas: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """(L, draws, 2): each draw's count of non-zero u_j, and its u'z, at each of L fits.

    J = Z diag(weights[l]) Z' for Z (k, n); `active` and `slopes` (d) are (L, k). `normals`
    (draws, k) serve every fit, a column for each parameter.
    """
    out = np.zeros((len(lambdas), len(normals), 2), normals.dtype)
    J, weighted = np.zeros((len(Z), len(Z))), np.zeros(Z.shape[1])
    for fit in range(len(lambdas)):
        changed = fit == 0
        for m in range(len(weighted)):
            changed |= weights[fit, m] != weights[fit - 1, m]
        for i in range(len(Z) if changed else 0):
            for m in range(len(weighted)):
                weighted[m] = weights[fit, m] * Z[i, m]
            for j in range(i + 1):
                J[i, j] = J[j, i] = dot(weighted, Z[j], len(weighted))
        zero, root, shift = _eliminate(J, active[fit], slopes[fit], normals)
        A = np.zeros_like(root)
        for i in range(len(zero)):
            for j in range(i + 1):
                A[i, j] = A[j, i] = dot(root[i], root[j], j + 1)
        scratch = zeros((4, len(zero)), normals)
        for first in range(0, len(normals), WIDTH):
            for i in range(len(zero)):
                scratch[0, i] = gather(normals, first, zero[i])
            count, product = _solve(A, root, shift, lambdas[fit], scratch)
            scatter(out[fit], first, 0, count)
            scatter(out[fit], first, 1, product)
    return out


@callee
def _eliminate(
    J: np.ndarray, active: np.ndarray, d: np.ndarray, like: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The zero parameters, a Cholesky factor of A, and J12 J22^-1 d: all from the factor of J with
    the active parameters first. A collinear parameter gets a column of zeros."""
    k, size = len(J), 0
    order, L, solved = np.zeros(k, np.int64), np.zeros((k, k)), np.zeros(k)
    for j in range(k):
        if active[j]:
            order[size] = j
            size += 1
    placed = size
    for j in range(k):
        if not active[j]:
            order[placed] = j
            placed += 1
    root, shift = np.zeros((k - size, k - size), like.dtype), np.zeros(k - size)
    for i in range(k):
        for j in range(i):
            if L[j, j] > 0:
                L[i, j] = (J[order[i], order[j]] - dot(L[i], L[j], j)) / L[j, j]
        pivot = J[order[i], order[i]] - dot(L[i], L[i], i)
        L[i, i] = np.sqrt(pivot) if pivot > 1e-10 * J[order[i], order[i]] else 0.0
        if i >= size:
            shift[i - size] = dot(L[i], solved, size)
            for j in range(size, i + 1):
                root[i - size, j - size] = L[i, j]
        elif L[i, i] > 0:
            solved[i] = (d[order[i]] - dot(L[i], solved, i)) / L[i, i]
    return order[size:], root, shift


@callee
def _solve(
    A: np.ndarray, root: np.ndarray, shift: np.ndarray, level: float, scratch: Any
) -> tuple[Any, Any]:
    """Coordinate descent for `WIDTH` draws, whose standard normals are in scratch[0]."""
    normal, z, score, u = scratch[0], scratch[1], scratch[2], scratch[3]
    size, zero = len(A), spread(0.0, A)
    for i in range(size):
        draw = zero
        for j in range(i + 1):
            draw += normal[j] * root[i, j]
        z[i], score[i], u[i] = draw, draw + shift[i], zero
    for _ in range(MAX_SWEEPS):
        largest = zero
        for i in range(size):
            if A[i, i] > 1e-20:
                pull = score[i] + u[i] * A[i, i]
                length = larger(absolute(pull) - level, 0.0) * (1 / A[i, i])
                new = where(pull < 0.0, 0.0 - length, length)
                move, u[i] = new - u[i], new
                if any_lane(absolute(move) > 0.0):
                    largest = larger(largest, absolute(move) * A[i, i])
                    for j in range(size):
                        score[j] -= move * A[i, j]
        if not any_lane(largest > ACCURACY * level + 1e-6):
            break
    count = product = zero
    for i in range(size):
        count += where(absolute(u[i]) > 0.0, 1.0, zero)
        product += u[i] * z[i]
    return count, product
