"""Figure 2: paths of the lasso, alpha-modified lasso and relaxed lasso when X'X = nI."""

import math
from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import calculation, figure
from simstudy.regression.solvers.paths import LASSO, path
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import alpha_modified
from simstudy.regression.tuning.lasso import relaxed_fit

from .example import has_true_support
from .figure_parts import (
    SHADE,
    TRUE_SUPPORT,
    curve_rows,
    finish,
    line,
    number_rows,
    points,
    title,
    values,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

ACTIVE = (-6.0, 6.0)
LAMBDAS = np.linspace(7, 0.07, 100)


def orthogonal_columns(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """A centred X (n, p) with X'X = nI."""
    X = rng.standard_normal((n, p))
    return math.sqrt(n) * np.linalg.qr(X - X.mean(axis=0))[0]


@calculation
def orthogonal_paths(
    seed: int, n: int = 100, p: int = 50, sigma: float = 1.0, phi: float = 0.5
) -> "pd.DataFrame":
    """The first two coefficients of each estimator, and alpha, along 100 lambdas (Section 4)."""
    import pandas as pd

    if not 2 <= p < n:
        raise InputError("Centred orthogonal columns need p from 2 to n - 1.")
    if not (0 <= sigma < math.inf and 0 < phi <= 1):
        raise InputError("sigma must be finite and 0 or more, and phi above 0 and at most 1.")
    rng = np.random.default_rng(seed)
    X, truth = orthogonal_columns(rng, n, p), np.r_[ACTIVE, np.zeros(p - 2)]
    problem = Problem.of(X, X @ truth + sigma * rng.standard_normal(n))
    lasso = path(problem, LASSO, LAMBDAS)
    modified, alpha = alpha_modified(problem, lasso)
    coef = problem.original(lasso)[0]
    relaxed = [
        problem.original(relaxed_fit(problem, row != 0, phi * level))[0][0] if row.any() else row
        for row, level in zip(coef, LAMBDAS, strict=True)
    ]
    paths = {
        "lasso": coef,
        "modified": problem.original(modified)[0],
        "relaxed": np.array(relaxed),
    }
    exact, rows = has_true_support(problem, lasso, truth), []
    for estimator, found in paths.items():
        keys = {"estimator": estimator}
        rows += curve_rows(keys, LAMBDAS, beta_1=found[:, 0], beta_2=found[:, 1])
        if exact.any():
            errors = np.linalg.norm(found[exact] - truth, axis=1)
            rows += number_rows(keys, median_error=np.median(errors), largest_error=errors.max())
    some = coef.any(axis=1)  # alpha is not defined for an empty model
    rows += curve_rows({"estimator": "modified"}, LAMBDAS[some], alpha=alpha[some])
    rows += curve_rows({"estimator": "lasso"}, LAMBDAS, true_support=exact)
    rows += number_rows({"estimator": "relaxed"}, phi=phi)
    return pd.DataFrame(rows)


@figure
def coefficient_paths(summary: "pd.DataFrame") -> "Figure":
    """The three paths beside alpha, shaded where the support is the true one."""
    from simstudy.report.figures import style

    drawn, axes = style.new_figure(1, 2, size=(7.4, 3.6), sharex=True)
    left, right = axes[0]
    looks = {
        "lasso": ("Lasso", line(0, 2)),
        "modified": ("α-modified", line(1)),  # noqa: RUF001
        "relaxed": (f"Relaxed, φ = {values(summary, 'phi')[0]:g}", line(2, 1)),
    }
    for estimator, (label, look) in looks.items():
        for metric in ("beta_1", "beta_2"):
            rows = summary[summary["estimator"] == estimator]
            left.plot(*points(rows, metric), label=label, **look)
    for j, true in enumerate(ACTIVE, start=1):
        left.axhline(true, color="black", linestyle="-.", linewidth=0.7, label="True value")
        left.text(3, 1.13 * true, rf"$\beta_{j}$", fontsize=9, ha="center", va="center")
    right.plot(*points(summary, "alpha"), label=looks["modified"][0], **line(1))
    left.set(ylabel="Estimate", ymargin=0.12, xlim=(0, LAMBDAS[0]))
    right.set(ylabel=r"$\hat\alpha_\lambda$ (log scale)", yscale="log")
    right.yaxis.set_major_formatter("{x:g}")
    levels, exact = points(summary, "true_support")
    for ax, heading in ((left, "(a) Coefficient paths"), (right, "(b) The multiplier")):
        if exact.any():
            inside = levels[exact > 0]
            ax.axvspan(inside.min(), inside.max(), color=SHADE, zorder=0, label=TRUE_SUPPORT)
        ax.set_xlabel("Penalty, λ")
        title(ax, heading)
    return finish(drawn)
