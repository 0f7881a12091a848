"""The algorithms of Ohishi (2020) for any criterion and distance, one data set at a time.

z (k, p) is whitened. The compiled kernels do the same for the criteria that the tables use.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.tuning.ridge_criteria import DISTANCES, Criterion, Function, partials

MAX_STEPS = 1000
# Where descent looks for a change of sign: strong directions have their minima very near 0.
_DELTAS = np.r_[0, np.geomspace(1e-14, 0.02, 90), np.linspace(0.03, 1, 98)]


def search(f: Function, t: np.ndarray, p: int, distance: str = "lh") -> np.ndarray:
    """The global minimum of f(g(sum_j t_j delta_j^2), df), by Theorems 1 and 2.

    It is delta_j = min(1, h / t_j) for some h. Between two t's the criterion is smooth, and its
    derivative has the sign of 2 h f_r g' - p f_u. The candidates for h are the roots at which that
    turns positive, bracketed on 8 points a piece, and the largest t, which makes every delta 1.
    """
    g, slope = DISTANCES[distance]
    t = np.maximum(t, 1e-100)
    knots = np.sort(t)
    below, above = np.r_[0, knots.cumsum()], np.r_[(1 / knots)[::-1].cumsum()[::-1], 0]

    def at(h: Any) -> tuple[Any, Any]:
        a = np.searchsorted(knots, h, side="right")
        return below[a] + above[a] * h**2, p * (1 + len(t) - a - above[a] * h)

    def sign(h: Any) -> Any:
        r, u = at(h)
        by_r, by_u = partials(f, g(r), u)
        return 2 * h * by_r * slope(r) - p * by_u

    edges = np.unique(np.r_[knots[0] * 10.0 ** np.arange(-24, 0, 2), knots])
    grid = np.r_[np.geomspace(edges[:-1], edges[1:], 8, endpoint=False).T.ravel(), edges[-1]]
    return np.minimum(1, _lowest(lambda h: f(g(at(h)[0]), at(h)[1]), sign, grid) / t)


def iterate(z: np.ndarray, f: Function, distance: str, tol: float) -> tuple[np.ndarray, bool]:
    """The iterative method (4.2), from delta = 0. Returns delta, and whether it settled."""

    def update(delta: np.ndarray) -> np.ndarray:
        r, gradient = _distance_and_gradient(z, delta, distance)
        by_r, by_u = partials(f, r, z.shape[1] * (1 + len(z) - delta.sum()))
        return _clipped(z.shape[1] * by_u / (2 * by_r), np.sum(z @ gradient * z, axis=1))

    return _settle(update, np.zeros(len(z)), tol)


def plug_in(
    z: np.ndarray, criterion: Criterion, n: int, distance: str, start: np.ndarray, tol: float
) -> tuple[np.ndarray, bool]:
    """The plug-in iteration of Section 5, whose weight matrix is W^(1/2) G^-1 W^(1/2) / n."""

    def update(delta: np.ndarray) -> np.ndarray:
        gradient = n * _distance_and_gradient(z, delta, distance)[1]
        return weighted(
            criterion, np.sum(z @ gradient * z, axis=1), np.trace(gradient), n, z.shape[1]
        )

    return _settle(update, start, tol)


def weighted(criterion: Criterion, t: np.ndarray, residual: float, n: int, p: int) -> np.ndarray:
    """Corollary 1: the minimum of (5.1) for a weight A, given t_j = z_j'A^-1 z_j and tr(W A^-1)."""
    if criterion.kind == "gcp":
        return _clipped(criterion.alpha * p / 2, t)
    if criterion.kind == "egcv":  # it ignores the scale of A
        return search(criterion.f, t * p / residual, p)
    return search(lambda r, u: criterion.f((residual + r) / n, u), t, p)


def descend(z: np.ndarray, f: Function, distance: str, tol: float) -> tuple[np.ndarray, bool]:
    """Coordinate descent (Section 4.2), from 0, to the global minimum in each coordinate."""

    def update(delta: np.ndarray) -> np.ndarray:
        delta = delta.copy()
        for j in range(len(z)):
            delta[j] = 0.0
            delta[j] = _best_coordinate(z, delta, j, f, distance)
        return delta

    return _settle(update, np.zeros(len(z)), tol)


def _best_coordinate(z: np.ndarray, delta: np.ndarray, j: int, f: Function, distance: str) -> float:
    """`delta` has a 0 at j. Adding d^2 z_j z_j' to B changes each distance in closed form."""
    values, vectors = _spectrum(z, delta)
    squares, p = (z[j] @ vectors) ** 2, z.shape[1]
    base, most = DISTANCES[distance][0](values).sum(), p * (1 + len(z) - delta.sum())
    q1, q2, q4 = (squares @ (1 + values) ** -power for power in (0, 1, 2))

    def along(s: Any) -> tuple[Any, Any]:
        """The distance, and its derivative in s = d^2."""
        lr = np.log1p(q2 * s), q2 / (1 + q2 * s)
        bnp = q4 * s / (1 + q2 * s), q4 / (1 + q2 * s) ** 2
        q7 = squares @ values
        gls = q7 * s + (q1 * s) ** 2 / 2, q7 + q1**2 * s
        ml = lr[0] - bnp[0], lr[1] - bnp[1]
        gain, slope = {"lh": (q1 * s, q1), "lr": lr, "bnp": bnp, "ml": ml, "gls": gls}[distance]
        return base + gain, slope

    def sign(d: Any) -> Any:
        r, slope = along(d**2)
        by_r, by_u = partials(f, r, most - p * d)
        return 2 * d * by_r * slope - p * by_u

    return _lowest(lambda d: f(along(d**2)[0], most - p * d), sign, _DELTAS)


def _lowest(value: Callable[[Any], Any], sign: Callable[[Any], Any], grid: np.ndarray) -> float:
    """The best of the grid's ends and of the local minima that it brackets."""
    from scipy.optimize import brentq

    signs = sign(grid)
    turns = np.flatnonzero((signs[:-1] < 0) & (signs[1:] >= 0))
    roots = [brentq(sign, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-12, disp=False) for i in turns]
    candidates = np.array([grid[-1], *roots, grid[0]])
    values = value(candidates)
    if np.isnan(signs).any() or not np.isfinite(values).all():
        raise InputError(
            "The criterion f(r, u) must be finite for every r >= 0 and u up to p (k + 1)."
        )
    return float(candidates[np.argmin(values)])


def _spectrum(z: np.ndarray, delta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(z.T @ (delta[:, None] ** 2 * z))
    return np.maximum(values, 0), vectors


def _distance_and_gradient(
    z: np.ndarray, delta: np.ndarray, distance: str
) -> tuple[float, np.ndarray]:
    (g, slope), (values, vectors) = DISTANCES[distance], _spectrum(z, delta)
    return g(values).sum(), (vectors * slope(values)) @ vectors.T


def _clipped(h: float, t: np.ndarray) -> np.ndarray:
    """min(1, h / t). The ML and GLS distances have t = 0 at delta = 0, where the limit is 1."""
    return np.divide(h, t, out=np.ones(len(t)), where=t > h)


def _settle(
    update: Callable[[np.ndarray], np.ndarray], delta: np.ndarray, tol: float
) -> tuple[np.ndarray, bool]:
    for _ in range(MAX_STEPS):
        delta, old = update(delta), delta
        if np.abs(delta - old).max() <= tol:
            return delta, True
    return delta, False
