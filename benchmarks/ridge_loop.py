"""The baseline for Ohishi's tables: a careful NumPy loop over replications on full data.

X is decomposed once for a cell, Z is whitened once for a replication, the EGCV search is
vectorised, and the plug-in iterations start from the EGCV solution already at hand.
"""

from collections.abc import Callable

import numpy as np

TOL = 3e-3


def replicate(
    rng: np.random.Generator, P1: np.ndarray, mean: np.ndarray, root: np.ndarray, reps: int
) -> np.ndarray:
    """RMSE and RNRE, (reps, 18, 2), for Y = mean + errors with covariance root root'."""
    unroot = np.linalg.inv(root)
    draws = (mean + rng.standard_normal(mean.shape) @ root.T for _ in range(reps))
    return np.array([score(Y, P1, mean, unroot) for Y in draws])


def score(Y: np.ndarray, P1: np.ndarray, mean: np.ndarray, unroot: np.ndarray) -> np.ndarray:
    """A row for each alpha and, within it, GCp, EGCV, GIC, BNPC, PIM1 and PIM2."""
    (n, k), p = P1.shape, Y.shape[1]
    centre, Z = Y.mean(axis=0), P1.T @ Y
    residuals = Y - centre - P1 @ Z
    white = np.linalg.solve(np.linalg.cholesky(residuals.T @ residuals), Z.T).T
    rows = []
    for alpha in 2.0, 2 * np.log(np.log(n)), np.log(n):
        for delta in six_methods(white, n, alpha):
            error = (centre + P1 @ ((1 - delta)[:, None] * Z) - mean) @ unroot.T
            rows.append([np.vdot(error, error) / (p * (k + 1)), np.count_nonzero(delta == 1) / k])
    return 100 * np.array(rows)


def six_methods(z: np.ndarray, n: int, alpha: float) -> list[np.ndarray]:
    k, p = z.shape
    nu, identity = n - k - 1, np.eye(p)
    m = nu + np.arange(k + 1.0)

    def constant(t: np.ndarray, G: np.ndarray) -> float:
        return alpha * p / 2

    def egcv(t: np.ndarray, G: np.ndarray) -> float:
        knots = np.concatenate([[0], np.sort(t), [np.inf]])
        C = G.trace() + knots[:-1].cumsum()
        c = (1 / knots[:0:-1]).cumsum()[::-1]
        h = alpha * C / (m + np.sqrt(m * m - alpha * (alpha - 2) * c * C))
        value = (C + c * h * h) / (m + c * h) ** alpha
        return h[np.where((knots[:-1] < h) & (h <= knots[1:]), value, np.inf).argmin()]

    def step(G: np.ndarray, threshold: Callable[..., float]) -> np.ndarray:
        t = np.einsum("ja,ja->j", z @ G, z)
        return np.minimum(1, threshold(t, G) / t)

    def iterate(delta: np.ndarray, bnp: bool, threshold: Callable[..., float]) -> np.ndarray:
        for _ in range(10_000):
            shrunk = delta[:, None] * z
            inverse = np.linalg.inv(identity + shrunk.T @ shrunk)
            delta, old = step(n * (inverse @ inverse if bnp else inverse), threshold), delta
            if np.abs(delta - old).max() <= TOL:
                break
        return delta

    with np.errstate(invalid="ignore"):  # a piece of the EGCV criterion may have no root
        closed = [step(nu * identity, constant), step(nu * identity, egcv)]
        iterated = [iterate(np.zeros(k), bnp, constant) for bnp in (False, True)]
        return closed + iterated + [iterate(closed[1], bnp, egcv) for bnp in (False, True)]
