"""Ridge parameters of multivariate generalized ridge regression (Ohishi 2020, Sections 3-5).

Everything is in whitened coordinates, where the residual cross-product W is the identity and
T = I + sum_j delta_j^2 z_j z_j' is the cross-product after shrinkage. Arrays have a replication
in each row, and a row's result is the same, bit for bit, in any batch.
"""

from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.ridge.egcv import egcv_threshold, sorting_network
from simstudy.regression.solvers.simd.lanes import (
    NARROW,
    WIDTH,
    absolute,
    by_lane,
    gather,
    narrow_zeros,
    scatter,
    spread,
    sqrt,
    where,
    zeros,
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
    delta, converged = np.array(start, dtype=float, order="C"), np.empty(len(z), dtype=bool)
    numbers = float(scale), float(nu), float(alpha), bool(egcv), float(tol), int(max_iter)
    _iterate(as_rows(z), delta, converged, z.shape[2], POWERS[distance], *numbers)
    return delta, converged


def whiten(z: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Z L^-T for each Z (k, p) of `z` and lower triangular L (p, p) of `factor`."""
    rows = as_rows(z)
    out = np.empty(rows.shape)
    _whiten(rows, as_rows(factor), out, z.shape[2])
    return out.reshape(z.shape)


def squared_error(z: np.ndarray, delta: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """||(I - diag(delta)) Z - signal||^2 for each Z (k, p) of `z` and row of `delta`."""
    out = np.empty((len(z), 1))
    _squared_error(as_rows(z), as_rows(delta), as_rows(signal), out)
    return out[:, 0]


def as_rows(array: np.ndarray) -> np.ndarray:
    """A read-only C matrix: numba would compile a kernel again for each other kind of array."""
    matrix = np.ascontiguousarray(array, dtype=float).reshape(len(array), -1)
    matrix.flags.writeable = False
    return matrix


@kernel
def _iterate(
    z_rows: np.ndarray,
    delta_rows: np.ndarray,
    converged: np.ndarray,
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
    padded = (k + 3) // 4 * 4  # the inner loops take four directions at a time
    z, delta, t = narrow_zeros((padded, p)), narrow_zeros((padded,)), narrow_zeros((padded,))
    factor, root, spare = narrow_zeros((p, p)), narrow_zeros((p, p)), narrow_zeros((p, p))
    change, work = narrow_zeros((1,)), narrow_zeros((2, k + 1))
    for a in range(p):
        root[a, a] = spread(1.0, z)
    z_by_lane, delta_by_lane, change_by_lane = by_lane(z), by_lane(delta), by_lane(change)
    network = sorting_network(k if egcv else 0)
    # Replications need unequal numbers of steps, so a lane takes the next as soon as it is free.
    rows, steps = np.empty(NARROW, np.int64), np.empty(NARROW, np.int64)
    for lane in range(NARROW):
        rows[lane], steps[lane] = lane, 0
    waiting, unfinished = NARROW, reps
    while unfinished > 0:
        for lane in range(NARROW):
            if steps[lane] == 0:
                row = min(rows[lane], reps - 1)  # a spare lane repeats the last row, unheeded
                for j in range(k):
                    delta_by_lane[j, lane] = delta_rows[row, j]
                for entry in range(k * p):
                    z_by_lane[entry, lane] = z_rows[row, entry]
        if power > 0:
            cross_product(z, delta, factor)
            inverse_root(factor, root)
        if power == 2:
            _root_of_square(factor, root, spare)
        trace = _strengths(z, root, power, scale, t)
        h = spread(alpha * p / 2, z)
        if egcv:
            h = egcv_threshold(t[:k], trace, nu, alpha, network, work)
        largest = spread(0.0, z)
        for j in range(k):
            new = where(t[j] <= h, 1.0, h / t[j])
            step = absolute(new - delta[j])
            largest = where(largest < step, step, largest) + 0.0 * step  # NaN must stick
            delta[j] = new
        change[0] = largest
        for lane in range(NARROW):
            steps[lane] += 1
            row, moved = rows[lane], change_by_lane[0, lane]
            if row < reps and (power == 0 or not moved > tol or steps[lane] >= max_iter):
                converged[row] = moved <= (np.inf if power == 0 else tol)
                for j in range(k):
                    delta_rows[row, j] = delta_by_lane[j, lane]
                rows[lane], steps[lane] = waiting, 0
                waiting, unfinished = waiting + 1, unfinished - 1


@callee
def cross_product(z: Any, delta: Any, out: Any) -> None:
    """The lower triangle of T, four directions at a time."""
    k, p = z.shape
    for a in range(p):
        for b in range(a + 1):
            out[a, b] = spread(1.0 if a == b else 0.0, z)
    for block in range(k // 4):
        j = 4 * block
        d0, d1, d2, d3 = delta[j], delta[j + 1], delta[j + 2], delta[j + 3]
        for a in range(p):
            w0, w1 = d0 * d0 * z[j, a], d1 * d1 * z[j + 1, a]
            w2, w3 = d2 * d2 * z[j + 2, a], d3 * d3 * z[j + 3, a]
            for b in range(a + 1):
                out[a, b] += w0 * z[j, b] + w1 * z[j + 1, b] + w2 * z[j + 2, b] + w3 * z[j + 3, b]


@callee
def inverse_root(factor: Any, root: Any) -> None:
    """Replace T in `factor` by its Cholesky factor L, and set `root` to L^-1; lower triangles."""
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
                factor[a, a] = rest * root[a, a]
        for b in range(a):
            rest = spread(0.0, root)
            for c in range(b, a):
                rest -= factor[a, c] * root[c, b]
            root[a, b] = rest * root[a, a]


@callee
def gram(lower: Any) -> None:
    """Replace a lower triangular L by the symmetric L'L."""
    p = len(lower)
    for a in range(p):
        for b in range(a + 1):  # no entry is read after it is replaced
            total = spread(0.0, lower)
            for c in range(a, p):
                total += lower[c, a] * lower[c, b]
            lower[a, b] = lower[b, a] = total


@callee
def _root_of_square(factor: Any, root: Any, spare: Any) -> None:
    """From L and L^-1, make `root` a triangular R with R'R = T^-2: half the work of T^-1 to apply.

    R = M^-1 L^-1, where M M' = L'L. Factorising T^2 instead would square the condition number.
    """
    gram(factor)
    inverse_root(factor, spare)
    for a in range(len(root) - 1, -1, -1):
        for b in range(a + 1):
            total = spread(0.0, root)
            for c in range(b, a + 1):
                total += spare[a, c] * root[c, b]
            root[a, b] = total


@callee
def _strengths(z: Any, root: Any, power: int, scale: float, t: Any) -> Any:
    """Set t_j = z_j' G z_j, four at a time, and return tr(G), for G = scale R'R."""
    k, p = z.shape
    for block in range(k // 4):
        j = 4 * block
        t0 = t1 = t2 = t3 = spread(TINY, z)
        for a in range(p):
            u0 = u1 = u2 = u3 = spread(0.0, z)
            for b in range(a if power == 0 else 0, a + 1):
                r = root[a, b]
                u0, u1 = u0 + r * z[j, b], u1 + r * z[j + 1, b]
                u2, u3 = u2 + r * z[j + 2, b], u3 + r * z[j + 3, b]
            t0, t1, t2, t3 = t0 + u0 * u0, t1 + u1 * u1, t2 + u2 * u2, t3 + u3 * u3
        t[j], t[j + 1], t[j + 2], t[j + 3] = scale * t0, scale * t1, scale * t2, scale * t3
    trace = spread(0.0, z)
    for a in range(p):
        for b in range(a if power == 0 else 0, a + 1):
            trace += root[a, b] * root[a, b]
    return scale * trace


@kernel
def _whiten(z_rows: np.ndarray, factor_rows: np.ndarray, out: np.ndarray, p: int) -> None:
    factor, solved = zeros((p, p)), zeros((p,))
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
