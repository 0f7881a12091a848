"""The graphical lasso: minimise tr(S C) - log|C| + lambda sum_{i != j} |C_ij| over C > 0.

Block coordinate descent on the covariance W = C^-1 (Friedman, Hastie and Tibshirani 2008), one
connected component of |S_ij| > lambda at a time. Each lambda starts from the last W, pulled towards
S in proportion. That start is feasible and, as a mixture of W and S, positive definite even when S
is singular; every update keeps it so.
"""

from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.simd.linalg import add, dot

TOL = 1e-4
MAX_SWEEPS = 10_000


@dataclass(frozen=True)
class GraphicalPath:
    precision: np.ndarray  # (L, q, q), each positive definite
    covariance: np.ndarray  # their inverses
    log_det: np.ndarray  # (L,), of the precision
    converged: np.ndarray  # (L,)

    def loss(self, S: np.ndarray) -> np.ndarray:
        """tr(S C) - log|C| along the path."""
        return self.precision.reshape(len(self.log_det), -1) @ S.ravel() - self.log_det


def graphical_path(S: np.ndarray, lambdas: np.ndarray, tol: float = TOL) -> GraphicalPath:
    """For S (q, q) with a positive diagonal, along decreasing `lambdas`.

    Converged means that C^-1 - S is within tol * mean(diag(S)) of the penalty's subdifferential.
    A fit that is not even positive definite by then is replaced by the one before it.
    """
    if not np.all(np.diag(S) > 0):
        raise InputError(f"Variable {np.argmin(np.diag(S))} is constant. Drop it.")
    limit = tol * np.diag(S).mean()
    precision, covariance, log_det, worst = glasso(np.array(S, order="C"), np.array(lambdas), limit)
    return GraphicalPath(precision, covariance, log_det, worst <= limit)


@kernel
def glasso(
    S: np.ndarray, lambdas: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    q, count = len(S), len(lambdas)
    precision, covariance = np.zeros((count, q, q)), np.zeros((count, q, q))
    log_det, worst = np.zeros(count), np.zeros(count)
    W, B, before = np.zeros((q, q)), np.zeros((q, q)), 1e-300
    for i in range(q):
        W[i, i] = S[i, i]
        for j in range(i):
            before = max(before, abs(S[i, j]))
    for k, level in enumerate(lambdas):
        pull = min(level / before, 1.0)
        order, starts = _components(S, level)
        old, W = W, np.zeros((q, q))
        for c in range(len(starts) - 1):
            members = order[starts[c] : starts[c + 1]]
            s, w, b = _block(S, members), _block(old, members), _block(B, members)
            for i in range(len(s)):
                for j in range(len(s)):
                    w[i, j] = s[i, j] + pull * (w[i, j] - s[i, j])
            C, inverse, own_log_det, violation = _solve(s, w, b, level, limit)
            for whole, part in ((W, w), (B, b), (precision[k], C), (covariance[k], inverse)):
                _put_block(whole, members, part)
            log_det[k] += own_log_det
            worst[k] = max(worst[k], violation)
        before = max(min(level, before), 1e-300)
        if worst[k] == np.inf:
            _fall_back(S, precision, covariance, log_det, k)
    return precision, covariance, log_det, worst


@callee
def _solve(
    S: np.ndarray, W: np.ndarray, B: np.ndarray, level: float, limit: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """One component: C, its inverse, log|C| and the violation. B[j] regresses j on the rest."""
    q, target = len(S), 2 * limit
    C, inverse, fitted = np.zeros((q, q)), np.zeros((q, q)), np.zeros(q)
    log_det, violation, change = 0.0, np.inf, 0.3 * level
    for sweeps in range(MAX_SWEEPS):
        accuracy, change = max(0.1 * min(change, 0.3 * level), 0.2 * target), 0.0
        for j in range(q):
            _regress(S[j], W, B[j], j, level, accuracy, fitted)
            fitted[j] = S[j, j]
            for i in range(q):
                change = max(change, abs(fitted[i] - W[j, i]))
                W[j, i] = W[i, j] = fitted[i]
        if change <= target or sweeps == MAX_SWEEPS - 1:
            for j in range(q):
                C[j, j] = 1 / (S[j, j] - dot(W[j], B[j], q))
                for i in range(j):
                    C[i, j] = C[j, i] = -0.5 * (B[j, i] * C[j, j] + B[i, j] * C[i, i])
            log_det = _invert(C, inverse)
            violation = _violation(S, C, inverse, level) if np.isfinite(log_det) else np.inf
            if violation <= limit or target < 1e-15:
                break
            target *= max(min(0.5, limit / violation), 0.01)
    return C, inverse, log_det, violation


@callee
def _regress(
    s: np.ndarray,
    W: np.ndarray,
    b: np.ndarray,
    j: int,
    level: float,
    accuracy: float,
    fitted: np.ndarray,
) -> None:
    """The lasso b'W b / 2 - s'b + level |b|_1 with b[j] = 0, by descent; fitted = W b."""
    q = len(s)
    for i in range(q):
        fitted[i] = 0.0
    for i in range(q):
        if b[i] != 0:
            add(fitted, b[i], W[i], q)
    for _ in range(MAX_SWEEPS):
        largest = 0.0
        for i in range(q):
            z = s[i] - fitted[i] + W[i, i] * b[i]
            if i != j and (b[i] != 0 or abs(z) > level):
                move = np.sign(z) * max(abs(z) - level, 0.0) / W[i, i] - b[i]
                b[i] += move
                add(fitted, move, W[i], q)
                largest = max(largest, abs(move) * W[i, i])
        if not largest > accuracy:
            break


@callee
def _invert(C: np.ndarray, inverse: np.ndarray) -> float:
    """Fill in the inverse, by Cholesky's factorisation; return log|C|, or NaN unless C > 0."""
    q, log_det = len(C), 0.0
    L, R = np.zeros((q, q)), np.zeros((q, q))  # C = L L', and R = L^-1
    for i in range(q):
        for j in range(i):
            L[i, j] = (C[i, j] - dot(L[i], L[j], j)) * R[j, j]
        pivot = C[i, i] - dot(L[i], L[i], i)
        if not pivot > 0:
            return np.nan
        log_det += np.log(pivot)
        R[i, i] = 1 / np.sqrt(pivot)
        for j in range(i):
            add(R[i], -L[i, j] * R[i, i], R[j], j + 1)
    for i in range(q):
        row = inverse[i]
        for j in range(i + 1):
            row[j] = 0.0
        for k in range(i, q):
            add(row, R[k, i], R[k], i + 1)
        for j in range(i):
            inverse[j, i] = row[j]
    return log_det


@callee
def _violation(S: np.ndarray, C: np.ndarray, inverse: np.ndarray, level: float) -> float:
    worst = 0.0
    for i in range(len(S)):
        worst = max(worst, abs(inverse[i, i] - S[i, i]))
        for j in range(i):
            score = inverse[i, j] - S[i, j]
            worst = max(worst, abs(score - level * np.sign(C[i, j])) - level * (C[i, j] == 0))
    return worst


@callee
def _components(S: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The variables, component by component, and where each component starts and the last ends."""
    q, found, count = len(S), 0, 0
    order, starts, seen = np.zeros(q, np.int64), np.zeros(q + 1, np.int64), np.zeros(q, np.bool_)
    for root in range(q):
        if seen[root]:
            continue
        visited, order[found], seen[root] = found, root, True
        found += 1
        while visited < found:
            for j in range(q):
                if not seen[j] and abs(S[order[visited], j]) > level:
                    order[found], seen[j] = j, True
                    found += 1
            visited += 1
        count += 1
        starts[count] = found
    return order, starts[: count + 1]


@callee
def _block(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    block = np.empty((len(members), len(members)))
    for i, row in enumerate(members):
        for j, column in enumerate(members):
            block[i, j] = matrix[row, column]
    return block


@callee
def _put_block(matrix: np.ndarray, members: np.ndarray, block: np.ndarray) -> None:
    for i, row in enumerate(members):
        for j, column in enumerate(members):
            matrix[row, column] = block[i, j]


@callee
def _fall_back(
    S: np.ndarray, precision: np.ndarray, covariance: np.ndarray, log_det: np.ndarray, k: int
) -> None:
    for i in range(len(S)):
        for j in range(len(S)):
            precision[k, i, j] = precision[k - 1, i, j] if k else (i == j) / S[i, i]
    log_det[k] = _invert(precision[k], covariance[k])
