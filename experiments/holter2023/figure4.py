"""Figure 4: the mean curves of the three criteria, and how often each finds the true support."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.registry import figure, method, metric
from simstudy.regression.methods.cross_validated import chosen_fit
from simstudy.regression.methods.fits import Fit, problem_of
from simstudy.regression.metrics.selection import support_recovery
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.cross_validation import Validation

from .example import RULES, has_true_support, validated
from .figure_parts import (
    SHADE,
    TRUE_SUPPORT,
    finish,
    groups,
    line,
    mean_curve,
    title,
    values,
    varying,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REACH = 5.0  # curves are kept for |log lambda| up to this; the rules search the whole grid
# For each curve: its row of panels, its label, its colour and its dashes.
CURVES = {
    "ape": (0, "APE", 0, 1),
    "mod_ape": (0, "Mod APE", 1, 0),
    "mod_ratio": (1, "Mod APE", 1, 0),
    "ar2": (2, "AR2", 2, 2),
}


@dataclass(frozen=True)
class TracedFit(Fit):
    """A fit, with the cross-validation that chose it."""

    criterion: str
    problem: Problem
    validation: Validation


@method(fits=list(RULES))
def traced_lasso(data: Any, rng: np.random.Generator, fits: Sequence[str]) -> dict[str, TracedFit]:
    """The lasso by the one-SE rule for APE, Mod APE or AR2, keeping the whole path and curves."""
    problem = problem_of(data)
    validation, found = validated(problem, rng), {}
    for name in fits:
        fit = chosen_fit(problem, validation, name)
        found[name] = TracedFit(
            **vars(fit), criterion=RULES[name], problem=problem, validation=validation
        )
    return found


@metric
def recovery_percent(fit: Any, truth: Any) -> float:
    """100 if exactly the real variables were chosen, else 0."""
    return 100.0 * support_recovery(fit, truth)


@metric
def trace(fit: TracedFit, truth: Any) -> dict[str, Any]:
    """A `traced_lasso` fit's criterion against log lambda, and where its path has the true support.

    `low` and `high` are the least and greatest such lambda, and 0 if there is none. So their means
    over that of `attainable` are means over the data sets that have one.
    """
    import pandas as pd

    validation = fit.validation
    at = np.log(validation.lambdas).round(10)
    shown = np.abs(at) <= REACH
    curves = {fit.criterion: validation.curves[fit.criterion].mean}
    if fit.criterion == "mod_ape":
        curves["mod_ratio"] = curves["mod_ape"] / validation.curves["ape"].mean
    exact = validation.lambdas[has_true_support(fit.problem, validation.path, truth.coef)]
    return {name: pd.Series(curve[shown], at[shown]) for name, curve in curves.items()} | {
        "attainable": len(exact) > 0,
        "low": exact[-1] if len(exact) else 0.0,
        "high": exact[0] if len(exact) else 0.0,
        "log_lambda_max": np.log(np.abs(fit.problem.null_score).max()),
    }


@figure
def criterion_curves(summary: "pd.DataFrame") -> "Figure":
    """A column for each cell. AR2 has no units, so it has a row to itself."""
    from simstudy.report.figures import style

    cells = list(groups(summary, list(dict.fromkeys(["beta", *varying(summary)[0]]))))
    size = (max(5.2, 3.4 * len(cells) + 0.3), 7.0)
    drawn, axes = style.new_figure(3, len(cells), size=size, sharex=True, height_ratios=[3, 2, 3])
    for (heading, cell), column in zip(cells, axes.T, strict=True):
        for name, (row, label, colour, dashes) in CURVES.items():
            if len(rows := cell[cell["metric"] == name]):
                mean_curve(column[row], rows, "at", label, line(colour, dashes))
        for ax in column:
            _shade_true_support(ax, cell)
        for ax in column[::2]:
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:g}")
        column[1].axhline(1, color="black", linewidth=0.6)
        column[2].set(xlabel="log λ", xlim=(-REACH, REACH))
        title(column[0], heading)
    labels = ("Prediction error", "Mod APE / APE", "AR2, the mean of 1 − R²")  # noqa: RUF001
    drawn.align_ylabels(axes[:, 0])
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label)
    return finish(drawn, "Means with 95% Monte Carlo bands. Errors and AR2 are on log scales.")


def _shade_true_support(ax: "Axes", cell: "pd.DataFrame") -> None:
    share = values(cell, "attainable")[:1]  # the methods share one path, so the first will do
    if share.sum() > 0:
        low, high = (np.log(values(cell, name)[0] / share[0]) for name in ("low", "high"))
        ax.axvspan(low, high, color=SHADE, zorder=0, label=f"{TRUE_SUPPORT} (mean range)")
