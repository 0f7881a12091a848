"""Chooses the ridge parameters delta by a model selection criterion (Ohishi 2020)."""

import math
from numbers import Real
from typing import Literal, get_args

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.solvers.ridge import iterate
from simstudy.tuning.ridge_reduced import Reduced

Criterion = Literal["gcp", "egcv", "gic", "bnpc"]
NamedAlpha = Literal["2loglogn", "logn"]
Solver = Literal["auto", "iteration", "pim"]
Distance = Literal["lh", "lr", "bnp"]

OWN_DISTANCE = {"gcp": "lh", "egcv": "lh", "gic": "lr", "bnpc": "bnp"}


def tune(
    reduced: Reduced,
    criterion: Criterion,
    alpha: float | NamedAlpha,
    solver: Solver,
    distance: Distance | None,
    tol: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Choose delta in [0, 1]^k for each replication; returns it (reps, k) and converged (reps,).

    With B = W^(-1/2) Z' diag(delta^2) Z W^(-1/2), df = p (1 + k - sum(delta)) and nu = n - k - 1,
    the criteria are, up to constants (Sections 2 and 4):

        gcp   nu tr(B) + alpha df
        egcv  (p + tr(B)) / (1 - df / (n p))^alpha
        gic   n log det(I + B) + alpha df
        bnpc  n tr(B (I + B)^-1) + alpha df

    The first two have a global minimum in closed form (Section 3.1). The others are iterated from
    delta = 0, eqs. (4.5) and (4.6), to a stationary point, which need not be the global minimum.
    solver="pim" starts from the closed form, and solves it again and again with the covariance
    estimate that `distance` implies (Section 5, whose S must be divided by n). Iterations stop
    once no delta moves by more than `tol`.
    """
    check_settings(criterion, alpha, solver, distance, tol)
    z, n = reduced.whitened, len(reduced.basis.left)
    nu, strength = n - z.shape[1] - 1, penalty_strength(alpha, n)
    egcv = criterion == "egcv"

    def solve(start: np.ndarray, distance: str, scale: int) -> tuple[np.ndarray, np.ndarray]:
        return iterate(
            z, start, distance=distance, scale=scale, nu=nu, alpha=strength, egcv=egcv, tol=tol
        )

    zero, own = np.zeros(z.shape[:2]), OWN_DISTANCE[criterion]
    delta, converged = solve(zero, own, nu if own == "lh" else n)
    if solver == "pim" and distance is not None:
        return solve(delta, distance, n)
    return delta, converged


def penalty_strength(alpha: float | NamedAlpha, n: int) -> float:
    """The number that `alpha` stands for with n rows."""
    if alpha == "2loglogn":
        return 2 * math.log(math.log(n))
    return math.log(n) if alpha == "logn" else float(alpha)


def check_settings(
    criterion: str = "gcp",
    alpha: float | str = 2.0,
    solver: str = "auto",
    distance: str | None = None,
    tol: float = 1e-8,
) -> None:
    """Raise InputError unless the settings name an algorithm of `tune`."""
    if criterion not in get_args(Criterion):
        raise unknown("criterion", criterion, get_args(Criterion))
    if solver not in get_args(Solver):
        raise unknown("solver", solver, get_args(Solver))
    if distance is not None and distance not in get_args(Distance):
        raise unknown("distance", distance, get_args(Distance))
    if alpha not in get_args(NamedAlpha) and not _positive(alpha):
        raise InputError(f"alpha must be a positive number, '2loglogn' or 'logn', not {alpha!r}.")
    if not _positive(tol):
        raise InputError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    own = OWN_DISTANCE[criterion]
    if solver == "pim":
        if own != "lh":
            raise InputError(
                f"solver='pim' needs a closed form, which {criterion} lacks. "
                "Use criterion 'gcp' or 'egcv', or solver='iteration'."
            )
        if distance not in ("lr", "bnp"):
            raise InputError("solver='pim' needs a distance to plug in: set it to 'lr' or 'bnp'.")
    elif distance not in (None, own):
        fix = "Leave distance out" + (", or set solver='pim'." if own == "lh" else ".")
        raise InputError(f"{criterion} measures the {own!r} distance, not {distance!r}. {fix}")


def _positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
