"""The AIC of Umezu, Shimizu, Masuda and Ninomiya (2019), eq. (27), for Bridge, SCAD and MCP.

    AIC = -2 log-likelihood + 2 (active parameters) + 2 K,

where K is 0 for a Bridge exponent below 1. Their fit minimises the summed loss plus
sqrt(n) sum_j p_lambda(|b_j|), with a noise variance of 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers import families
from simstudy.regression.solvers.limit_lasso import limit_lassos
from simstudy.regression.solvers.newton import design_matrix
from simstudy.regression.solvers.paths import paths
from simstudy.regression.solvers.penalties import Penalty, Shape
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.solvers.reweighting import bridge_by_lla, bridge_by_lqa, scad_or_mcp_by_lqa
from simstudy.regression.tuning.aic import Choice

PENALTIES = ("bridge", "scad", "mcp")
SOLVERS = {"lqa": bridge_by_lqa, "lla": bridge_by_lla}
FORMS = ("count", "product")


class _RootN(Penalty):
    """The one conversion from the paper's scale: over a mean loss, the penalty's weight is
    lambda / sqrt(n), while its knots stay at lambda and gamma lambda."""

    def shape(self, lambdas: np.ndarray, rows: float) -> Shape:
        usual = super().shape(lambdas, rows)
        return usual._replace(weight=usual.weight / np.sqrt(rows))


@dataclass(frozen=True)
class Nonconcave:
    """`exponent` and `solver` are the Bridge's; the paper's r is `gamma`, less 1 for SCAD."""

    name: str
    exponent: float = 0.5
    gamma: float | None = None
    solver: str = "lqa"
    max_coef: float = np.inf  # see Penalty
    descent: bool = True  # for SCAD and MCP; or else local quadratic approximation

    def __post_init__(self) -> None:
        if self.name not in PENALTIES:
            raise unknown("penalty", self.name, PENALTIES)
        if self.solver not in SOLVERS:
            raise unknown("solver", self.solver, SOLVERS)
        if not 0 < self.exponent <= 1:
            raise InputError(f"exponent must be above 0 and at most 1, not {self.exponent!r}.")
        if self.name != "bridge":
            Penalty(self.name, gamma=self.gamma)  # which checks gamma

    @property
    def steep(self) -> bool:
        """Whether the slope at 0 is infinite, so that K is 0."""
        return self.name == "bridge" and self.exponent < 1

    @property
    def penalty(self) -> Penalty:
        if self.name == "bridge":  # at an exponent of 1; otherwise only its weight is used
            return _RootN("elastic_net", l1_ratio=1.0)
        return _RootN(self.name, gamma=self.gamma, max_coef=self.max_coef)

    def paths(
        self, problem: Problem, lambdas: np.ndarray, counts: np.ndarray, tol: float
    ) -> Iterator[FitPath]:
        """A path for each row of `counts`, each with the penalty for its own number of rows."""
        if not self.steep and (self.descent or self.name == "bridge"):
            yield from paths(problem, self.penalty, lambdas, counts, tol)
            return
        for row in counts:
            part = problem.subset(row)
            shape = self.penalty.shape(lambdas, row.sum())
            if self.steep:
                fits = SOLVERS[self.solver](part, shape.weight, self.exponent, tol)
            else:
                fits = scad_or_mcp_by_lqa(part, shape, tol)
            coef, intercept = part.original(fits)
            yield FitPath(fits.columns, coef * problem.scale, intercept, fits.converged)

    def path(self, problem: Problem, lambdas: np.ndarray, tol: float) -> FitPath:
        return next(self.paths(problem, lambdas, np.ones((1, len(problem.y))), tol))

    def grid(self, problem: Problem) -> np.ndarray:
        """50 values, log-spaced from one that fits nothing to below those that matter."""
        (n, p), score, q = problem.X.shape, np.abs(problem.null_score).max(), self.exponent
        if self.steep:  # twice the weight at which one variable alone loses its minimum
            null = families.link(problem.family, np.array(problem.null_mean))
            size = (1 - q) / (2 - q) * score / families.variance(problem.family, null)
            score *= 2 * size ** (1 - q) / (q * (2 - q))
        top = float(np.sqrt(n) * score * (1 + 1e-9)) or 1.0
        return np.geomspace(top, min(0.05 if n > p else 0.5, top / 10), 50)


@dataclass(frozen=True)
class NonconcaveTerms:
    """The parts of the AIC along a path, each (L,)."""

    misfit: np.ndarray  # -2 log-likelihood
    count: np.ndarray
    k: np.ndarray
    k_se: np.ndarray

    @property
    def aic(self) -> np.ndarray:
        return self.misfit + 2 * (self.count + self.k)


def choose_nonconcave_by_aic(
    problem: Problem,
    model: Nonconcave,
    lambdas: np.ndarray,
    path: FitPath,
    dropped: np.ndarray,
    rng: np.random.Generator,
    draws: int,
    form: str = "count",
    per_parameter: float = 2.0,
) -> tuple[Choice, NonconcaveTerms]:
    """The least AIC among the lambdas not `dropped`. For `NonconcaveAIC` and `nonconcave`."""
    terms = nonconcave_terms(problem, model, lambdas, path, rng, draws, form)
    size = terms.count + terms.k
    criterion = np.where(dropped, np.inf, terms.misfit + per_parameter * size)
    return Choice.least(criterion, size, terms.count), terms


def penalized_coef(problem: Problem, path: FitPath) -> np.ndarray:
    """A path's coefficients (L, p) on the scale to which the penalty applies."""
    return problem.original(path)[0] * (problem.scale if problem.standardize else 1.0)


def nonconcave_terms(
    problem: Problem,
    model: Nonconcave,
    lambdas: np.ndarray,
    path: FitPath,
    rng: np.random.Generator,
    draws: int,
    form: str = "count",
) -> NonconcaveTerms:
    """K is a mean over `draws`, the same for every lambda, in its "count" or "product" form."""
    if form not in FORMS:
        raise unknown("form of K", form, FORMS)
    (n, p), free = problem.X.shape, np.ones((len(lambdas), int(problem.intercept)))
    coef, eta = penalized_coef(problem, path), path.intercept[:, None] + path.signal(problem.X)
    misfit = 2 * families.loss(problem.family, problem.y, eta).sum(axis=1)
    active = np.hstack([free, coef]) != 0
    if model.steep:
        return NonconcaveTerms(misfit, active.sum(axis=1), *np.zeros((2, len(lambdas))))
    Z = design_matrix(problem, np.arange(p))
    Z[free.shape[1] :] *= 1.0 if problem.standardize else problem.scale[:, None]
    weight, knot1, knot2, _ = (part[:, None] for part in model.penalty.shape(lambdas, 1))
    with np.errstate(invalid="ignore", divide="ignore"):  # the lasso's knots are infinite
        share = np.nan_to_num(np.clip((knot2 - np.abs(coef)) / (knot2 - knot1), 0, 1), nan=1.0)
    slopes = np.hstack([0 * free, np.sign(coef) * weight * share])
    normals = rng.standard_normal((draws, len(Z)), dtype=np.float32)
    weights = families.variance(problem.family, eta) / n
    values = limit_lassos(Z, weights, active, slopes, np.array(lambdas), normals)
    values = values[:, :, FORMS.index(form)].astype(float)
    se = values.std(axis=1, ddof=1) / np.sqrt(draws)
    return NonconcaveTerms(misfit, active.sum(axis=1), values.mean(axis=1), se)
