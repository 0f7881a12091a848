"""Figure 1: observed against fitted responses at four lambdas, for one data set."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError, StudyError
from simstudy.registry import calculation, figure
from simstudy.regression.methods.fits import problem_of

from . import example
from .figure_parts import curve_rows, finish, number_rows, title, values

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PANELS = {
    "cv_1se": "(a) CV 1SE",
    "min_pb": "(b) Least prediction bias",
    "largest_true": "(c) Largest λ with the true support",
    "smallest_true": "(d) Smallest λ with the true support",
}


@calculation
def example_fits(seed: int, n: int = 100, p: int = 100, sigma: float = 1.0) -> "pd.DataFrame":
    """The lasso for the example of Section 1, at the lambda of each panel and of each rule."""
    import pandas as pd

    example.check_example(n, p, sigma)
    rng = np.random.default_rng(seed)
    X = example.standard_columns(rng, n, p)
    data, truth = example.five_signals(rng, X, n, p, sigma=sigma)
    problem = problem_of(data)
    validation = example.validated(problem, rng)
    if not validation.converged.all():
        raise StudyError("The lasso did not converge for this data set. Try another seed.")
    exact = np.flatnonzero(example.has_true_support(problem, validation.path, truth.coef))
    if not len(exact):
        raise InputError(
            "No lambda gives the true support for this data set, so panels (c) and (d) do not "
            "exist. Try another seed, a larger n or a smaller sigma."
        )
    coef, intercept = problem.original(validation.path)
    ape = validation.curves["ape"]
    chosen = {
        "cv_1se": ape.choose("1se"),
        "min_pb": np.argmin(np.linalg.norm((coef - truth.coef) @ X.T, axis=1)),
        "largest_true": exact[0],
        "smallest_true": exact[-1],
        "cv_min": ape.choose("min"),
    } | {rule: validation.curves[name].choose("1se") for rule, name in example.RULES.items()}
    rows = []
    for choice, index in chosen.items():
        fitted, keys = intercept[index] + X @ coef[index], {"choice": choice}
        rows += number_rows(
            keys,
            level=validation.lambdas[index],
            ape=ape.mean[index],
            ape_se=ape.se[index],
            mod_ape=validation.curves["mod_ape"].mean[index],
            r2=np.corrcoef(data.y, fitted)[0, 1] ** 2 if coef[index].any() else 0.0,
            false_positives=int(np.count_nonzero(coef[index, truth.coef == 0])),
        )
        if choice in PANELS:
            rows += curve_rows(keys, np.arange(1, n + 1), observed=data.y, fitted=fitted)
    table = pd.DataFrame(rows)
    if chosen["cv_1se"] in exact:
        table.attrs["notes"] = [
            "On this data set CV 1SE has no false positives, unlike on the paper's. "
            "holter2023/figure4 tells how often that happens."
        ]
    return table


@figure
def observed_against_fitted(summary: "pd.DataFrame") -> "Figure":
    """Shrinkage tilts the cloud away from the diagonal, which raises APE but spares R²."""
    from simstudy.report.figures import style

    drawn, axes = style.new_figure(2, 2, size=(6.2, 6.4), sharex=True, sharey=True)
    reach = 1.08 * np.abs(values(summary, "observed")).max()
    for ax, (choice, heading) in zip(axes.flat, PANELS.items(), strict=True):
        rows = summary[summary["choice"] == choice]
        ends = (-reach, reach)
        ax.plot(ends, ends, "--", color="#888888", linewidth=1, label="Observed = fitted")
        cloud = values(rows, "fitted"), values(rows, "observed")
        ax.scatter(*cloud, s=11, color=style.PALETTE[0], alpha=0.75, linewidths=0, zorder=3)
        level, ape, r2, extra = (
            values(rows, name)[0] for name in ("level", "ape", "r2", "false_positives")
        )
        facts = f"λ = {level:.3g}\nAPE = {ape:.2f}\nR² = {r2:.3f}\nFP = {extra:.0f}"
        ax.text(0.97, 0.04, facts, transform=ax.transAxes, fontsize=8, ha="right", ma="left")
        ax.set(xlim=ends, ylim=ends, xlabel="Fitted response, ŷ", ylabel="Observed response, y")
        ax.grid(False)
        ax.label_outer()
        title(ax, heading)
    least = summary[summary["choice"] == "cv_min"]
    ape, se = values(least, "ape")[0], values(least, "ape_se")[0]
    return finish(
        drawn,
        f"APE: 10-fold prediction error, least at {ape:.3f} ± {se:.3f} (one SE). "
        "R²: in-sample. FP: false positives.",
    )
