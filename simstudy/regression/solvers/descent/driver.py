"""Sets up coordinate descent for the folds of a problem, and reads their paths from the result."""

from typing import Any

import numpy as np

from simstudy.regression.solvers.descent.kernel import descent_path
from simstudy.regression.solvers.families import family_code, link
from simstudy.regression.solvers.penalties import FAR, Shape
from simstudy.regression.solvers.problem import FitPath, Folds, Problem
from simstudy.regression.solvers.simd.lanes import BLOCK

MAX_SWEEPS = {np.float32: 3_000, np.float64: 30_000}  # for one lambda


def descend(
    problem: Problem,
    folds: Folds,
    shapes: list[Shape],
    factors: np.ndarray,
    limits: np.ndarray,
    max_coef: float,
    precision: Any,
) -> list[FitPath]:
    """A path for each of up to `WIDTH` folds, each with its own penalty shape.

    `limits` (L,) bound the violation of the optimality conditions; a fit with a coefficient
    beyond `max_coef` is exempt from them. `precision` is a float type.
    """
    p, gaussian = problem.X.shape[1], problem.family == "gaussian"
    # A Gaussian response is centred and scaled too, so that float32 serves whatever its units.
    origin = problem.null_mean if gaussian else 0.0
    size = float(np.abs(problem.y - origin).max() or 1.0) if gaussian else 1.0
    y = (problem.y - origin) / size
    shares = folds.counts / folds.counts.sum(axis=1, keepdims=True)
    start, offset = link(problem.family, shares @ y)[:, None] * problem.intercept, np.zeros(len(y))
    if problem.offset is not None:
        start, offset = np.full_like(start, problem.null_intercept), problem.offset
    table = np.array(shapes).transpose(0, 2, 1) / [size, size, size, 1]
    table = np.minimum(table, [FAR, FAR, 2 * FAR, FAR])
    padded, allowed = p + -p % BLOCK, np.isfinite(factors)
    unit, multiples = np.zeros((len(shares), padded)), np.zeros(padded)
    unit[:, :p], multiples[:p] = folds.unit * allowed, np.where(allowed, factors, 1.0)
    columns, coef, intercept, excess = descent_path(
        _in_blocks(problem.X, precision),
        *(np.ascontiguousarray(a, precision) for a in (y, offset, shares, unit, start)),
        np.ascontiguousarray(table.reshape(len(shapes), -1), precision),
        multiples,
        limits / size,
        family_code(problem.family),
        problem.intercept,
        bool(np.isinf(shapes[0].knot1).all()),
        MAX_SWEEPS[precision],
        max_coef / size,
    )
    coef = coef.reshape(len(shapes), len(limits), -1)[:, :, : len(columns)]
    coef = coef * (size * unit[:, None, columns])
    intercept = origin + size * intercept.astype(float)
    return [FitPath(columns, *parts) for parts in zip(coef, intercept, excess <= 0, strict=True)]


def _in_blocks(X: np.ndarray, precision: Any) -> np.ndarray:
    """X as (blocks, n, BLOCK), padded with columns of zeros."""
    n, p = X.shape
    whole, rest = divmod(p, BLOCK)
    blocks = np.zeros((whole + (rest > 0), n, BLOCK), precision)
    blocks[:whole] = X[:, : p - rest].reshape(n, whole, BLOCK).transpose(1, 0, 2)
    blocks[whole:, :, :rest] = X[:, p - rest :]
    return blocks
