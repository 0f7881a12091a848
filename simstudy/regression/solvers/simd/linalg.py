"""Operations on the rows of a matrix: the kernels' inner loops."""

from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import callee, in_place, inline
from simstudy.regression.solvers.simd.lanes import WIDTH, in_lanes, spread

AHEAD = 4  # the sums that `combine` forms at once


@callee
def aligned(rows: int, columns: int, like: np.ndarray) -> np.ndarray:
    """An uninitialised matrix of at least that shape, whose rows are whole, aligned vectors."""
    columns = (columns // WIDTH + 1) * WIDTH
    memory = np.empty(rows * columns + WIDTH, like.dtype)
    first = -np.int64(memory.ctypes.data) % (WIDTH * like.itemsize) // like.itemsize
    return memory[first : first + rows * columns].reshape(rows, columns)


@in_place
def extend(
    matrix: np.ndarray, weights: np.ndarray, first: int, columns: int, triangular: bool
) -> None:
    """To row k = len(weights) of an `aligned` matrix, add weights[i] times row i, first <= i < k.

    `first` is a multiple of 8. In a `triangular` matrix, row i ends at column i.
    """
    rows, k = in_lanes(matrix), len(weights)
    whole = k - k % 8
    for done in range(first, whole, 8):
        # To and fro, to meet what is still in the cache.
        i = done if k % 2 else first + whole - 8 - done
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        e, f, g, h = weights[i + 4], weights[i + 5], weights[i + 6], weights[i + 7]
        for j in range(_vectors(i + 8 if triangular else columns)):
            near = rows[i, j] * a + rows[i + 1, j] * b + rows[i + 2, j] * c + rows[i + 3, j] * d
            far = rows[i + 4, j] * e + rows[i + 5, j] * f + rows[i + 6, j] * g + rows[i + 7, j] * h
            rows[k, j] += near + far
    for i in range(whole, k):
        for j in range(_vectors(i + 1 if triangular else columns)):
            rows[k, j] += rows[i, j] * weights[i]


@in_place
def combine(matrix: np.ndarray, weights: np.ndarray, columns: int, triangular: bool) -> None:
    """Set the last `AHEAD` rows of an `aligned` matrix to weights' (its first rows), in one pass.

    `weights` is (a multiple of 8, AHEAD).
    """
    rows = in_lanes(matrix)
    out = rows[-AHEAD:]
    for m in range(AHEAD):
        for j in range(_vectors(columns)):
            out[m, j] = spread(0.0, matrix)
    for i in range(0, len(weights), 4):
        w = weights[i : i + 4]
        for j in range(_vectors(i + 4 if triangular else columns)):
            a, b, c, d = rows[i, j], rows[i + 1, j], rows[i + 2, j], rows[i + 3, j]
            for m in range(AHEAD):
                out[m, j] += a * w[0, m] + b * w[1, m] + c * w[2, m] + d * w[3, m]


@inline
def rotate(matrix: np.ndarray, i: int, cos: float, sin: float, columns: int) -> None:
    """A Givens rotation of rows i and i + 1 of an `aligned` matrix."""
    rows = in_lanes(matrix)
    for j in range(_vectors(columns)):
        upper, lower = rows[i, j], rows[i + 1, j]
        rows[i, j], rows[i + 1, j] = upper * cos - lower * sin, upper * sin + lower * cos


@inline
def _vectors(columns: int) -> int:
    return (columns + WIDTH - 1) // WIDTH


@in_place
def accumulate(out: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    """out += weights' rows, for any matrix."""
    whole = len(weights) - len(weights) % 4
    for i in range(0, whole, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(len(out)):
            out[j] += a * rows[i, j] + b * rows[i + 1, j] + c * rows[i + 2, j] + d * rows[i + 3, j]
    for i in range(whole, len(weights)):
        add(out, weights[i], rows[i], len(out))


@inline
def add(out: np.ndarray, factor: float, values: np.ndarray, count: int) -> None:
    for j in range(count):
        out[j] += factor * values[j]


@inline
def dot(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += a[j] * b[j]
    return total


@inline
def close_gap(values: np.ndarray, q: int, count: int) -> None:
    """Delete entry q of the first `count`, and put a 0 at their end."""
    tail = values[q:count]
    for j in range(len(tail) - 1):
        tail[j] = tail[j + 1]
    tail[-1] = 0


@inline
def extreme(values: np.ndarray, count: int, sign: int, start: float) -> Any:
    """The least (sign 1) or greatest (-1) of floats >= 0. As integers, the search vectorises."""
    bits, best = values.view(np.int64), sign * np.float64(start).view(np.int64)
    for j in range(count):
        best = min(best, sign * bits[j])
    return np.int64(sign * best).view(np.float64)


@inline
def position(values: np.ndarray, count: int, wanted: float) -> int:
    """The last place among the first `count` that holds `wanted`, or -1."""
    found = -1
    for j in range(count):
        found = max(found, j if values[j] == wanted else -1)
    return found
