"""The lasso, the elastic net and ridge regression, each tuned on a validation sample."""

import numpy as np
from sklearn.linear_model import lars_path_gram

import simstudy

LAMBDA2 = [0, 0.01, 0.1, 1, 10, 100]


@simstudy.method(fits=["lasso", "enet", "ridge", "naive"])
def validated(data, fits):
    """The naive net minimises |y - X b|^2 + lambda2 |b|^2 + lambda1 |b|_1, on columns of norm 1."""
    centre, y_mean = data.X.mean(axis=0), data.y.mean()
    norms = np.linalg.norm(data.X - centre, axis=0)
    Z = (data.X - centre) / norms
    paths = [_path(Z, data.y - y_mean, lambda2) / norms for lambda2 in LAMBDA2]
    candidates = {
        "lasso": paths[0],
        "enet": np.vstack([(1 + l2) * path for l2, path in zip(LAMBDA2, paths, strict=True)]),
        "ridge": np.array([path[-1] for path in paths]),
        "naive": np.vstack(paths),
    }

    def best(coef):
        residuals = data.validation.y - y_mean - coef @ (data.validation.X - centre).T
        return coef[np.square(residuals).sum(axis=1).argmin()]

    return {name: best(candidates[name]) for name in fits}


def _path(Z, y, lambda2):
    """Fits at 101 equal steps of the l1 norm, from nothing to ridge regression."""
    gram = Z.T @ Z + lambda2 * np.eye(Z.shape[1])
    knots = lars_path_gram(Z.T @ y, gram, n_samples=len(y), method="lasso")[2]
    norms = np.abs(knots).sum(axis=0)
    return np.array([np.interp(np.linspace(0, norms[-1], 101), norms, row) for row in knots]).T
