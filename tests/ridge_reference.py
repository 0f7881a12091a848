"""Generalized ridge in plain NumPy on full data, from the formulas of Ohishi (2020)."""

import numpy as np

METHODS = {
    "gcp": {"criterion": "gcp"},
    "egcv": {"criterion": "egcv"},
    "gic": {"criterion": "gic", "solver": "iteration"},
    "bnpc": {"criterion": "bnpc", "solver": "iteration"},
    "pim1": {"criterion": "egcv", "solver": "pim", "distance": "lr"},
    "pim2": {"criterion": "egcv", "solver": "pim", "distance": "bnp"},
    "pim_gic": {"criterion": "gcp", "solver": "pim", "distance": "lr"},
    "pim_bnpc": {"criterion": "gcp", "solver": "pim", "distance": "bnp"},
}


def problem(seed, n, k, p, signal=0.3):
    """X and Y with nonzero means and correlated errors."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, k)) * rng.uniform(0.2, 2, size=k) + 1
    errors = rng.normal(size=(n, p)) @ np.triu(np.ones((p, p)))
    return X, 2 + signal * X @ rng.normal(size=(k, p)) + errors


def left_vectors(X):
    return np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[0]


def fitted(X, Y, delta):
    P1 = left_vectors(X)
    return Y.mean(axis=0) + P1 @ np.diag(1 - delta) @ P1.T @ Y


def covariance(X, Y, delta):
    """Sigma-hat(delta), eq. (2.6)."""
    residuals = Y - fitted(X, Y, delta)
    return residuals.T @ residuals / len(Y)


def criterion_value(name, X, Y, delta, alpha):
    """The criteria as Section 4 defines them."""
    (n, k), p = X.shape, Y.shape[1]
    full, shrunk = covariance(X, Y, np.zeros(k)), covariance(X, Y, delta)
    df = p * (1 + k - delta.sum())
    distance = (1 - (k + 1) / n) * np.trace(shrunk @ np.linalg.inv(full))
    return {
        "gcp": n * distance + alpha * df,
        "egcv": distance / (1 - df / (n * p)) ** alpha,
        "gic": n * np.linalg.slogdet(shrunk)[1] + alpha * df,
        "bnpc": n * (p - np.trace(full @ np.linalg.inv(shrunk))) + alpha * df,
    }[name]


def egcv_threshold(t, residual, nu, alpha):
    """The best among the knots and the stationary points of every piece (Theorem 2)."""
    t, candidates = np.sort(t), list(t)
    for a in range(len(t)):
        c1, c2 = t[:a].sum(), np.sum(1 / t[a:])
        roots = np.roots([-(alpha - 2) * c2, 2 * (a + nu), -alpha * (residual + c1)])
        candidates += [root.real for root in roots if root.imag == 0 and root.real > 0]
    delta = np.minimum(1, np.array(candidates)[:, None] / t)
    return candidates[np.argmin((residual + delta**2 @ t) / (nu + delta.sum(axis=1)) ** alpha)]


def ridge_parameters(X, Y, alpha, tol, criterion, solver="auto", distance=None):
    (n, k), p = X.shape, Y.shape[1]
    Z, full = left_vectors(X).T @ Y, covariance(X, Y, np.zeros(k))

    def update(weight):
        t, h = np.diag(Z @ weight @ Z.T), alpha * p / 2
        if criterion == "egcv":
            h = egcv_threshold(t, n * np.trace(full @ weight), n - k - 1, alpha)
        return np.minimum(1, h / t)

    delta = np.zeros(k)
    if criterion in ("gcp", "egcv"):
        delta = update(np.linalg.inv(full / (1 - (k + 1) / n)))
        if solver != "pim":
            return delta
    for _ in range(10_000):
        inverse = np.linalg.inv(covariance(X, Y, delta))
        bnp = criterion == "bnpc" or distance == "bnp"
        delta, old = update(inverse @ full @ inverse if bnp else inverse), delta
        if np.abs(delta - old).max() <= tol:
            return delta
    raise AssertionError("the reference iteration did not settle")
