"""Chooses the ridge parameters delta by a model selection criterion (Ohishi 2020)."""

import math
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers.ridge.descent import descend
from simstudy.regression.solvers.ridge.iteration import POWERS, iterate
from simstudy.regression.tuning import ridge_general as general
from simstudy.regression.tuning.ridge_criteria import NAMED, OWN_DISTANCE, Criterion, Function
from simstudy.regression.tuning.ridge_reduced import Reduced

Name = Literal["gcp", "egcv", "gic", "aicc", "bnpc", "cp", "mcp", "gcv", "aic", "hqc", "bic"]
NamedAlpha = Literal["2loglogn", "logn"]
Solver = Literal["auto", "iteration", "descent", "pim"]
Distance = Literal["lh", "lr", "bnp", "ml", "gls"]


def tune(
    reduced: Reduced,
    criterion: str | Function,
    alpha: float | str | None,
    solver: str,
    distance: str | None,
    tol: float,
    weight: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Choose delta in [0, 1]^k for each replication; returns it (reps, k) and converged (reps,).

    `ridge_criteria` has the formulas. "auto" finds the global minimum wherever a closed form or a
    finite search exists: for the "lh" distance, and for one response. Otherwise it finds a
    stationary point, by iteration or, for "ml" and "gls", by descent. "pim" starts from the closed
    form and solves it again and again, with the covariance estimate that `distance` implies.
    Iterations stop once no delta moves by more than `tol`. `weight` is A of eq. (5.1).
    """
    check_settings(criterion, alpha, solver, distance, tol)
    z, n = reduced.whitened, len(reduced.basis.left)
    _, k, p = z.shape
    rule = Criterion.of(criterion, alpha, n, k, p)
    own = OWN_DISTANCE.get(rule.kind, "lh")
    distance = distance or own
    settled = np.ones(len(z), dtype=bool)

    def compiled(start: np.ndarray, distance: str, scale: int) -> tuple[np.ndarray, np.ndarray]:
        settings = {"nu": n - k - 1, "alpha": rule.alpha, "egcv": rule.kind == "egcv", "tol": tol}
        return iterate(z, start, distance=distance, scale=scale, **settings)

    def closed_form() -> np.ndarray:
        if weight is not None:
            return general.weighted(rule, *reduced.strengths(weight), n, p)[None]
        return compiled(np.zeros(z.shape[:2]), "lh", n - k - 1)[0]

    if weight is not None and not (
        own == "lh" and (solver == "pim" or (solver, distance) == ("auto", "lh"))
    ):
        raise InputError(
            "`weight` goes with gcp, egcv or a function, in closed form or as PIM's start."
        )
    if solver == "pim":
        if distance in POWERS:
            return compiled(closed_form(), distance, n)
        pairs = zip(z, closed_form(), strict=True)
        return _stack(general.plug_in(one, rule, n, distance, start, tol) for one, start in pairs)
    if (
        solver == "auto"
        and distance == "lh"
        and (weight is not None or rule.kind in ("gcp", "egcv"))
    ):
        return closed_form(), settled
    if solver == "auto" and (distance == "lh" or p == 1):
        found = [general.search(rule.f, np.sum(one**2, axis=1), p, distance) for one in z]
        return np.array(found), settled
    by_descent = solver == "descent" or (solver == "auto" and distance not in POWERS)
    if rule.kind in ("gic", "bnpc") and distance in ("lr", "bnp"):
        if by_descent:
            return descend(z, distance, rule.alpha * p / n, tol)
        return compiled(np.zeros(z.shape[:2]), distance, n)
    solve = general.descend if by_descent else general.iterate
    return _stack(solve(one, rule.f, distance, tol) for one in z)


def check_settings(
    criterion: Any = "egcv",
    alpha: float | str | None = None,
    solver: str = "auto",
    distance: str | None = None,
    tol: float = 1e-8,
) -> None:
    """Raise InputError unless the settings name an algorithm of `tune`."""
    if not callable(criterion) and criterion not in get_args(Name):
        raise unknown("criterion", criterion, get_args(Name))
    if solver not in get_args(Solver):
        raise unknown("solver", solver, get_args(Solver))
    if distance is not None and distance not in get_args(Distance):
        raise unknown("distance", distance, get_args(Distance))
    if alpha is not None and alpha not in get_args(NamedAlpha) and not _positive(alpha):
        raise InputError(f"alpha must be a positive number, '2loglogn' or 'logn', not {alpha!r}.")
    if alpha is not None and criterion not in ("gcp", "egcv", "gic", "bnpc"):
        raise InputError("Only gcp, egcv, gic and bnpc take an alpha. Leave it out.")
    if not _positive(tol):
        raise InputError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    if solver == "pim":
        if NAMED.get(criterion, (criterion,))[0] not in ("gcp", "egcv"):
            raise InputError(
                f"solver='pim' needs a closed form, which {criterion} lacks. "
                "Use criterion 'gcp' or 'egcv', or solver='iteration'."
            )
        if distance in (None, "lh"):
            raise InputError(
                "solver='pim' needs a distance to plug in: 'lr', 'bnp', 'ml' or 'gls'."
            )


def _stack(results: Any) -> tuple[np.ndarray, np.ndarray]:
    deltas, settled = zip(*results, strict=True)
    return np.array(deltas), np.array(settled)


def _positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
