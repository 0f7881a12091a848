"""The exact lasso path for least squares, followed from kink to kink.

With C the standardised Gram matrix and A the active set, keep R, the inverse of the Cholesky
factor of C[A, A], and W = R C[A, :]. As lambda falls by t, the active coefficients gain
t * direction and the scores lose t * drift, where direction = R'u, drift = W'u and u = R (signs *
factors). A variable enters by one new row of R and of W, and leaves by Givens rotations; no
triangular system is ever solved. The cost is one pass over W for each kink.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.solvers.compile import callee, inline, kernel

COLLINEAR = 1e-11  # a column this close to the active ones, in squared sine, adds nothing
FREE, ACTIVE, HELD, OUT = 0, 1, 2, 3  # HELD: collinear, until some variable leaves
SIZE, EVENTS, SEEN = 0, 1, 2  # the entries of `State.counters`


class Gram(NamedTuple):
    """C = U ((base + rows' diag(weights) rows) / total - mean mean') U, with U = diag(unit).

    A fold's matrix is never formed: `base` is the whole sample's and `rows` are those held out,
    with negative weights. With p in the thousands `base` is empty, and `rows` are those fitted.
    """

    base: Any
    rows: Any
    weights: Any
    total: float
    mean: Any
    unit: Any


class State(NamedTuple):
    level: Any  # (2,): lambda, and the size below which a score is only rounding error
    counters: Any  # (3,): the size of A, the events so far, the variables ever active
    factor: Any  # (p,): each variable's multiple of lambda
    status: Any  # (p,)
    score: Any  # (p,): X'(y - X b) / m
    drift: Any  # (p,)
    wait: Any  # (p,): scratch, for how far lambda must fall before each event
    place: Any  # (p,): a variable's column in the recorded path, or -1
    active: Any  # (capacity,), as are the next three
    coef: Any
    direction: Any
    bound: Any  # sign * factor
    R: Any  # (capacity, capacity), lower triangular
    W: Any  # (capacity, p)


@callee
def new_state(score: np.ndarray, factor: np.ndarray, capacity: int) -> State:
    p = len(score)
    return State(
        np.zeros(2), np.zeros(3, np.int64), factor, np.zeros(p, np.int64), score, np.zeros(p),
        np.zeros(p), np.full(p, -1), np.zeros(capacity, np.int64), np.zeros(capacity),
        np.zeros(capacity), np.zeros(capacity), np.empty((capacity, capacity)),
        np.empty((capacity, p)),
    )  # fmt: skip


@kernel
def homotopy_start(gram: Gram, score: np.ndarray, factor: np.ndarray, capacity: int) -> State:
    """The state at lambda_max, where only unpenalized variables are fitted."""
    state = new_state(score, factor, capacity)
    for j in range(len(score)):
        state.level[1] = max(state.level[1], 1e-12 * abs(score[j]))
        if gram.unit[j] == 0:
            state.status[j] = OUT
    for j in range(len(score)):
        k = state.counters[SIZE]
        if factor[j] == 0 and state.status[j] == FREE and _enter(gram, state, j, 0.0):
            step = score[j] * state.R[k, k]
            _add(state.coef, step, state.R[k], k + 1)
            _add(score, -step, state.W[k], len(score))
    for j in range(len(score)):
        if factor[j] > 0:
            state.level[0] = max(state.level[0], abs(score[j]) / factor[j])
    return state


@kernel
def homotopy_path(
    gram: Gram, state: State, lambdas: np.ndarray, coef: np.ndarray, worst: np.ndarray
) -> None:
    """Go on down `lambdas`, with a row of `coef` and an entry of `worst` for each."""
    for k in range(len(lambdas)):
        worst[k] = advance(gram, state, lambdas[k], coef[k])


@callee
def advance(gram: Gram, state: State, level: float, coef: np.ndarray) -> float:
    """Go down to lambda = `level`, write the fit into `coef` at the columns `state.place`, and
    return the largest violation of the optimality conditions."""
    while state.level[0] > level and step(gram, state, level):
        pass
    score, factor, gap = state.score, state.factor, state.wait
    for j in range(len(score)):
        gap[j] = abs(max(abs(score[j]) - level * factor[j], 0.0))
    for i in range(state.counters[SIZE]):
        j = state.active[i]
        # A coefficient on the wrong side of 0 is one at its kink, off by rounding.
        coef[state.place[j]] = state.coef[i] if state.coef[i] * state.bound[i] >= 0 else 0.0
        gap[j] = abs(score[j] - level * state.bound[i])
    return _extreme(gap, -1)


@callee
def step(gram: Gram, state: State, floor: float) -> bool:
    """Lower lambda to the next kink, or to `floor`. False if ties have made the path cycle."""
    level, noise, size = state.level[0], state.level[1], state.counters[SIZE]
    score, drift, factor, wait = state.score, state.drift, state.factor, state.wait
    status, coef, direction = state.status, state.coef, state.direction
    for j in range(len(score)):
        # Where the score would end at lambda = 0 tells which bound it meets, if any.
        end = score[j] - level * drift[j]
        sign = 1.0 if end > 0 else -1.0
        until = max(level * factor[j] - sign * score[j], 0.0) / (factor[j] - sign * drift[j])
        wait[j] = abs(until) if (status[j] == FREE) & (abs(end) > noise) else np.inf
    fall, entering, leaving = level - floor, -1, -1
    soonest = _extreme(wait, 1)
    if soonest < fall:
        fall, entering = soonest, 0
        while wait[entering] != soonest:
            entering += 1
    for i in range(size):
        if direction[i] * state.bound[i] < 0 and -coef[i] / direction[i] < fall:
            fall, leaving = max(-coef[i] / direction[i], 0.0), i
    _add(coef, fall, direction, size)
    _add(score, -fall, drift, len(score))
    state.level[0] = level - fall if max(entering, leaving) >= 0 else floor
    if leaving >= 0:
        _leave(state, leaving)
    elif entering >= 0:
        sign = 1.0 if score[entering] - state.level[0] * drift[entering] > 0 else -1.0
        _enter(gram, state, entering, sign * factor[entering])
    return state.counters[EVENTS] < 50 * len(score) + 1000


@inline
def _extreme(values: np.ndarray, sign: int) -> float:
    """The least (sign 1) or greatest (-1) of floats >= 0. As integers, the search vectorises."""
    bits = values.view(np.int64)
    best = np.iinfo(np.int64).max
    for j in range(len(bits)):
        best = min(best, sign * bits[j])
    return np.int64(sign * best).view(np.float64) if len(bits) else np.inf


@callee
def _enter(gram: Gram, state: State, j: int, bound: float) -> bool:
    k, p = state.counters[SIZE], len(state.score)
    state.counters[EVENTS] += 1
    state.status[j] = HELD
    if k + 1 >= len(state.active):
        return False
    row, inverse, overlap = state.W[k], state.R[k], state.wait[:k]
    gram_row(gram, j, row)
    rest = whole = row[j]
    for i in range(k):
        overlap[i] = -state.W[i, j]
        rest -= overlap[i] ** 2
    if rest <= COLLINEAR * whole:
        return False
    accumulate(row, overlap, state.W, False)
    for i in range(len(inverse)):
        inverse[i] = i == k
    accumulate(inverse, overlap, state.R, True)
    scale = 1 / np.sqrt(rest)
    u = (bound - state.drift[j]) * scale
    state.active[k], state.bound[k], state.coef[k], state.direction[k] = j, bound, 0.0, 0.0
    for i in range(p):
        row[i] *= scale
    for i in range(k + 1):
        inverse[i] *= scale
    _add(state.drift, u, row, p)
    _add(state.direction, u, inverse, k + 1)
    state.status[j] = ACTIVE
    state.counters[SIZE] += 1
    if state.place[j] < 0:
        state.place[j] = state.counters[SEEN]
        state.counters[SEEN] += 1
    return True


@callee
def _leave(state: State, q: int) -> None:
    """Rotate column q of R into its last row, which is then dropped."""
    last, R, W = state.counters[SIZE] - 1, state.R, state.W
    for i in range(q, last):
        radius = np.sqrt(R[i, q] ** 2 + R[i + 1, q] ** 2)
        cos, sin = R[i + 1, q] / radius, R[i, q] / radius
        _rotate(R[i], R[i + 1], cos, sin, i + 2)
        _rotate(W[i], W[i + 1], cos, sin, W.shape[1])
        _close_gap(R[i], q, i + 2)
    u = 0.0
    for i in range(last + 1):
        u += R[last, i] * state.bound[i]
    _add(state.direction, -u, R[last], last + 1)
    _add(state.drift, -u, W[last], W.shape[1])
    for j in range(len(state.status)):
        if state.status[j] == HELD or j == state.active[q]:
            state.status[j] = FREE
    for i in range(q, last):
        state.active[i] = state.active[i + 1]
    for values in (state.coef, state.direction, state.bound):
        _close_gap(values, q, last + 1)
    state.counters[SIZE] -= 1
    state.counters[EVENTS] += 1


@callee
def gram_row(gram: Gram, j: int, out: np.ndarray) -> None:
    mean, unit, own = gram.mean, gram.unit, -gram.mean[j] * gram.total
    for i in range(len(out)):
        out[i] = own * mean[i]
    if len(gram.base):
        _add(out, 1.0, gram.base[j], len(out))
    weights = np.empty(len(gram.weights))
    for i in range(len(weights)):
        weights[i] = gram.weights[i] * gram.rows[i, j]
    accumulate(out, weights, gram.rows, False)
    own = unit[j] / gram.total
    for i in range(len(out)):
        out[i] *= own * unit[i]


@callee
def accumulate(out: np.ndarray, weights: np.ndarray, rows: np.ndarray, triangular: bool) -> None:
    """out += weights' rows, four rows at a time: the hot loop."""
    whole = len(weights) - len(weights) % 4
    for i in range(0, whole, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(i + 4 if triangular else len(out)):
            out[j] += a * rows[i, j] + b * rows[i + 1, j] + c * rows[i + 2, j] + d * rows[i + 3, j]
    for i in range(whole, len(weights)):
        _add(out, weights[i], rows[i], i + 1 if triangular else len(out))


@inline
def _add(out: np.ndarray, factor: float, values: np.ndarray, count: int) -> None:
    for j in range(count):
        out[j] += factor * values[j]


@inline
def _rotate(upper: np.ndarray, lower: np.ndarray, cos: float, sin: float, count: int) -> None:
    for j in range(count):
        upper[j], lower[j] = cos * upper[j] - sin * lower[j], sin * upper[j] + cos * lower[j]


@inline
def _close_gap(values: np.ndarray, q: int, count: int) -> None:
    tail = values[q:count]
    for j in range(len(tail) - 1):
        tail[j] = tail[j + 1]
    tail[-1] = 0.0
