"""The functional model (12) with the penalty (13), as a group lasso with a group per sensor.

Lag t and position z are scaled to [0, 1], and gamma_j(t, z) = sum_kl c_jkl u_k(t) u_l(z). The u_k
are orthonormal cubic splines whose second derivatives are orthogonal too, with squared norms d_k.
The penalty is then lambda (sum_kl c_jkl^2 (1 + lambda_t d_k + lambda_z d_l))^(1/2), so dividing
each column by the root of its bracket leaves a plain group lasso.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers.paths import lambda_max
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import Curve, cross_validate

from .emg_recordings import Recording

CRITERIA = {"cv_1se": "ape", "ar2_1se": "ar2", "mod_1se": "mod_ape"}


def spline_basis(size: int) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The function that gives u (points, size), and d (size,)."""
    from scipy.interpolate import BSpline
    from scipy.linalg import eigh

    breaks = np.linspace(0, 1, size - 2)
    splines = BSpline(np.r_[0, 0, 0, breaks, 1, 1, 1], np.eye(size), 3)
    nodes, weights = np.polynomial.legendre.leggauss(4)  # exact for a product of cubics
    points = (breaks[:-1, None] + breaks[1] * (nodes + 1) / 2).ravel()
    weights = np.tile(weights * breaks[1] / 2, size - 3)
    gram, bending = (B.T * weights @ B for B in (splines(points), splines(points, 2)))
    roughness, mix = eigh(bending, gram)
    roughness[:2] = 0.0  # straight lines
    return lambda x: splines(x) @ mix, roughness


def expand(recording: Recording, lags: int, step: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """X (n, sensors, size, size) and y (n,), from every `step`th sample with a full window."""
    signals, basis = recording.signals, spline_basis(size)[0]
    spread = np.where(np.ptp(signals, axis=0) > 0, signals.std(axis=0), np.inf)
    signals = (signals - signals.mean(axis=0)) / spread  # so that unit weights treat all alike
    windows = np.lib.stride_tricks.sliding_window_view(signals, lags, axis=0)[::step]
    integrals = windows @ basis((np.arange(lags) + 0.5) / lags) / lags  # by the midpoint rule
    z, y = recording.position[lags - 1 :: step], recording.velocity[lags - 1 :: step]
    if not (np.ptp(z) and np.ptp(y)):
        raise InputError(f"{recording.name}: position and velocity must both vary. Check them.")
    return np.einsum("ijk,il->ijkl", integrals, basis((z - z.min()) / np.ptp(z))), y


def select_sensors(
    X: np.ndarray, y: np.ndarray, log_smoothness: Sequence[float], ratios: np.ndarray, folds: int
) -> tuple[dict[str, np.ndarray], int]:
    """Each rule's sensors, as a mask; and the number of grid points with an unconverged fit.

    lambda runs over `ratios` times the least that selects nothing, for each (lambda_t, lambda_z).
    Of the fits within one standard error of the best, a rule takes the least sum_j ||gamma_j||.
    """
    n, sensors, size, _ = X.shape
    d, rows = spline_basis(size)[1], np.arange(n)
    # Neighbouring rows share most of their window, so each fold is one stretch of time.
    splits = [(np.delete(rows, test), test) for test in np.array_split(rows, folds)]
    groups = np.repeat(np.arange(sensors), size * size)
    penalty = Penalty("group", np.ones(len(groups)), groups=groups)
    plain = Problem.of(X.reshape(n, -1), y, standardize=False)
    validations, norms = [], []
    for lambda_t, lambda_z in itertools.product(np.exp(log_smoothness), repeat=2):
        root = np.tile(np.sqrt(1 + lambda_t * d[:, None] + lambda_z * d).ravel(), sensors)
        problem = dataclasses.replace(plain, centre=plain.centre / root, scale=plain.scale / root)
        lambdas = lambda_max(problem, penalty) * ratios
        found = cross_validate(problem, penalty, lambdas, splits, list(CRITERIA.values()))
        coef = plain.original(found.path)[0].reshape(len(ratios), sensors, -1)
        validations.append(found)
        norms.append(np.linalg.norm(coef, axis=2))
    sizes, chosen = np.concatenate(norms), {}
    for rule, criterion in CRITERIA.items():
        curves = [found.curves[criterion] for found in validations]
        curve = Curve(np.ravel([c.mean for c in curves]), np.ravel([c.se for c in curves]))
        chosen[rule] = sizes[np.argmin(np.where(curve.acceptable("1se"), sizes.sum(1), np.inf))] > 0
    return chosen, sum(int((~found.converged).sum()) for found in validations)
