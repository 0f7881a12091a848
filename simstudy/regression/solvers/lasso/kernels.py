"""A fold's lasso path, from its data to its certificate: in one call, or a stretch at a time."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.regression.solvers.compile import callee, kernel
from simstudy.regression.solvers.lasso.homotopy import (
    ACTIVE,
    IDLE,
    SEEN,
    Gram,
    State,
    advance,
    start,
)
from simstudy.regression.solvers.simd.linalg import accumulate, dot

Path = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the fields of a FitPath


class Fold(NamedTuple):
    X: Any  # (n, p), all the rows
    y: Any
    shares: Any  # (n,): each row's weight in this fit's mean loss
    mean: Any  # (p,), and `unit`: see Folds
    unit: Any
    y_mean: float  # under the shares, if there is an intercept
    factors: Any  # (p,), finite


@kernel
def whole_path(gram: Gram, fold: Fold, lambdas: np.ndarray, limits: np.ndarray) -> Path:
    state = _begin(gram, fold)
    coef, worst = np.zeros((len(lambdas), len(fold.unit))), np.zeros(len(lambdas))
    for k in range(len(lambdas)):
        worst[k] = advance(gram, state, lambdas[k], coef[k])
    return _certify(fold, state, coef, worst, limits)


@kernel
def begin(gram: Gram, fold: Fold) -> State:
    return _begin(gram, fold)


@kernel
def follow(
    gram: Gram, state: State, lambdas: np.ndarray, coef: np.ndarray, worst: np.ndarray
) -> None:
    """Go on down `lambdas`, with a row of `coef` and an entry of `worst` for each."""
    for k in range(len(lambdas)):
        worst[k] = advance(gram, state, lambdas[k], coef[k])


@kernel
def certify(
    fold: Fold, state: State, coef: np.ndarray, worst: np.ndarray, limits: np.ndarray
) -> Path:
    return _certify(fold, state, coef, worst, limits)


@callee
def _begin(gram: Gram, fold: Fold) -> State:
    rows, p = 0, len(fold.unit)
    for i in range(len(fold.y)):
        rows += fold.shares[i] > 0
    return start(gram, _scores(fold, np.zeros(p)), fold.factors, min(rows, p) + 1)


@callee
def _certify(
    fold: Fold, state: State, coef: np.ndarray, worst: np.ndarray, limits: np.ndarray
) -> Path:
    """`advance` checks the scores that it has kept up to date. Their rounding errors only grow, so
    they are compared here, at the end, with scores computed from the data."""
    last, unit = np.zeros(len(fold.unit)), fold.unit
    for i in range(state.count[ACTIVE]):
        last[state.active[i]] = state.coef[i] * unit[state.active[i]]
    score, drift = _scores(fold, last), 0.0
    for i in range(state.count[ACTIVE]):
        score[state.active[i]] -= state.lambda_[0] * state.bound[i]
    for e in range(state.count[IDLE]):
        score[state.idle[e]] -= state.score[e]
    for j in range(len(score)):
        drift = max(drift, abs(score[j])) if score[j] == score[j] else np.inf
    columns = state.seen[: state.count[SEEN]]
    path, intercept = np.zeros((len(coef), len(columns))), np.zeros(len(coef))
    converged = np.zeros(len(coef), np.bool_)
    for k in range(len(coef)):
        level = fold.y_mean
        for place in range(len(columns)):
            path[k, place] = coef[k, place] * unit[columns[place]]
            level -= path[k, place] * fold.mean[columns[place]]
        intercept[k], converged[k] = level, worst[k] + drift <= limits[k]
    return columns, path, intercept, converged


@callee
def _scores(fold: Fold, coef: np.ndarray) -> np.ndarray:
    """x_j'(y - X coef) / m for the fold's standardised columns."""
    n, p = fold.X.shape
    weighted, score, total = np.zeros(n), np.zeros(p), 0.0
    level = fold.y_mean - dot(fold.mean, coef, p)
    for i in range(n):
        weighted[i] = fold.shares[i] * (fold.y[i] - level - dot(fold.X[i], coef, p))
        total += weighted[i]
    accumulate(score, weighted, fold.X)
    for j in range(p):
        score[j] = fold.unit[j] * (score[j] - total * fold.mean[j])
    return score
