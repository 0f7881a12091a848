"""Theorem 2 by simulation: the bias of the log-likelihood, beside the AIC's correction."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.papers.umezu2019.nonconcave import Name, plain_problem
from simstudy.registry import figure, method, metric
from simstudy.regression.designs.regression import FamilyOrLinear
from simstudy.regression.solvers import families
from simstudy.regression.solvers.problem import FitPath
from simstudy.regression.tuning.nonconcave import Nonconcave, nonconcave_terms

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

LINES = {
    "bias": "Simulated bias",
    "with_k": "Active count + K, as in (27)",
    "without_k": "Active count",
    "theorem": "Theorem 2",
}


@dataclass(frozen=True)
class Corrected:
    coef: np.ndarray
    count: float
    k: float
    converged: bool
    model: Nonconcave
    lambda_: float
    seed: int  # for the metric's own draws of K


@method
def nonconcave_at(
    data: Any, rng: np.random.Generator, family: FamilyOrLinear, penalty: Name, lambda_: float = 0.5
) -> Corrected:
    """Bridge, SCAD or MCP at one lambda, with the two parts of the AIC's correction."""
    problem, model, lambdas = plain_problem(data, family), Nonconcave(penalty), np.array([lambda_])
    fit = model.path(problem, lambdas, 1e-5)
    terms = nonconcave_terms(problem, model, lambdas, fit, rng, 64)
    coef, seed = problem.original(fit)[0][0], int(rng.integers(2**32))
    return Corrected(coef, terms.count[0], terms.k[0], bool(fit.converged[0]), model, lambda_, seed)


@metric
def bias_and_corrections(fit: Corrected, truth: Any, data: Any) -> dict[str, float]:
    """A draw of the bias, (y - mu)'X (b - beta), the AIC's correction, and Theorem 2's value.

    The theorem has the true active count, and K at the true coefficients; (27) has both at the fit.
    """
    noise = data.y - families.mean(truth.family, data.X @ truth.coef)
    bias = noise @ data.X @ (fit.coef - truth.coef)
    problem, rng = plain_problem(data, truth.family), np.random.default_rng(fit.seed)
    columns = np.arange(len(truth.coef))
    at_truth = FitPath(columns, (truth.coef * problem.scale)[None], np.zeros(1), np.ones(1, bool))
    true = nonconcave_terms(problem, fit.model, np.array([fit.lambda_]), at_truth, rng, 64)
    return {
        "bias": bias,
        "with_k": fit.count + fit.k,
        "without_k": fit.count,
        "theorem": true.count[0] + true.k[0],
    }


@figure
def nonconcave_bias(summary: "pd.DataFrame") -> "Figure":
    from simstudy.report.figures.curve_facets import curve_panels

    return curve_panels(summary, LINES, "family", "penalty", "n", "n", "Parameters")
