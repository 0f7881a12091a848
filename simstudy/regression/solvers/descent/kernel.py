"""Penalized paths for any family and separable penalty, with the folds side by side in lanes.

At each lambda: start from the last solutions, extrapolated; minimise the loss's quadratic
approximation by coordinate descent; search along that step for a lower objective; and check the
optimality conditions of every variable, from the residuals. For least squares the approximation
is exact, and there is nothing to search.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.regression.solvers.compile import callee, in_place, inline, kernel
from simstudy.regression.solvers.descent.working_set import (
    READY,
    SEEN,
    USED,
    WorkingSet,
    admit,
    as_lanes,
    blocks_in,
    empty_set,
    predict,
    products,
    prune,
    stride,
    sweep,
    update_grams,
)
from simstudy.regression.solvers.families import GAUSSIAN, cumulants
from simstudy.regression.solvers.penalties import FAR, Shape, scaled, value, violation
from simstudy.regression.solvers.simd.lanes import (
    BLOCK,
    absolute,
    all_lanes,
    any_lane,
    gather,
    larger,
    scatter,
    smaller,
    spread,
    where,
    zeros,
)

ROUND = 50  # sweeps, after which residuals are computed afresh: strides magnify their errors
MAX_STEPS = 1000  # checks of the optimality conditions, for one lambda
RENEW_EVERY = 3  # lambdas, between fresh weights for the quadratic approximation
FEW_BLOCKS = 4  # with no more in the working set, a sweep costs less than a check
LONGEST_STRIDE = 3.0  # in multiples of the last two sweeps' move
SAFE_GAIN = 1e-3  # a stride needs a squared move of this share of the objective's rounding error
MAX_HALVINGS = 60
LCG_MULTIPLIER = 6364136223846793005  # Knuth's, for shuffling the blocks


class _Fit(NamedTuple):
    """The data and the state of the fits. The arrays from `share` on hold lanes."""

    X: Any  # (blocks, n, BLOCK)
    y: Any
    offset: Any
    factor: Any  # by column
    family: int
    centred: bool
    convex: bool
    max_coef: float
    share: Any  # (n,): a row's weight in the mean loss
    unit: Any  # by column
    intercept: Any  # (1,)
    eta: Any
    residual: Any  # share * (y - mu), or its linear approximation during a descent
    weight: Any  # of the quadratic approximation: `fresh`, as it was not long ago
    fresh: Any  # share * a''(eta)
    spare: Any
    score: Any  # by column, at the latest check


@kernel
def descent_path(
    X: np.ndarray,
    y: np.ndarray,
    offset: np.ndarray,
    shares: np.ndarray,
    units: np.ndarray,
    start: np.ndarray,
    shapes: np.ndarray,
    factor: np.ndarray,
    limits: np.ndarray,
    family: int,
    centred: bool,
    convex: bool,
    max_sweeps: int,
    max_coef: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Matrices have a row per fit. Returns the columns ever in the working set and, along the
    path, their coefficients, the intercept and the excess of the violation over its limit."""
    fits, count, n, p = len(shares), len(limits), len(y), len(factor)
    work, rows = empty_set(X), (n,)
    fit = _Fit(
        X=X,
        y=y,
        offset=offset,
        factor=factor,
        family=family,
        centred=centred,
        convex=convex,
        max_coef=max_coef,
        share=as_lanes(shares),
        unit=as_lanes(units),
        intercept=as_lanes(start),
        eta=zeros(rows, X),
        residual=zeros(rows, X),
        weight=zeros(rows, X),
        fresh=zeros(rows, X),
        spare=zeros(rows, X),
        score=zeros((p,), X),
    )
    coef = np.zeros((fits, count * p), X.dtype)
    intercept, excess = np.zeros((fits, count), X.dtype), np.ones((fits, count), X.dtype)
    for i in range(n):
        fit.weight[i] = fit.share[i]
    earlier = zeros((2 * p + 1,), X)  # the coefficients, scores and intercept of the lambda before
    shuffler = np.ones(1, np.uint64)
    for k in range(count):
        shape = _shape_at(shapes, k)
        reach = spread(0.0, X)
        if convex and k >= 2:  # other penalties follow their local minimum from where it was
            last, before = gather(shapes, 0, 4 * k - 4), gather(shapes, 0, 4 * k - 8)
            reach = smaller((last - shape.weight) / larger(before - last, 1 / FAR), 1.0)
        _extrapolate(fit, work, shape, reach, earlier)
        worst = _solve(fit, work, shape, limits[k], max_sweeps, shuffler, k % RENEW_EVERY == 0)
        for slot in range(work.size[USED]):
            scatter(coef, 0, k * p + work.place[work.column[slot]], work.coef[slot])
        scatter(intercept, 0, k, fit.intercept[0])
        scatter(excess, 0, k, worst - limits[k])
        if X.itemsize == 4 and not all_lanes(worst <= limits[k]):
            break  # the caller starts again in float64
    return work.seen[: work.size[SEEN]], coef, intercept, excess


@inline
def _shape_at(shapes: np.ndarray, k: int) -> Shape:
    weight, knot1 = gather(shapes, 0, 4 * k), gather(shapes, 0, 4 * k + 1)
    return Shape(weight, knot1, gather(shapes, 0, 4 * k + 2), gather(shapes, 0, 4 * k + 3))


@callee
def _extrapolate(fit: _Fit, work: WorkingSet, shape: Shape, reach: Any, earlier: Any) -> None:
    """Go on along the line through the last two solutions, and renew the working set."""
    p = len(fit.factor)
    wanted = np.zeros(p, np.bool_)
    for j in range(p):
        guess = fit.score[j] + reach * (fit.score[j] - earlier[p + j])
        earlier[p + j], slot = fit.score[j], work.slot[j]
        wanted[j] = any_lane(shape.weight * fit.factor[j] < absolute(guess))
        if slot >= 0:
            last = work.coef[slot]
            guess = last + reach * (last - earlier[j])
            earlier[j], work.coef[slot] = last, where(guess * last > 0.0, guess, 0.0)
            wanted[j] |= any_lane(absolute(last) > 0.0)
    prune(work, fit.X, wanted)
    for j in range(p):
        if wanted[j] and work.slot[j] < 0:
            admit(work, fit.X, j, fit.unit[j], fit.factor[j])
    last = fit.intercept[0]
    earlier[2 * p], fit.intercept[0] = last, last + reach * (last - earlier[2 * p])


@callee
def _solve(
    fit: _Fit,
    work: WorkingSet,
    shape: Shape,
    limit: float,
    max_sweeps: int,
    shuffler: np.ndarray,
    renew: bool,
) -> Any:
    """Solve at one lambda, and return the largest violation that remains."""
    objective, noise = _evaluate(fit, work, shape)
    target = limit * (0.5 if blocks_in(work) <= FEW_BLOCKS else 2.0)
    sweeps, worst = 0, spread(np.inf, fit.X)
    start = zeros((1 if fit.family == GAUSSIAN else len(work.coef) + 1,), fit.X)
    for steps in range(MAX_STEPS):
        if fit.family != GAUSSIAN:
            # Old weights save new Gram matrices; if two steps have not sufficed, they are too old.
            if steps > 1 or (steps == 0 and renew):
                work.size[READY] = 0
                for i in range(len(fit.y)):
                    fit.weight[i] = fit.fresh[i]
            start[-1] = fit.intercept[0]
            for slot in range(work.size[USED]):
                start[slot] = work.coef[slot]
        taken = _least_squares(
            fit, work, shape, target, noise, min(max_sweeps - sweeps, ROUND), shuffler
        )
        sweeps += taken
        if fit.family != GAUSSIAN:
            objective, noise = _search(fit, work, shape, start, objective + noise)
        elif taken > 2:
            _evaluate(fit, work, shape)
        size, worst = work.size[USED], _check(fit, work, shape, limit)
        worst = where(_runaway(fit, work), 0.0, worst)
        if all_lanes(worst <= limit) or sweeps >= max_sweeps:
            break
        if size == work.size[USED] and taken < ROUND:
            target = max(0.5 * target, 0.1 * limit)
    return worst


@in_place
def _evaluate(fit: _Fit, work: WorkingSet, shape: Shape) -> tuple[Any, Any]:
    """Refresh residuals and weights. Returns the objective, and a bound on its rounding error."""
    predict(work, fit.intercept[0], fit.eta)
    objective = size = spread(0.0, fit.X)
    for i in range(len(fit.y)):
        share = fit.share[i]
        eta = where(share <= 0.0, 0.0, fit.eta[i] + fit.offset[i])  # held out: no overflow
        a, mu, variance = cumulants(fit.family, eta)
        fit.residual[i] = share * (fit.y[i] - mu)
        fit.fresh[i] = share * larger(variance, 1e-10)
        objective += share * (a - eta * fit.y[i])
        size += share * (a + absolute(eta) * (absolute(mu) + abs(fit.y[i])))
    for slot in range(work.size[USED]):
        objective += value(scaled(shape, work.factor[slot]), absolute(work.coef[slot]))
    return objective, (size + absolute(objective)) * (1e-6 if fit.X.itemsize == 4 else 1e-14)


@callee
def _least_squares(
    fit: _Fit,
    work: WorkingSet,
    shape: Shape,
    target: float,
    noise: Any,
    budget: int,
    shuffler: np.ndarray,
) -> int:
    """Sweep until no move exceeds `target`, and return the number of sweeps."""
    total = residual = spread(0.0, fit.X)
    for i in range(len(fit.y)):
        total += fit.weight[i]
        residual += fit.residual[i]
    if fit.centred:
        shift = residual / total
        fit.intercept[0] += shift
        for i in range(len(fit.y)):
            fit.residual[i] -= fit.weight[i] * shift
    update_grams(work, fit.weight, total, fit.centred, fit.spare)
    order = np.arange(blocks_in(work))
    largest, gone = spread(0.0, fit.X), _runaway(fit, work)
    past = zeros((2, work.size[USED] + len(fit.y) + 1), fit.X)
    for done in range(budget):
        if fit.convex:
            # A stride's gain is of the order of a move squared, and must not drown in rounding.
            safe = (largest > 0.5 * target) & (largest * largest > SAFE_GAIN * noise)
            most = where(safe, spread(LONGEST_STRIDE if done >= 2 else 0.0, fit.X), 0.0)
            stride(work, shape, fit.weight, fit.residual, fit.intercept, past[done % 2], most)
        # A fixed order is very slow when all columns are correlated.
        for i in range(len(order) - 1, 0, -1):
            shuffler[0] = shuffler[0] * np.uint64(LCG_MULTIPLIER) + np.uint64(1)
            j = np.int64(shuffler[0] >> np.uint64(33)) % (i + 1)
            order[i], order[j] = order[j], order[i]
        largest, shift = sweep(work, order, shape, fit.convex, fit.weight, fit.residual)
        fit.intercept[0] += shift
        if not any_lane(where(gone, 0.0, largest) > target):
            return done + 1
    return budget


@in_place
def _search(fit: _Fit, work: WorkingSet, shape: Shape, start: Any, ceiling: Any) -> tuple[Any, Any]:
    """Halve the step from `start`, in the lanes where it raises the objective above `ceiling`."""
    objective, noise = _evaluate(fit, work, shape)
    for _ in range(MAX_HALVINGS):
        lower = objective <= ceiling
        if all_lanes(lower):
            break
        for slot in range(work.size[USED]):
            work.coef[slot] = where(lower, work.coef[slot], 0.5 * (work.coef[slot] + start[slot]))
        fit.intercept[0] = where(lower, fit.intercept[0], 0.5 * (fit.intercept[0] + start[-1]))
        objective, noise = _evaluate(fit, work, shape)
    return objective, noise


@in_place
def _check(fit: _Fit, work: WorkingSet, shape: Shape, limit: float) -> Any:
    """The largest violation of any variable. Violators outside the working set join it."""
    worst = zero = spread(0.0, fit.X)
    for i in range(len(fit.y)):
        worst += fit.residual[i]
    worst = absolute(worst) if fit.centred else 0.0 * worst  # either way, a NaN shows
    for b in range(len(fit.X)):
        products(fit.X[b], fit.residual, fit.score[b * BLOCK :])
        for j in range(b * BLOCK, (b + 1) * BLOCK):
            slot, score = work.slot[j], fit.score[j] * fit.unit[j]
            fit.score[j] = score
            gap = violation(
                scaled(shape, fit.factor[j]), work.coef[slot] if slot >= 0 else zero, score
            )
            worst = larger(gap, worst)
            if slot < 0 and any_lane(0.1 * limit < gap):
                admit(work, fit.X, j, fit.unit[j], fit.factor[j])
    return worst


@inline
def _runaway(fit: _Fit, work: WorkingSet) -> Any:
    """The lanes with a coefficient beyond `max_coef`."""
    largest = spread(0.0, fit.X)
    for slot in range(work.size[USED]):
        largest = larger(largest, absolute(work.coef[slot]))
    return largest > fit.max_coef
