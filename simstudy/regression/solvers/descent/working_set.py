"""Coordinate descent on a weighted least-squares problem, for `WIDTH` fits at once.

The fits share X and one working set: the variables that matter to any of them. Those are
copied side by side in blocks of `BLOCK`. One pass over the rows gives a block's 8 scores; its
variables are then updated in turn through its 8 x 8 Gram matrix; one more pass updates the
residuals. The intercept is kept optimal throughout, which is the same as centring the columns.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.regression.solvers.compile import callee, in_place, inline
from simstudy.regression.solvers.penalties import FAR, Shape, minimiser, scaled, slope, value
from simstudy.regression.solvers.simd.lanes import (
    BLOCK,
    absolute,
    any_lane,
    gather,
    larger,
    registers,
    smaller,
    spread,
    sums_at_once,
    where,
    zeros,
)

USED, READY, SEEN = range(3)  # the entries of `WorkingSet.size`


class WorkingSet(NamedTuple):
    """Mostly arrays by slot, a variable's place in the set. Those from `coef` on hold lanes."""

    size: Any  # the slots in use, those with their Gram matrices, and the columns ever admitted
    seen: Any  # those columns, in order
    place: Any  # of each column among them, or -1
    column: Any  # of each slot
    slot: Any  # of each column, or -1
    factor: Any  # its multiple of lambda
    X: Any  # (blocks, n, BLOCK)
    coef: Any  # on the scale of the penalty
    unit: Any  # see Folds.unit
    mean: Any  # of the column, under the current weights
    gram: Any  # (blocks, BLOCK, BLOCK), on the scale of the penalty


@callee
def empty_set(X: np.ndarray) -> WorkingSet:
    """For X of shape (blocks, n, BLOCK)."""
    blocks, slots = len(X), len(X) * BLOCK
    return WorkingSet(
        size=np.zeros(3, np.int64),
        seen=np.zeros(slots, np.int64),
        place=np.full(slots, -1),
        column=np.zeros(slots, np.int64),
        slot=np.full(slots, -1),
        factor=np.zeros(slots),
        X=np.empty_like(X),
        coef=zeros((slots,), X),
        unit=zeros((slots,), X),
        mean=zeros((slots,), X),
        gram=zeros((blocks, BLOCK, BLOCK), X),
    )


@inline
def blocks_in(work: WorkingSet) -> int:
    return (work.size[USED] + BLOCK - 1) // BLOCK


@in_place
def admit(work: WorkingSet, X: np.ndarray, column: int, unit: Any, factor: float) -> None:
    slot = work.size[USED]
    source, target = X[column // BLOCK], work.X[slot // BLOCK]
    for i in range(len(source)):
        if slot % BLOCK == 0:
            for j in range(BLOCK):
                target[i, j] = 0.0
        target[i, slot % BLOCK] = source[i, column % BLOCK]
    work.column[slot], work.slot[column] = column, slot
    work.unit[slot], work.factor[slot] = unit, factor
    work.size[USED] += 1
    if work.place[column] < 0:
        work.place[column], work.seen[work.size[SEEN]] = work.size[SEEN], column
        work.size[SEEN] += 1


@in_place
def prune(work: WorkingSet, X: np.ndarray, wanted: np.ndarray) -> None:
    """Drop the variables that are not `wanted`, once there are enough to repay packing the rest."""
    size, unwanted = work.size[USED], 0
    for slot in range(size):
        unwanted += not wanted[work.column[slot]]
    if unwanted < max(size // 8, BLOCK):
        return
    work.size[USED] = work.size[READY] = 0
    for slot in range(size):
        column, coef, unit = work.column[slot], work.coef[slot], work.unit[slot]
        work.slot[column] = -1
        work.coef[slot] = work.unit[slot] = spread(0.0, X)
        for j in range(BLOCK):  # an empty slot must feel no pull from its block
            work.gram[slot // BLOCK, slot % BLOCK, j] = spread(0.0, X)
        if wanted[column]:
            work.coef[work.size[USED]] = coef
            admit(work, X, column, unit, work.factor[slot])


@callee
def as_lanes(matrix: np.ndarray) -> Any:
    """An array of lanes from a matrix with a row per fit."""
    lanes = zeros((matrix.shape[1],), matrix)
    for j in range(len(lanes)):
        lanes[j] = gather(matrix, 0, j)
    return lanes


@in_place
def products(block: np.ndarray, residual: Any, out: Any) -> None:
    """out = block' residual, for a block (n, BLOCK)."""
    count = sums_at_once(block)
    for first in range(0, BLOCK, count):
        sums = registers(block)
        for i in range(len(residual)):
            r = residual[i]
            for j in range(count):
                sums[j] += r * block[i, first + j]
        for j in range(count):
            out[first + j] = sums[j]


@inline
def _combination(block: np.ndarray, i: int, step: Any, start: Any) -> Any:
    for j in range(BLOCK):
        start += step[j] * block[i, j]
    return start


@in_place
def predict(work: WorkingSet, intercept: Any, eta: Any) -> None:
    """eta = intercept + X coef."""
    for i in range(len(eta)):
        eta[i] = intercept
    for b in range(blocks_in(work)):
        block, step = work.X[b], registers(eta)
        for j in range(BLOCK):
            step[j] = work.coef[b * BLOCK + j] * work.unit[b * BLOCK + j]
        for i in range(len(eta)):
            eta[i] = _combination(block, i, step, eta[i])


@in_place
def update_grams(work: WorkingSet, weight: Any, total: Any, centred: bool, spare: Any) -> None:
    """Give the blocks that lack them their means and Gram matrices. `spare` is scratch, (n,)."""
    if work.size[READY] == work.size[USED]:
        return
    sums = registers(weight)
    for b in range(work.size[READY] // BLOCK, blocks_in(work)):
        block, first = work.X[b], b * BLOCK
        if centred:
            products(block, weight, sums)
            for j in range(BLOCK):
                work.mean[first + j] = sums[j] / total
        for j in range(max(work.size[READY] - first, 0), min(work.size[USED] - first, BLOCK)):
            mean, unit = work.mean[first + j], work.unit[first + j]
            for i in range(len(weight)):
                spare[i] = weight[i] * (block[i, j] - mean)
            products(block, spare, sums)
            for k in range(j + 1):
                work.gram[b, j, k] = work.gram[b, k, j] = sums[k] * unit * work.unit[first + k]
    work.size[READY] = work.size[USED]


@in_place
def sweep(
    work: WorkingSet, order: np.ndarray, shape: Shape, convex: bool, weight: Any, residual: Any
) -> tuple[Any, Any]:
    """Update each variable once. Returns the largest move, as a score, and the intercept's."""
    score = registers(residual)
    largest = shift = spread(0.0, residual)
    for b in order:
        block, gram, first = work.X[b], work.gram[b], b * BLOCK
        products(block, residual, score)
        for j in range(BLOCK):
            score[j] = score[j] * work.unit[first + j]
        step, centre = registers(residual), spread(0.0, residual)
        for j in range(BLOCK):
            old, curvature = work.coef[first + j], larger(gram[j, j], 1 / FAR)
            own = scaled(shape, work.factor[first + j])
            work.coef[first + j] = minimiser(own, old, score[j], curvature, convex)
            move = work.coef[first + j] - old
            for k in range(j + 1, BLOCK):
                score[k] -= gram[j, k] * move
            largest = larger(largest, absolute(move) * (curvature + own.ridge))
            step[j] = move * work.unit[first + j]
            centre -= step[j] * work.mean[first + j]
        for i in range(len(residual)):
            residual[i] -= weight[i] * _combination(block, i, step, centre)
        shift += centre
    return largest, shift


@in_place
def stride(
    work: WorkingSet, shape: Shape, weight: Any, residual: Any, intercept: Any, past: Any, most: Any
) -> None:
    """Go on along the line from the point of two sweeps ago, `past`, by up to `most` times its
    length, and keep the new point there. This is the method of parallel tangents: it cuts across
    the zigzag of an ill-conditioned descent. `past` holds coefficients, residuals and intercept."""
    size, n = work.size[USED], len(residual)
    length = gain = curvature = spread(0.0, residual)
    if any_lane(most > 0.0):
        for i in range(n):
            change = past[size + i] - residual[i]
            rise = change / larger(weight[i], 1e-30)
            gain += rise * residual[i]
            curvature += rise * change
        cost = bend = spread(0.0, residual)
        for slot in range(size):
            b, move = work.coef[slot], work.coef[slot] - past[slot]
            outwards = where(absolute(b) <= 0.0, absolute(move), where(b < 0.0, 0.0 - move, move))
            own = scaled(shape, work.factor[slot])
            cost += slope(own, absolute(b)) * outwards
            bend += own.ridge * move * move
        length = smaller(larger((gain - cost) / larger(curvature + bend, 1e-30), 0.0), most)
        change = length * (0.5 * length * curvature - gain)
        for slot in range(size):
            own, b = scaled(shape, work.factor[slot]), work.coef[slot]
            change += value(own, absolute(b + length * (b - past[slot]))) - value(own, absolute(b))
        length = where(change < 0.0, length, 0.0)
    _move(work.coef[:size], past[:size], length)
    _move(residual, past[size:], length)
    _move(intercept, past[size + n :], length)


@inline
def _move(values: Any, past: Any, length: Any) -> None:
    for i in range(len(values)):
        values[i] = past[i] = values[i] + length * (values[i] - past[i])
