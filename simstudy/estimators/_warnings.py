"""What the estimators say when a fit cannot be trusted."""

import inspect
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.aic import Choice
from simstudy.regression.tuning.grid_end import ends_too_soon, runs_away

_FAILED = (
    "its assumptions have failed: the fit has too many parameters for the rows, or separates the "
    "classes, or its trace has collapsed"
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """At the line of the user's that called the estimator."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals["__name__"].startswith("simstudy.estimators"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unless_converged(converged: np.ndarray, lambdas: np.ndarray) -> None:
    if not converged.all():
        warn(
            f"The solver did not converge at {np.count_nonzero(~converged)} of {len(lambdas)} "
            f"lambdas, the largest being {lambdas[~converged][0]:.3g}. End the grid above that, "
            "or raise tol.",
            ConvergenceWarning,
        )


def warn_of_grid_and_separation(
    problem: Problem, penalty: Penalty, lambdas: np.ndarray, path: FitPath, least: int, chosen: int
) -> None:
    """`least` is where the criterion is least, and `chosen` where the rule stops."""
    is_last = least == len(lambdas) - 1 > 0
    if runs_away(problem, path[chosen : chosen + 1], is_last):
        warn(
            "The classes are separated, so the size of the coefficients is set by the penalty and "
            "not by the data. Look for a column that gives y away, or use the elastic net."
        )
    elif ends_too_soon(problem, penalty, lambdas, path, least):
        warn_at_end(lambdas, least)
    elif least == 0 < len(lambdas) - 1:
        factors = penalty.factors(problem.X.shape[1])[path.columns]
        if np.abs(path.coef[0, factors > 0]).max(initial=0.0) > 1e-4 * problem.null_residual.std():
            warn_at_end(lambdas, least)


def warn_at_end(lambdas: np.ndarray, index: int) -> None:
    warn(
        f"The criterion is least at the end of the grid, lambda = {lambdas[index]:.3g}, so a "
        f"better fit may lie beyond it. Give `lambdas` that go {'lower' if index else 'higher'}."
    )


def sound_choice(choice: Choice, failed: np.ndarray, is_default: bool) -> tuple[int, np.ndarray]:
    """The AIC's choice, and the lambdas dropped: on a default grid, those that `failed`."""
    if not is_default or not np.isfinite(choice.criterion[~failed]).any():
        return choice.index, np.zeros(len(failed), bool)
    return int(np.where(failed, np.inf, choice.criterion).argmin()), failed


def warn_if_aic_failed(choice: Choice, failed: np.ndarray, chosen: int) -> None:
    if chosen != choice.index:
        warn(
            f"The AIC is least where {_FAILED}. Those {failed.sum()} lambdas are marked in "
            "`dropped_`, and the best of the others is used. Cross-validation is safer here."
        )
    elif failed[chosen]:
        warn(
            f"The AIC chose a lambda where {_FAILED}. End `lambdas` at a larger value, leave them "
            "out, or use cross-validation."
        )


def warn_if_large(path: FitPath, chosen: int, n: int) -> None:
    """For a fit no better than the empty one. On noise, a large one is now and then chosen."""
    size = np.count_nonzero(path.coef[chosen]) - np.count_nonzero(path.coef[0])
    if size > max(2, n / 6):
        warn(
            f"The chosen fit has {size} variables, and is not clearly better than none. It "
            'may be fitting noise. PenalizedCV(rule="1se") is safer here.'
        )
