"""The relaxed lasso by loosely stopped descent: our reading of Table 3 at n = 100, p >= 200.

The paper fits by coordinate descent, and notes that its models can exceed n - 1 variables, which
exact solutions never do. Its stopping rule is not given; the one here is glmnet's default.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import method
from simstudy.regression.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.regression.solvers.problem import Folds
from simstudy.regression.solvers.simd.lanes import WIDTH
from simstudy.regression.tuning.cross_validation import random_splits, row_counts

from .loose_descent import Descents, descend

TAIL, TAIL_STEP = math.exp(-9.3), 10  # below this lambda, only every tenth is relaxed


def _check(
    folds: int,
    lambda_max: float,
    lambda_min: float,
    n_lambdas: int,
    phi_min: float,
    n_phis: int,
    threshold: float,
    n: int | None = None,
) -> None:
    check_grid_and_folds(lambda_max, lambda_min, n_lambdas, folds, n)
    if n_phis < 1 or not 0 <= phi_min <= 1:
        raise InputError("n_phis must be 1 or more, and phi_min from 0 to 1.")
    if not 1e-12 <= threshold < 1:
        raise InputError("threshold must be from 1e-12 to below 1. For exact fits use lasso_cv.")


@method(fits=["relaxed_min"], check=_check)
def loose_relaxed_cv(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    folds: int = 10,
    lambda_max: float = math.exp(10),
    lambda_min: float = math.exp(-20),
    n_lambdas: int = 250,
    phi_min: float = math.exp(-10),
    n_phis: int = 100,
    threshold: float = 1e-7,
) -> dict[str, Fit]:
    """The relaxed lasso, eq. (2), by least K-fold APE, from descent that stops at small steps.

    The first stage runs warm down the lambdas. At each, the second starts from zero on the first's
    support and runs warm down lambda phi. A fit ends once every squared step of a sweep is below
    `threshold` var(y). Meeting that rule is all that `converged` means here: these fits are meant
    to be used although they are not optimal. The support is the first stage's, as in `lasso_cv`.
    """
    problem = problem_of(data)
    X, y = problem.X, problem.y
    lambdas, phis = log_grid(lambda_max, lambda_min, n_lambdas), np.linspace(1, phi_min, n_phis)
    splits = random_splits(rng, len(y), folds)
    counts = row_counts(splits, len(y))
    fitted, unit = counts > 0, Folds.of(problem, counts).unit
    first = descend(X, y, fitted, unit, np.tile(lambdas, (len(counts), 1)), threshold, True)

    def relax(fit: int, at: np.ndarray, keep_coef: bool = False) -> Descents:
        rows, units = np.tile(fitted[fit], (len(at), 1)), unit[fit] * (first.coef[fit, at] != 0)
        stage = descend(X, y, rows, units, np.outer(lambdas[at], phis), threshold, keep_coef)
        stopped.append(stage.stopped)
        return stage

    stopped = [first.stopped]
    index, phi = _least_ape(
        lambda fold, at: relax(1 + fold, at).errors * len(splits[fold][1]),
        folds,
        _candidates(lambdas, np.count_nonzero(first.coef, axis=(0, 2)) > 0),
    )
    final = relax(0, np.array([index]), keep_coef=True)
    coef = final.coef[0, phi] * unit[0] / problem.scale
    intercept = float(y.mean() - coef @ problem.centre)
    found = Fit(coef, intercept, first.coef[0, index] != 0, float(lambdas[index]), all(stopped))
    return dict.fromkeys(fits, found)


def _candidates(lambdas: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """The indices of the lambdas to relax. The first stands for all whose models are empty."""
    wanted = occupied & ((lambdas >= TAIL) | (np.arange(len(lambdas)) % TAIL_STEP == 0))
    wanted[0] = True
    return np.flatnonzero(wanted)


def _least_ape(
    squares: Callable[[int, np.ndarray], np.ndarray], folds: int, candidates: np.ndarray
) -> tuple[int, int]:
    """The first (lambda, phi) of least total, where `squares(fold, lambdas)` is (lambdas, phis).

    The largest lambdas are cheap and go first. A fold can only add to a total, so a later lambda
    is dropped once it is above their least at every phi: that never changes the answer.
    """
    least, best = np.inf, (0, 0)
    for at in np.split(candidates, [WIDTH]):
        totals = np.zeros((len(at), 1))
        for fold in range(folds):
            totals = totals + squares(fold, at)
            hopeful = totals.min(axis=1) < least
            at, totals = at[hopeful], totals[hopeful]
        if len(at):
            row, phi = np.unravel_index(np.argmin(totals), totals.shape)
            least, best = totals[row, phi], (int(at[row]), int(phi))
    return best
