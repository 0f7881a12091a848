"""The AIC for the lasso of Ninomiya and Kawano (2016), and its extensions in their Section 7.

    AIC  = -2 log-likelihood + 2 tr{J* (J** + P'')^-1}     (13), and (20) where P'' is not 0
    AICc = -2 log-likelihood + 2 (the number of active parameters)     (14)

J* and J** are the information matrices of the active parameters, at a pilot estimate of the truth
and at the penalized fit. Unpenalized parameters, such as the intercept, are always active.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers import families
from simstudy.regression.solvers.newton import design_matrix, maximum_likelihood
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.solvers.trace import trace_of_ratio, traces_along_path

CRITERIA = ("aic", "aicc")
PILOTS = ("auto", "mle", "last")
LARGE_SHARE, MOST_SHARE = 0.25, 0.75  # of the rows, as parameters
COLLAPSED = 0.6  # a trace below this share of the parameters
CLEARLY = 6.0  # a difference in AIC


@dataclass(frozen=True)
class Terms:
    """The parts of both criteria along a path, each (L,)."""

    misfit: np.ndarray  # -2 log-likelihood
    trace: np.ndarray
    count: np.ndarray

    def bias(self, criterion: str) -> np.ndarray:
        if criterion not in CRITERIA:
            raise unknown("criterion", criterion, CRITERIA)
        return self.trace if criterion == "aic" else self.count

    def criterion(self, name: str) -> np.ndarray:
        return self.misfit + 2 * self.bias(name)

    def choice(self, name: str) -> "Choice":
        return Choice.least(self.criterion(name), self.bias(name), self.count)


@dataclass(frozen=True)
class Choice:
    """The lambda that an information criterion chooses, and that criterion along the grid."""

    index: int
    criterion: np.ndarray
    df: np.ndarray
    count: np.ndarray  # of the active parameters

    @classmethod
    def least(cls, criterion: np.ndarray, df: np.ndarray, count: np.ndarray) -> "Choice":
        return cls(int(criterion.argmin()), criterion, df, count)

    def overfits(self, n: int, size: np.ndarray | None = None) -> np.ndarray:
        """(L,): the lambdas at which the AIC's large-sample argument has plainly failed.

        Such a lambda is past the least of the small-sample criterion and clearly worse by it, while
        its fit is large or its trace has collapsed. `size` is the parameters of one regression.
        """
        size = self.count if size is None else size
        charged = self._for_small_samples(n, size)
        is_worse = (charged > charged.min() + CLEARLY) & (np.arange(len(size)) > charged.argmin())
        return is_worse & ((size > LARGE_SHARE * n) | (self.df < COLLAPSED * self.count))

    def clearly_beats_first(self, n: int) -> bool:
        charged = self._for_small_samples(n, self.count)
        return bool(charged[self.index] + CLEARLY < charged[0])

    def _for_small_samples(self, n: int, size: np.ndarray) -> np.ndarray:
        """With 2 n / (n - size - 1) for each parameter, as in Hurvich and Tsai (1989)."""
        charge = np.where(size < MOST_SHARE * n, 2 * n / np.maximum(n - size - 1, 1), np.inf)
        with np.errstate(invalid="ignore"):  # a criterion may not exist at some lambdas
            charged = self.criterion - 2 * self.df + charge * np.maximum(self.count, self.df)
        return np.nan_to_num(charged, nan=np.inf, posinf=np.inf)


def choose_by_aic(
    problem: Problem,
    penalty: Penalty,
    lambdas: np.ndarray,
    path: FitPath,
    criteria: Collection[str],
    pilot: str = "auto",
    noise_variance: float | None = None,
) -> tuple[dict[str, Choice], str]:
    """The choice of each criterion, and the pilot that was used. For `LassoAIC` and `glm_lasso`."""
    truth, used = pilot_fit(problem, penalty, path, pilot)
    terms = regression_terms(problem, penalty, lambdas, path, truth, noise_variance)
    return {name: terms.choice(name) for name in criteria}, used


def pilot_fit(
    problem: Problem, penalty: Penalty, path: FitPath, pilot: str
) -> tuple[np.ndarray, str]:
    """The linear predictor that stands for the truth in J*, and which it is: "mle" or "last"."""
    if pilot not in PILOTS:
        raise unknown("pilot", pilot, PILOTS)
    n, p = problem.X.shape
    columns = np.flatnonzero(np.isfinite(penalty.factors(p)))
    mle = maximum_likelihood(problem, columns) if pilot != "last" and len(columns) < 2 * n else None
    if mle is not None:
        return mle[0], "mle"
    if pilot == "mle":
        raise InputError(
            "The maximum-likelihood fit does not exist: there are too few rows, or the data are "
            "separable. Use pilot='last'."
        )
    return path.intercept[-1] + path[-1:].signal(problem.X)[0], "last"


def regression_terms(
    problem: Problem,
    penalty: Penalty,
    lambdas: np.ndarray,
    path: FitPath,
    pilot: np.ndarray,
    noise_variance: float | None = None,
) -> Terms:
    """For a generalized linear model. A Gaussian one with no `noise_variance` is that of 7.1."""
    (n, p), family = problem.X.shape, problem.family
    factors = penalty.factors(p)[path.columns]
    used = path.coef.any(axis=0)
    columns, coef, factors = path.columns[used], path.coef[:, used], factors[used]
    Z, eta = design_matrix(problem, columns), path.intercept[:, None] + path.signal(problem.X)
    free = np.ones((len(lambdas), int(problem.intercept)), dtype=bool)
    active = np.hstack([free, (coef != 0) | (factors == 0)])
    unit = 1.0 if problem.standardize else problem.scale[columns]
    bend = n * penalty.curvature(lambdas, factors, np.abs(coef) / unit) / unit**2
    bend, count = np.hstack([0.0 * free, bend]), active.sum(axis=1).astype(float)
    if family == "gaussian" and noise_variance is None:
        centre = problem.null_mean  # changes nothing, but keeps J well conditioned
        misfit, trace = _unknown_variance(
            problem.y - centre, Z, eta - centre, pilot - centre, active, bend
        )
        return Terms(misfit, trace, count + 1)
    information = (Z * families.variance(family, pilot)) @ Z.T
    trace = traces_along_path(Z, information, families.variance(family, eta), active, bend)
    misfit = 2 * families.loss(family, problem.y, eta, noise_variance or 1.0).sum(axis=1)
    return Terms(misfit, trace, count)


def gaussian_information(Z: np.ndarray, mu: np.ndarray, variance: float) -> np.ndarray:
    """n J of Section 7.1, for the natural parameters (gamma / sigma^2, -1 / (2 sigma^2)).

    It is the covariance of their sufficient statistics Z y and y'y, for y ~ N(mu, variance).
    """
    rows = np.vstack([Z, 2 * mu])
    information = variance * (rows @ rows.T)
    information[-1, -1] += 2 * len(mu) * variance**2
    return information


def _unknown_variance(
    y: np.ndarray,
    Z: np.ndarray,
    mu: np.ndarray,
    pilot: np.ndarray,
    active: np.ndarray,
    bend: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """-2 log-likelihood and the trace, each fit's variance being its mean squared residual."""
    size = np.abs(y).max() or 1.0
    y, mu, pilot = y / size, mu / size, pilot / size
    floor = 1e-9  # keeps an exact fit's criterion finite, and its J invertible
    variances = np.maximum(np.mean((y - mu) ** 2, axis=1), floor)
    pilot_variance = max(np.mean((y - pilot) ** 2), floor)
    trace = np.empty(len(mu))
    for fit, (chosen, variance) in enumerate(zip(active, variances, strict=True)):
        fitted = gaussian_information(Z[chosen], mu[fit], variance)
        # P'' acts on gamma = -theta / (2 theta_0), whose derivative is variance * (I, 2 gamma).
        if bend[fit].any():
            gamma = np.linalg.lstsq(Z[chosen].T, mu[fit])[0]
            jacobian = np.column_stack([np.eye(len(gamma)), 2 * gamma])
            fitted += variance * (jacobian.T * bend[fit, chosen]) @ jacobian
        trace[fit] = trace_of_ratio(gaussian_information(Z[chosen], pilot, pilot_variance), fitted)
    return len(y) * (np.log(2 * np.pi * variances) + 2 * np.log(size) + 1), trace
