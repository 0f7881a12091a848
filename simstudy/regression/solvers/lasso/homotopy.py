"""The exact lasso path for least squares, followed from kink to kink.

With C the standardised Gram matrix, A the active variables and I the others, keep R, the inverse
of the Cholesky factor of C[A, A], and W = R C[A, I]. As lambda falls by t, the active coefficients
gain t R'u and the other scores lose t W'u, where u = R (signs * factors). A variable enters by one
new row of R and of W, and leaves by Givens rotations; no triangular system is ever solved. The
cost is one pass over R and W for each kink, so storing them in float32 halves it. Once they
outgrow the processor's cache, one pass serves the next few variables that are due to enter.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.regression.solvers.compile import callee, in_place, inline
from simstudy.regression.solvers.simd.lanes import WIDTH
from simstudy.regression.solvers.simd.linalg import (
    AHEAD,
    accumulate,
    add,
    aligned,
    close_gap,
    combine,
    dot,
    extend,
    extreme,
    position,
    rotate,
)

ACTIVE, IDLE, EVENTS, SEEN, SUMMED = range(5)  # the entries of `State.count`
CACHE_BYTES = 200_000  # of R and W, beyond which a pass waits on memory
FEWEST_ROWS = 100  # with fewer active, variables leave too often for the look-ahead to pay


class Gram(NamedTuple):
    """C = U ((base + rows' diag(weights) rows) / total - mean mean') U, with U = diag(unit).

    A fold's matrix need not be formed: `base` is the whole sample's and `rows` are those held out,
    with negative weights. With p in the thousands `base` is empty, and `rows` are those fitted.
    """

    base: Any
    rows: Any
    weights: Any
    total: float
    mean: Any
    unit: Any


class State(NamedTuple):
    lambda_: Any  # (2,): lambda, and the size below which a score is only rounding error
    count: Any  # the sizes of A and I, the kinks so far, the variables ever active, and m
    ahead: Any  # the last rows of R and W hold W[:m, j]' R[:m] and W[:m, j]' W[:m] for these j
    place: Any  # (p,): a variable's column in the recorded path, or -1
    seen: Any  # (p,): the variable in each such column
    # For each variable of I:
    idle: Any  # its column of X
    factor: Any  # its multiple of lambda
    held: Any  # 1 if it is collinear with A, and so cannot enter until another leaves
    score: Any  # x'(y - X b) / m
    drift: Any  # W'u
    # For each variable of A:
    active: Any
    bound: Any  # sign * factor
    coef: Any
    direction: Any  # R'u
    R: Any  # lower triangular
    W: Any
    spare: Any  # (p,), scratch
    row: Any  # (2, p), scratch in the precision of R and W
    loads: Any  # (capacity, AHEAD), likewise


@callee
def new_state(p: int, capacity: int, like: np.ndarray) -> State:
    """For p variables, fewer than `capacity` of them active at a time."""
    return State(
        lambda_=np.zeros(2),
        count=np.zeros(5, np.int64),
        ahead=np.full(AHEAD, -1),
        place=np.full(p, -1),
        seen=np.zeros(p, np.int64),
        idle=np.zeros(p, np.int64),
        factor=np.zeros(p),
        held=np.zeros(p),
        score=np.zeros(p),
        drift=np.zeros(p),
        active=np.zeros(capacity, np.int64),
        bound=np.zeros(capacity),
        coef=np.zeros(capacity),
        direction=np.zeros(capacity),
        R=aligned(capacity + AHEAD, capacity + WIDTH, like),
        W=aligned(capacity + AHEAD, p, like),
        spare=np.zeros(p),
        row=np.zeros((2, p), like.dtype),
        loads=np.zeros((capacity, AHEAD), like.dtype),
    )


@callee
def start(gram: Gram, score: np.ndarray, factor: np.ndarray, capacity: int) -> State:
    """The state at lambda_max, where only unpenalized variables are fitted."""
    state = new_state(len(score), capacity, gram.rows)
    for j in range(len(score)):
        state.lambda_[1] = max(state.lambda_[1], _rounding(gram) * abs(score[j]))
        if gram.unit[j] != 0:
            _make_idle(state, j, factor[j], score[j], 0.0)
    for e in range(state.count[IDLE] - 1, -1, -1):
        k, own = state.count[ACTIVE], state.score[e]
        if state.factor[e] == 0 and _enter(gram, state, e, 0.0):
            add(state.coef, own * state.R[k, k], state.R[k], k + 1)
            add(state.score, -own * state.R[k, k], state.W[k], state.count[IDLE])
    for e in range(state.count[IDLE]):
        if state.factor[e] > 0:
            state.lambda_[0] = max(state.lambda_[0], abs(state.score[e]) / state.factor[e])
    return state


@in_place
def advance(gram: Gram, state: State, lambda_: float, coef: np.ndarray) -> float:
    """Go down to lambda = `lambda_`, write the fit into `coef` at the columns `state.place`, and
    return the largest violation of the optimality conditions."""
    while state.lambda_[0] > lambda_:
        if state.count[EVENTS] > 50 * len(state.place) + 1000:
            return np.inf  # ties have made the path cycle
        step(gram, state, lambda_)
    for i in range(state.count[ACTIVE]):
        # A coefficient on the wrong side of 0 is one at its kink, off by rounding.
        coef[state.place[state.active[i]]] = state.coef[i] * (state.coef[i] * state.bound[i] >= 0)
    score, factor, gap = state.score, state.factor, state.spare
    for e in range(state.count[IDLE]):
        gap[e] = abs(max(abs(score[e]) - lambda_ * factor[e], 0.0))
    return extreme(gap, state.count[IDLE], -1, 0.0)


@in_place
def step(gram: Gram, state: State, floor: float) -> None:
    """Lower lambda to the next kink, or to `floor`."""
    lambda_, noise = state.lambda_[0], state.lambda_[1]
    size, idle = state.count[ACTIVE], state.count[IDLE]
    score, drift, factor = state.score, state.drift, state.factor
    held, wait = state.held, state.spare
    for e in range(idle):
        # Where the score would end at lambda = 0 tells which bound it meets, if any.
        end = score[e] - lambda_ * drift[e]
        sign = 1.0 if end > 0 else -1.0
        until = max(lambda_ * factor[e] - sign * score[e], 0.0) / (factor[e] - sign * drift[e])
        wait[e] = abs(until) if (held[e] == 0) & (abs(end) > noise) else np.inf
    coef, direction, bound, life = state.coef, state.direction, state.bound, wait[idle:]
    for i in range(size):
        until = abs(max(-coef[i] / direction[i], 0.0))
        life[i] = until if direction[i] * bound[i] < 0 else np.inf
    fall = extreme(wait, idle + size, 1, lambda_ - floor)
    next_one = position(wait, idle + size, fall)
    add(coef, fall, direction, size)
    add(score, -fall, drift, idle)
    state.lambda_[0] = lambda_ - fall if next_one >= 0 else floor
    if next_one >= idle:
        _leave(gram, state, next_one - idle)
    elif next_one >= 0:
        sign = 1.0 if score[next_one] - state.lambda_[0] * drift[next_one] > 0 else -1.0
        _enter(gram, state, next_one, sign * factor[next_one])


@in_place
def _enter(gram: Gram, state: State, e: int, bound: float) -> bool:
    """Move entry e of I into A, unless it is collinear with A."""
    k, last, j, R, W = state.count[ACTIVE], state.count[IDLE] - 1, state.idle[e], state.R, state.W
    whole, overlap = state.row[0], state.row[1, :k]
    state.count[EVENTS] += 1
    gram_row(gram, j, whole)
    for i in range(k):
        overlap[i] = -W[i, e]
    rest = whole[j] - dot(overlap, overlap, k)
    if rest <= 10 * _rounding(gram) * whole[j] or k + 1 >= len(state.active):
        state.held[e] = 1
        return False
    scale = 1 / np.sqrt(rest)
    u = (bound - state.drift[e]) * scale
    ready = _look_ahead(state, e)
    for i in range(k):  # the last entry of I takes this one's place
        W[i, e], overlap[i] = W[i, last], overlap[i] * scale
    state.idle[e] = state.idle[last]
    for values in (state.factor, state.held, state.score, state.drift):
        values[e] = values[last]
    row, inverse, idle = W[k], R[k, : k + WIDTH + 1], state.idle
    for i in range(last):
        row[i] = whole[np.uint64(idle[i])] * scale
    for i in range(len(inverse)):
        inverse[i] = scale * (i == k)
    summed = state.count[SUMMED]
    if summed:
        for i in range(len(W) - AHEAD, len(W)):
            W[i, e] = W[i, last]
        add(row, -scale, W[ready], last)
        add(inverse, -scale, R[ready], summed)
    extend(W, overlap, summed, last, False)
    extend(R, overlap, summed, k, True)
    state.active[k], state.bound[k], state.coef[k], state.direction[k] = j, bound, 0.0, 0.0
    add(state.drift, u, row, last)
    add(state.direction, u, inverse, k + 1)
    state.count[ACTIVE], state.count[IDLE] = k + 1, last
    if state.place[j] < 0:
        state.place[j], state.seen[state.count[SEEN]] = state.count[SEEN], j
        state.count[SEEN] += 1
    return True


@in_place
def _look_ahead(state: State, e: int) -> int:
    """The row of R and W that holds the sums for entry e of I. If none does, they are formed for
    it and for the entries with the least waits after it."""
    k, idle, W, wait = state.count[ACTIVE], state.count[IDLE], state.W, state.spare
    slot = position(state.ahead, AHEAD, state.idle[e]) if state.count[SUMMED] else -1
    if slot < 0:
        large = k >= FEWEST_ROWS and k * (idle + k // 2) * W.itemsize > CACHE_BYTES
        slot, state.count[SUMMED] = 0, (k - k % 8) * large
        if large:
            weights = state.loads[: k - k % 8]
            for m in range(AHEAD):
                state.ahead[m], wait[e] = state.idle[e], np.inf
                for i in range(len(weights)):
                    weights[i, m] = W[i, e]
                e = position(wait, idle, extreme(wait, idle, 1, np.inf))
            combine(W, weights, idle, False)
            combine(state.R, weights, len(weights), True)
    return len(W) - AHEAD + slot


@in_place
def _leave(gram: Gram, state: State, q: int) -> None:
    """Move entry q of A into I: rotate column q of R into its last row, which is then dropped."""
    last, e, R, W = state.count[ACTIVE] - 1, state.count[IDLE], state.R, state.W
    j, bound, column = state.active[q], state.bound[q], state.row[1]
    gram_row(gram, j, state.row[0])
    for i in range(last + 1):
        column[i] = state.row[0, state.active[i]]
    for i in range(last + 1):  # R C[A, j] is a row of the Cholesky factor, so it ends at q
        W[i, e] = dot(R[i], column, i + 1) if i <= q else 0.0
    _make_idle(state, j, abs(bound), state.lambda_[0] * bound, bound)
    for i in range(q, last):
        radius = np.sqrt(R[i, q] ** 2 + R[i + 1, q] ** 2)
        cos, sin = R[i + 1, q] / radius, R[i, q] / radius
        rotate(R, i, cos, sin, i + 2)
        rotate(W, i, cos, sin, e + 1)
        close_gap(R[i], q, i + 2)
    u = dot(R[last], state.bound, last + 1)
    add(state.direction, -u, R[last], last + 1)
    add(state.drift, -u, W[last], e + 1)
    for i in range(e + 1):
        state.held[i] = 0
    close_gap(state.active, q, last + 1)
    for values in (state.coef, state.direction, state.bound):
        close_gap(values, q, last + 1)
    state.count[ACTIVE], state.count[SUMMED] = last, 0
    state.count[EVENTS] += 1


@in_place
def _make_idle(state: State, j: int, factor: float, score: float, drift: float) -> None:
    e = state.count[IDLE]
    state.idle[e], state.factor[e], state.score[e], state.drift[e] = j, factor, score, drift
    state.count[IDLE] += 1


@inline
def _rounding(gram: Gram) -> float:
    """The relative error that a long path can gather."""
    return 1e-6 if gram.rows.itemsize == 4 else 1e-12


@callee
def gram_row(gram: Gram, j: int, out: np.ndarray) -> None:
    mean, unit, own = gram.mean, gram.unit, -gram.mean[j] * gram.total
    for i in range(len(out)):
        out[i] = own * mean[i]
    if len(gram.base):
        add(out, 1.0, gram.base[j], len(out))
    if len(gram.weights):
        weights = np.empty_like(gram.weights)
        for i in range(len(weights)):
            weights[i] = gram.weights[i] * gram.rows[i, j]
        accumulate(out, weights, gram.rows)
    own = unit[j] / gram.total
    for i in range(len(out)):
        out[i] *= own * unit[i]
