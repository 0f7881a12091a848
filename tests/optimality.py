"""Optimality conditions, recomputed from X and y with none of the solvers' code."""

import numpy as np
from scipy.special import expit

MEANS = {"gaussian": lambda eta: eta, "logistic": expit, "poisson": np.exp}


def regression(seed, n, p, family="gaussian", rho=0.3, real=3):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    eta = X[:, :real] @ np.resize([1.0, -0.7, 0.5], min(real, p))
    if family == "gaussian":
        y = 3 + eta + rng.normal(size=n)
    else:
        y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.random(n) < expit(eta)
    return X * rng.lognormal(size=p) + rng.normal(size=p), y.astype(float)


def slope(penalty, t, lam, l1_ratio=0.5):
    """P'(t), as Fan and Li (2001) and Zhang (2010) write it."""
    if penalty == "scad":
        return np.where(t <= lam, lam, np.maximum(3.7 * lam - t, 0) / 2.7)
    if penalty == "mcp":
        return np.maximum(lam - t / 3, 0)
    return lam * (l1_ratio + (1 - l1_ratio) * t) if penalty == "elastic_net" else lam + 0 * t


def violation(
    X, y, coef, intercept, lambdas, penalty="lasso", family="gaussian", weights=None,
    centred=True, standardize=True, slope=slope,
):  # fmt: skip
    """The largest violation along a path (L, p), in units of the largest score of the empty fit."""
    weights = np.ones(X.shape[1]) if weights is None else weights
    Z = X - X.mean(axis=0) * centred
    sd = np.sqrt(np.mean(Z**2, axis=0))
    used = np.isfinite(weights) & (sd > 1e-12 * np.abs(X).max(axis=0))
    assert not coef[:, ~used].any()
    scale = sd[used] if standardize else 1.0
    residual = y - MEANS[family](intercept[:, None] + coef @ X.T)
    score, b = residual @ Z[:, used] / len(y) / scale, coef[:, used] * scale
    pull = slope(penalty, np.abs(b), np.outer(lambdas, weights[used]))
    gaps = np.where(b == 0, np.abs(score) - pull, np.abs(score - np.sign(b) * pull))
    null = y - (y.mean() if centred else MEANS[family](0.0))
    top = np.abs(null @ Z / np.where(sd > 0, sd, 1) ** standardize).max() / len(y)
    return max(gaps.max(initial=0), np.abs(residual.mean(axis=1)).max() * centred) / top
