"""Cross-validation of the exact lasso path, with the relaxed lasso and a rule to stop early."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers.lasso.driver import Homotopy, homotopies
from simstudy.regression.solvers.paths import TOL, limits, path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Folds, Problem
from simstudy.regression.tuning.cross_validation import (
    Curve,
    Split,
    Validation,
    check_criteria,
    row_counts,
    validate,
)

STRETCH = 2  # lambdas between two looks at the curve
PAST_MINIMUM = 4  # lambdas past the least APE before a path may stop


@dataclass(frozen=True)
class Relaxation:
    """The relaxed lasso over (lambda, phi), eq. (2) of Holter and Stallrich (2023)."""

    phis: np.ndarray  # decreasing
    curve: Curve  # of APE, (lambdas, phis)
    norms: np.ndarray  # the l1 norm of each fit to all the rows

    def choose(self, rule: str) -> tuple[int, int]:
        """The pair of least APE or, for "1se", of least l1 norm within one standard error."""
        norms = np.where(self.curve.acceptable(rule), self.norms, np.inf)
        row, column = np.unravel_index(np.argmin(norms), norms.shape)
        return int(row), int(column)


def cross_validate_lasso(
    problem: Problem,
    lambdas: np.ndarray,
    splits: Sequence[Split],
    criteria: Collection[str] = ("ape",),
    phis: np.ndarray | None = None,
    stop_early: bool = False,
    tol: float = TOL,
) -> tuple[Validation, Relaxation | None]:
    """`cross_validate` for the Gaussian lasso, whose paths also serve the relaxed lasso at `phis`.

    With `stop_early` the grid ends once the lasso's APE is `PAST_MINIMUM` values past its least,
    and above it by more than its standard error. The rule ignores which criteria are wanted.
    """
    check_criteria(criteria, problem.family, splits)
    allowed = limits(problem, lambdas, tol)
    arguments = (problem, lambdas, splits, criteria, phis, stop_early, allowed)
    if stop_early:  # such a path seldom goes deep enough to need float64
        validation, relaxation = _cross_validate(*arguments, np.float32)
        if validation.converged.all():
            return validation, relaxation
    return _cross_validate(*arguments, np.float64)


def _cross_validate(
    problem: Problem,
    lambdas: np.ndarray,
    splits: Sequence[Split],
    criteria: Collection[str],
    phis: np.ndarray | None,
    stop_early: bool,
    allowed: np.ndarray,
    precision: type,
) -> tuple[Validation, Relaxation | None]:
    n, p = problem.X.shape
    folds = Folds.of(problem, row_counts(splits, n))
    tests = [np.arange(0), *(test for _, test in splits)]
    exact = homotopies(problem, folds, np.ones(p), len(lambdas), precision, partial=stop_early)
    relaxed = np.empty((2, len(tests), len(lambdas), 0 if phis is None else len(phis)))

    def follow(fit: int, homotopy: Homotopy, stretch: slice) -> Homotopy:
        if phis is None:
            homotopy.follow(lambdas[stretch])
        else:
            relaxed[:, fit, stretch] = homotopy.relax(lambdas[stretch], phis, tests[fit])
        return homotopy

    if stop_early:
        every, done = list(exact), 0
        ape = np.empty((len(splits), len(lambdas)))
        empty = int(np.count_nonzero(lambdas > np.abs(problem.null_score).max()))
        while done < len(lambdas) and not _past_minimum(Curve.of(ape[:, :done], splits), empty):
            stretch = slice(done, min(max(done, empty) + STRETCH, len(lambdas)))
            done = stretch.stop
            for fit, homotopy in enumerate(every):
                follow(fit, homotopy, stretch)
            ape[:, stretch] = [
                h.errors(stretch, test) for h, test in zip(every[1:], tests[1:], strict=True)
            ]
        lambdas, exact = lambdas[:done], iter(every)
    else:  # one fold at a time, so that memory does not grow with their number
        exact = (follow(fit, homotopy, slice(None)) for fit, homotopy in enumerate(exact))
    fits = (homotopy.certified_path(allowed) for homotopy in exact)
    validation = validate(problem, lambdas, splits, criteria, fits)
    if phis is None:
        return validation, None
    errors, norms = relaxed[:, :, : len(lambdas)]
    return validation, Relaxation(phis, Curve.of(errors[1:], splits), norms[0])


def choose_relaxed(
    problem: Problem, validation: Validation, relaxation: Relaxation, rule: str, tol: float = TOL
) -> tuple[float, float, np.ndarray, FitPath]:
    """Lambda, phi, the lasso's support and the relaxed fit. For `RelaxedLassoCV` and `lasso_cv`."""
    row, column = relaxation.choose(rule)
    lambda_, phi = float(validation.lambdas[row]), float(relaxation.phis[column])
    support = problem.original(validation.path[row : row + 1])[0][0] != 0
    return lambda_, phi, support, relaxed_fit(problem, support, lambda_ * phi, tol)


def relaxed_fit(problem: Problem, support: np.ndarray, lambda_: float, tol: float = TOL) -> FitPath:
    """The lasso at lambda phi = `lambda_` on the columns in `support` (p,), as a path of one."""
    return path(problem, Penalty(weights=np.where(support, 1.0, np.inf)), np.array([lambda_]), tol)


def phi_grid(given: object = None) -> np.ndarray:
    """A given grid, decreasing; or 1, 0.9, ..., 0, from the lasso to least squares."""
    try:
        phis = np.linspace(1, 0, 11) if given is None else np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        phis = np.empty(0)
    if phis.ndim != 1 or not len(phis) or not np.all((phis >= 0) & (phis <= 1)):
        raise InputError(f"phis must be a list of numbers from 0 to 1, not {given!r:.60}.")
    return np.sort(phis)[::-1].copy()


def _past_minimum(ape: Curve, empty: int) -> bool:
    """`empty` is the number of lambdas above lambda_max, where the curve has yet to move."""
    if len(ape.mean) == 0:
        return False
    patient = len(ape.mean) - 1 - max(ape.choose("min"), empty) >= PAST_MINIMUM
    return bool(patient and not ape.acceptable("1se")[-1])
