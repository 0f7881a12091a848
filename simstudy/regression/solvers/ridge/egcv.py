"""The threshold that minimises the extended GCV criterion (Ohishi 2020, Section 3.1.2)."""

from typing import Any

import numpy as np

from simstudy.regression.solvers.compile import callee
from simstudy.regression.solvers.simd.lanes import (
    any_lane,
    larger,
    log,
    smaller,
    spread,
    sqrt,
    where,
)

SLACK = 1 + 1e-9  # rounding must not push a root on a knot out of both of its pieces


@callee
def sorting_network(k: int) -> np.ndarray:
    """Pairs (i, j) whose compare-and-swap, in turn, sorts any k numbers: Batcher's merge exchange.

    The comparisons do not depend on the numbers, so all lanes are sorted at once.
    """
    top, rounds = 1, 1
    while 2 * top < k:
        top, rounds = 2 * top, rounds + 1
    pairs = np.empty((k * rounds * rounds, 2), np.uint32)
    count, bit = 0, top
    while bit > 0:
        span, match, gap = top, 0, bit
        while span >= bit:
            for i in range(k - gap):
                if i & bit == match:
                    pairs[count, 0], pairs[count, 1] = i, i + gap
                    count += 1
            span, match, gap = span // 2, bit, span - bit
        bit //= 2
    return pairs[:count]


@callee
def egcv_threshold(
    t: Any, residual: Any, nu: float, alpha: float, network: np.ndarray, work: Any
) -> Any:
    """The global minimiser over h > 0 of

        (residual + sum_j t_j delta_j^2) / (nu + sum_j delta_j)^alpha,  delta_j = min(1, h / t_j).

    Between the a-th and the next smallest t this is (C + c h^2) / (m + c h)^alpha, with at most
    one local minimum, a root of a quadratic (Theorem 2). The last piece, a = k, is "every delta
    is 1". `t` is (k,) lanes, positive; `work` is (2, k + 1) lanes of scratch.
    """
    k = len(t)
    knots, tails = work[0], work[1]
    for j in range(k):
        knots[j] = t[j]
    for step in range(len(network)):
        i, j = network[step, 0], network[step, 1]
        x, y = knots[i], knots[j]
        knots[i], knots[j] = smaller(x, y), larger(x, y)
    knots[k], tails[k] = spread(np.inf, t), spread(0.0, t)
    for a in range(k - 1, -1, -1):
        tails[a] = tails[a + 1] + 1.0 / knots[a]

    best, best_fit, best_room = spread(np.nan, t), spread(np.inf, t), spread(1.0, t)
    lower, fixed = spread(0.0, t), residual
    for a in range(k + 1):
        m, c, upper = nu + a, tails[a], knots[a]
        # The smaller root, in a form that holds for alpha <= 2 too; NaN where there is none.
        h = alpha * fixed / (m + sqrt(m * m - alpha * (alpha - 2.0) * c * fixed))
        chosen = (lower <= h * SLACK) & (h <= upper * SLACK)
        fit, room = fixed + c * h * h, m + c * h
        if any_lane(chosen & (best_fit < np.inf)):  # rare: a second local minimum
            chosen = chosen & (log(fit / best_fit) < alpha * log(room / best_room))
        best = where(chosen, h, best)
        best_fit, best_room = where(chosen, fit, best_fit), where(chosen, room, best_room)
        lower, fixed = upper, fixed + upper
    return best
