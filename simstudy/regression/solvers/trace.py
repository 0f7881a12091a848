"""tr(J* K^-1), the bias term of Ninomiya and Kawano (2016), eq. (13) and (20)."""

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.simd.linalg import accumulate, add, dot


@kernel
def trace_of_ratio(pilot: np.ndarray, fitted: np.ndarray) -> float:
    """tr(pilot fitted^-1) for symmetric matrices; see `_trace`."""
    return _trace(pilot, fitted)


@kernel
def traces_along_path(
    Z: np.ndarray, pilot: np.ndarray, weights: np.ndarray, active: np.ndarray, bend: np.ndarray
) -> np.ndarray:
    """At each of L fits, tr{J* (J** + diag(bend))^-1} over its `active` (L, k) parameters.

    Z is (k, n), `pilot` J* (k, k), and J** = Z diag(weights[l]) Z'.
    """
    out, weighted, n = np.empty(len(weights)), np.empty(Z.shape[1]), Z.shape[1]
    for fit in range(len(weights)):
        chosen = np.nonzero(active[fit])[0]
        top, bottom = np.empty((len(chosen), len(chosen))), np.empty((len(chosen), len(chosen)))
        for i, row in enumerate(chosen):
            for m in range(n):
                weighted[m] = weights[fit, m] * Z[row, m]
            for j in range(i + 1):
                top[i, j] = top[j, i] = pilot[row, chosen[j]]
                bottom[i, j] = dot(weighted, Z[chosen[j]], n)
            bottom[i, i] += bend[fit, row]
        out[fit] = _trace(top, bottom)
    return out


@callee
def _trace(pilot: np.ndarray, fitted: np.ndarray) -> float:
    """The sum of r' pilot r over the rows r of the inverse Cholesky factor of `fitted`, of which
    only the lower triangle is read.

    A parameter that is collinear with earlier ones, such as a duplicated column, adds nothing.
    If `fitted` is indefinite the criterion does not exist, and the result is infinite.
    """
    size, total = len(fitted), 0.0
    R, overlap, product = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for i in range(size):
        for j in range(i):
            overlap[j] = dot(R[j], fitted[i], j + 1)
        pivot = fitted[i, i] - dot(overlap, overlap, i)
        if pivot < -1e-6 * abs(fitted[i, i]):
            return np.inf
        if pivot <= 1e-10 * fitted[i, i]:
            continue
        R[i, i] = 1 / np.sqrt(pivot)
        for j in range(i):
            add(R[i], -overlap[j] * R[i, i], R[j], j + 1)
        for j in range(i + 1):
            product[j] = 0.0
        accumulate(product[: i + 1], R[i, : i + 1], pilot)
        total += dot(product, R[i], i + 1)
    return total
