"""Cyclic coordinate descent for the lasso that stops when its steps are small, converged or not.

`WIDTH` problems on the same columns run side by side in vector lanes. Each has its own rows,
variables and penalties, and moves on by its own rule, so none depends on its neighbours.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import inline, kernel
from simstudy.regression.solvers.descent.working_set import products
from simstudy.regression.solvers.simd.lanes import (
    BLOCK,
    WIDTH,
    any_lane,
    gather,
    in_lanes,
    larger,
    registers,
    scatter,
    smaller,
    spread,
    zeros,
)

MAX_SWEEPS = 100_000  # for a whole path


@dataclass(frozen=True)
class Descents:
    """F paths of L fits."""

    errors: np.ndarray  # (F, L): the mean squared error on the rows left out; 0 if there are none
    coef: np.ndarray  # (F, L, p), for standardised columns; (F, L, 0) unless it was asked for
    stopped: bool  # every fit met the stopping rule within `MAX_SWEEPS`


def descend(
    X: np.ndarray,
    y: np.ndarray,
    fitted: np.ndarray,
    unit: np.ndarray,
    levels: np.ndarray,
    threshold: float,
    keep_coef: bool = False,
) -> Descents:
    """Descend on RSS / (2 m) + level |b|_1 from b = 0, warm along each row of `levels` (F, L).

    Path f fits the m rows in the mask `fitted[f]` (n,), on which column j of X (n, p) has sd
    1 / `unit[f, j]`; a unit of 0 keeps it out. A fit ends with the first sweep in which every
    squared step is below `threshold` var(y).

    Errors alone are found in float32, twice as fast. Coefficients need float64: at a level below
    the rounding of the scores, rounding would decide which of them are 0.
    """
    (paths, length), p = levels.shape, X.shape[1]
    precision = np.float64 if keep_coef else np.float32
    errors = np.zeros((paths, length))
    coef = np.zeros((paths, length, p * keep_coef))
    size, stopped = y.std() or 1.0, True  # in units of sd(y), nothing overflows
    for first in range(0, paths, WIDTH):
        some = slice(first, first + WIDTH)
        columns = np.flatnonzero(unit[some].any(axis=0))
        padded = -(-len(columns) // BLOCK) * BLOCK
        blocks = np.zeros((len(y), padded), precision)
        blocks[:, : len(columns)] = X[:, columns]
        rows = fitted[some]
        train = rows / rows.sum(axis=1, keepdims=True)
        test = ~rows / np.maximum((~rows).sum(axis=1, keepdims=True), 1)
        residual = (y - (train @ y)[:, None]) / size
        stopped &= _descend(
            np.ascontiguousarray(blocks.reshape(len(y), padded // BLOCK, BLOCK).swapaxes(0, 1)),
            *(_lanes(part, len(y), precision) for part in (residual, train, test)),
            _lanes(unit[some, columns], padded, precision),
            _lanes(np.zeros((1, 0)), padded, precision),
            np.ascontiguousarray(levels[some] / size),
            threshold * np.sum(train * residual**2, axis=1),
            MAX_SWEEPS,
            errors[some],
            coef[some],
            columns if keep_coef else columns[:0],
        )
    coef *= size
    return Descents(errors * size**2, coef, stopped)


def _lanes(values: np.ndarray, length: int, precision: type) -> np.ndarray:
    """The transpose of `values`, padded with zeros to (length, WIDTH), aligned for `in_lanes`."""
    memory: np.ndarray = np.zeros((length + 1) * WIDTH, precision)
    start = -memory.ctypes.data % (memory.itemsize * WIDTH) // memory.itemsize
    lanes = memory[start : start + length * WIDTH].reshape(length, WIDTH)
    lanes[: values.shape[1], : len(values)] = values.T
    return lanes


@kernel
def _descend(
    X: np.ndarray,  # (blocks, n, BLOCK)
    residuals: np.ndarray,  # (n, WIDTH), of all rows
    train_shares: np.ndarray,
    test_shares: np.ndarray,
    units: np.ndarray,  # (blocks * BLOCK, WIDTH)
    current: np.ndarray,  # the same shape: the coefficients
    levels: np.ndarray,
    limits: np.ndarray,
    max_sweeps: int,
    errors: np.ndarray,
    coef: np.ndarray,
    kept: np.ndarray,  # the columns of `coef` to fill
) -> bool:
    residual, train, test = in_lanes(residuals), in_lanes(train_shares), in_lanes(test_shares)
    unit, b = in_lanes(units), in_lanes(current)
    mean, covariance = _moments(X, train)
    weighted = zeros((len(residual),), residuals)
    for i in range(len(residual)):
        weighted[i] = train[i, 0] * residual[i, 0]
    paths, length = levels.shape
    reached = np.zeros(paths, np.int64)
    scalars = np.zeros((WIDTH, 3), X.dtype)  # by lane: level, largest squared step, error
    for _ in range(max_sweeps):
        for lane in range(paths):
            scalars[lane, 0] = levels[lane, min(reached[lane], length - 1)]
        level = gather(scalars, 0, 0)
        largest = _sweep(X, mean, covariance, train, unit, level, b, residual, weighted)
        error = spread(0.0, level)
        for i in range(len(residual)):
            error += test[i, 0] * residual[i, 0] * residual[i, 0]
        scatter(scalars, 0, 1, largest)
        scatter(scalars, 0, 2, error)
        for lane in range(paths):
            if reached[lane] < length and scalars[lane, 1] <= limits[lane]:
                errors[lane, reached[lane]] = scalars[lane, 2]
                for j in range(len(kept)):
                    coef[lane, reached[lane], kept[j]] = current[j, lane]
                reached[lane] += 1
        if reached.min() == length:
            return True
    return False


@inline
def _moments(X: np.ndarray, train: Any) -> tuple[Any, Any]:
    """Over each lane's rows: the columns' means, and their covariances within a block."""
    mean, covariance = zeros((len(X), BLOCK), X), zeros((len(X), BLOCK, BLOCK), X)
    terms = zeros((X.shape[1],), X)
    for block in range(len(X)):
        for a in range(BLOCK):
            total = spread(0.0, X)
            for i in range(len(terms)):
                terms[i] = train[i, 0] * X[block, i, a]
                total += terms[i]
            mean[block, a] = total
            products(X[block], terms, covariance[block, a])
        for a in range(BLOCK):
            for c in range(BLOCK):
                covariance[block, a, c] -= mean[block, a] * mean[block, c]
    return mean, covariance


@inline
def _sweep(
    X: np.ndarray,
    mean: Any,
    covariance: Any,
    train: Any,
    unit: Any,
    level: Any,
    b: Any,
    residual: Any,
    weighted: Any,
) -> Any:
    """Update every coefficient in turn, and return the largest squared step.

    Within a block the scores follow through its covariances, so the residuals are read and
    written once a block. The iterates are those of one variable at a time.
    """
    largest = spread(0.0, X)
    for block in range(len(X)):
        score, step = registers(X), registers(X)
        products(X[block], weighted, score)
        moved, shift = spread(0.0, X), spread(0.0, X)
        for a in range(BLOCK):
            j = block * BLOCK + a
            z = b[j, 0] + unit[j, 0] * score[a]
            new = z - larger(smaller(z, level), 0.0 - level)
            change = new - b[j, 0]
            b[j, 0] = new
            moved = larger(moved, change * change)
            step[a] = unit[j, 0] * change
            shift += mean[block, a] * step[a]
            for c in range(BLOCK):
                score[c] -= covariance[block, a, c] * step[a]
        if any_lane(spread(0.0, X) < moved):
            largest = larger(largest, moved)
            for i in range(X.shape[1]):
                rise = shift
                for a in range(BLOCK):
                    rise -= step[a] * X[block, i, a]
                residual[i, 0] += rise
                weighted[i] = train[i, 0] * residual[i, 0]
    return largest
