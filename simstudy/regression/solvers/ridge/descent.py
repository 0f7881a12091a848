"""Coordinate descent for GIC and BNPC (Ohishi 2020, Section 4.2), in whitened coordinates.

Without direction j, T is W_j. With q2 = z'W_j^-1 z and q4 = |W_j^-1 z|^2, the criterion over n is

    log(1 + q2 d^2) - price d   (GIC),      q4 d^2 / (1 + q2 d^2) - price d   (BNPC),

in d = delta_j, where price = alpha p / n. Each has at most one local minimum inside (0, 1). It is
compared with d = 1; Theorem 3 omits that comparison.
"""

from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.ridge.iteration import as_rows, cross_product, gram, inverse_root
from simstudy.regression.solvers.simd.lanes import (
    WIDTH,
    absolute,
    any_lane,
    gather,
    larger,
    log,
    scatter,
    spread,
    sqrt,
    where,
    zeros,
)

MAX_SWEEPS = 10_000


def descend(
    z: np.ndarray, distance: str, price: float, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """From delta = 0, largest eigenvalue first, until no delta moves by more than `tol`.

    z is (reps, k, p) and `distance` "lr" or "bnp". Returns delta (reps, k) and converged (reps,).
    """
    delta, moved = np.empty(z.shape[:2]), np.empty((len(z), 1))
    _descend(as_rows(z), delta, moved, distance == "bnp", float(price), float(tol))
    return delta, moved[:, 0] <= tol


@kernel
def _descend(
    z_rows: np.ndarray,
    delta_rows: np.ndarray,
    moved: np.ndarray,
    bnp: bool,
    price: float,
    tol: float,
) -> None:
    reps, k = delta_rows.shape
    p, padded = z_rows.shape[1] // k, (k + 3) // 4 * 4
    z, delta = zeros((padded, p)), zeros((padded,))
    factor, inverse, v = zeros((p, p)), zeros((p, p)), zeros((p,))
    for first in range(0, reps, WIDTH):
        for j in range(k):
            delta[j] = spread(0.0)
            for a in range(p):
                z[j, a] = gather(z_rows, first, j * p + a)
        change = spread(np.inf)
        for _ in range(MAX_SWEEPS):
            going, largest = change > tol, spread(0.0)  # a lane that has stopped stays as it is
            if not any_lane(going):
                break
            cross_product(z, delta, factor)
            inverse_root(factor, inverse)
            gram(inverse)
            for j in range(k):
                along = square = spread(0.0)
                for a in range(p):
                    total = spread(0.0)
                    for b in range(p):
                        total += inverse[a, b] * z[j, b]
                    v[a], along, square = total, along + total * z[j, a], square + total * total
                old = delta[j]
                without = 1.0 / larger(1.0 - old * old * along, 1e-16)
                q2, q4 = along * without, square * without * without
                new = where(going, _bnpc_step(q2, q4, price) if bnp else _gic_step(q2, price), old)
                delta[j], largest = new, larger(largest, absolute(new - old))
                gain = new * new - old * old
                gain = gain / larger(1.0 + gain * along, 1e-16)
                for a in range(p):
                    for b in range(p):
                        inverse[a, b] -= gain * v[a] * v[b]
            change = where(going, largest, change)
        scatter(moved, first, 0, change)
        for j in range(k):
            scatter(delta_rows, first, j, delta[j])


@callee
def _gic_step(q2: Any, price: float) -> Any:
    root = price / (q2 + sqrt(q2 * q2 - price * price * q2))  # NaN where there is none
    inside = root < 1.0
    falls_again = inside & (2.0 * q2 < price * (1.0 + q2))
    if any_lane(falls_again):
        lower = log((1.0 + q2) / (1.0 + q2 * root * root)) < price * (1.0 - root)
        root = where(falls_again & lower, 1.0, root)
    return where(inside, root, 1.0)


@callee
def _bnpc_step(q2: Any, q4: Any, price: float) -> Any:
    """The derivative has the sign of 2 q4 d - price (1 + q2 d^2)^2, which is concave, so Newton's
    method climbs from 0 to its first root or else passes its peak."""
    d, step = spread(0.0), spread(1.0)
    for _ in range(100):
        going = (step > 1e-13 * d) & (d < 1.0)
        if not any_lane(going):
            break
        inner = 1.0 + q2 * d * d
        slope = 2.0 * q4 - 4.0 * price * q2 * d * inner
        step = where(
            going, where(slope > 0.0, (price * inner * inner - 2.0 * q4 * d) / slope, 1.0), 0.0
        )
        d += step
    better = q4 * d * d / (1.0 + q2 * d * d) - price * d <= q4 / (1.0 + q2) - price
    return where((d < 1.0) & better, d, 1.0)
