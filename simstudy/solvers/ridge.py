"""Ridge parameters of multivariate generalized ridge regression (Ohishi 2020, Sections 3-5).

Everything is in whitened coordinates, where the residual cross-product W is the identity and
T = I + sum_j delta_j^2 z_j z_j' is the cross-product after shrinkage. Arrays have a replication
in each row, and a row's result is the same, bit for bit, in any batch.
"""

from typing import Any

import numpy as np

from simstudy.solvers.compile import callee, kernel
from simstudy.solvers.ridge_egcv import egcv_threshold, sorting_network
from simstudy.solvers.ridge_lanes import (
    WIDTH,
    absolute,
    any_lane,
    empty,
    gather,
    scatter,
    spread,
    sqrt,
    where,
)

# The gradient of each distance is a power of T^-1 (Sections 4.1.1 and 4.1.2).
POWERS = {"lh": 0, "lr": 1, "bnp": 2}
TINY = 1e-100  # keeps 1 / t finite for a direction that the responses miss exactly


def iterate(
    z: np.ndarray,
    start: np.ndarray,
    *,
    distance: str,
    scale: float,
    nu: float,
    alpha: float,
    egcv: bool,
    tol: float,
    max_iter: int = 10_000,
) -> tuple[np.ndarray, np.ndarray]:
    """Repeat delta_j = min(1, h / z_j' G z_j), eq. (4.2), until none moves by more than `tol`.

    G is `scale` times I, T^-1 or T^-2 for the distance "lh", "lr" or "bnp". The threshold h is
    alpha p / 2 or, with `egcv`, minimises the EGCV criterion with weight G and `nu` residual
    degrees of freedom (Corollary 1). With "lh" one step is exact.

    z is (reps, k, p) and `start` (reps, k). Returns delta (reps, k) and converged (reps,).
    """
    delta, change = np.array(start, dtype=float, order="C"), np.empty((len(z), 1))
    numbers = float(scale), float(nu), float(alpha), bool(egcv), float(tol), int(max_iter)
    _iterate(_rows(z), delta, change, z.shape[2], POWERS[distance], *numbers)
    return delta, (change[:, 0] <= tol) & ~np.isnan(delta[:, 0])


def whiten(z: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Z L^-T for each Z (k, p) of `z` and lower triangular L (p, p) of `factor`."""
    rows = _rows(z)
    out = np.empty(rows.shape)
    _whiten(rows, _rows(factor), out, z.shape[2])
    return out.reshape(z.shape)


def squared_error(z: np.ndarray, delta: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """||(I - diag(delta)) Z - signal||^2 for each Z (k, p) of `z` and row of `delta`."""
    out = np.empty((len(z), 1))
    _squared_error(_rows(z), _rows(delta), _rows(signal), out)
    return out[:, 0]


def _rows(array: np.ndarray) -> np.ndarray:
    """A read-only C matrix: numba would compile a kernel again for each other kind of array."""
    matrix = np.ascontiguousarray(array, dtype=float).reshape(len(array), -1)
    matrix.flags.writeable = False
    return matrix


@kernel
def _iterate(
    z_rows: np.ndarray,
    delta_rows: np.ndarray,
    change_rows: np.ndarray,
    p: int,
    power: int,
    scale: float,
    nu: float,
    alpha: float,
    egcv: bool,
    tol: float,
    max_iter: int,
) -> None:
    reps, k = delta_rows.shape
    z, delta, t = empty((k, p)), empty((k,)), empty((k,))
    factor, root, work = empty((p, p)), empty((p, p)), empty((2, k + 1))
    network = sorting_network(k if egcv else 0)
    for first in range(0, reps, WIDTH):
        for j in range(k):
            delta[j] = gather(delta_rows, first, j)
            for a in range(p):
                z[j, a] = gather(z_rows, first, j * p + a)
        change = spread(np.inf)
        for _ in range(max_iter):
            moving = tol < change  # a lane that has settled keeps its answer
            if not any_lane(moving):
                break
            if power > 0:
                _cross_product(z, delta, factor)
                _inverse_root(factor, power, root)
            trace = _strengths(z, root, power, scale, t)
            h = spread(alpha * p / 2)
            if egcv:
                h = egcv_threshold(t, trace, nu, alpha, network, work)
            largest = spread(0.0)
            for j in range(k):
                new = where(t[j] <= h, 1.0, h / t[j])
                step = absolute(new - delta[j])
                largest = where(step <= largest, largest, step)
                delta[j] = where(moving, new, delta[j])
            change = where(moving, largest, change) if power > 0 else spread(0.0)
        scatter(change_rows, first, 0, change)
        for j in range(k):
            scatter(delta_rows, first, j, delta[j])


@callee
def _cross_product(z: Any, delta: Any, out: Any) -> None:
    """The lower triangle of T."""
    k, p = z.shape
    for a in range(p):
        for b in range(a + 1):
            out[a, b] = spread(1.0 if a == b else 0.0)
    for j in range(k):
        weight = delta[j] * delta[j]
        for a in range(p):
            weighted = weight * z[j, a]
            for b in range(a + 1):
                out[a, b] += weighted * z[j, b]


@callee
def _inverse_root(factor: Any, power: int, root: Any) -> None:
    """R with R'R = T^-power: the inverse Cholesky factor (lower triangle only), or T^-1 itself.

    `factor` holds T on entry and is used up.
    """
    p = len(factor)
    for a in range(p):
        for b in range(a + 1):
            rest = factor[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest * root[b, b]
            else:
                root[a, a] = 1.0 / sqrt(rest)
        for b in range(a):
            rest = spread(0.0)
            for c in range(b, a):
                rest -= factor[a, c] * root[c, b]
            root[a, b] = rest * root[a, a]
    if power == 2:
        for a in range(p):
            for b in range(a + 1):  # in place: no entry is read after it is replaced
                total = spread(0.0)
                for c in range(a, p):
                    total += root[c, a] * root[c, b]
                root[a, b] = root[b, a] = total


@callee
def _strengths(z: Any, root: Any, power: int, scale: float, t: Any) -> Any:
    """Set t_j = z_j' G z_j and return tr(G), for G = scale R'R."""
    k, p = z.shape
    for j in range(k):
        total = spread(0.0)
        for a in range(p):
            u = z[j, a]
            if power > 0:
                u = spread(0.0)
                for b in range(p if power == 2 else a + 1):
                    u += root[a, b] * z[j, b]
            total += u * u
        t[j] = scale * total + TINY
    if power == 0:
        return spread(scale * p)
    trace = spread(0.0)
    for a in range(p):
        for b in range(p if power == 2 else a + 1):
            trace += root[a, b] * root[a, b]
    return scale * trace


@kernel
def _whiten(z_rows: np.ndarray, factor_rows: np.ndarray, out: np.ndarray, p: int) -> None:
    factor, solved = empty((p, p)), empty((p,))
    for first in range(0, len(out), WIDTH):
        for a in range(p):
            for b in range(a + 1):
                factor[a, b] = gather(factor_rows, first, a * p + b)
        for offset in range(0, out.shape[1], p):
            for a in range(p):
                rest = gather(z_rows, first, offset + a)
                for b in range(a):
                    rest -= factor[a, b] * solved[b]
                solved[a] = rest / factor[a, a]
                scatter(out, first, offset + a, solved[a])


@kernel
def _squared_error(
    z_rows: np.ndarray, delta_rows: np.ndarray, signal: np.ndarray, out: np.ndarray
) -> None:
    k, p = signal.shape
    for first in range(0, len(out), WIDTH):
        total = spread(0.0)
        for j in range(k):
            kept = 1.0 - gather(delta_rows, first, j)
            for a in range(p):
                error = kept * gather(z_rows, first, j * p + a) - signal[j, a]
                total += error * error
        scatter(out, first, 0, total)
