"""Figures 5 and 6: the Hamming distance of five tuning rules against the true model's size."""

from typing import TYPE_CHECKING

from simstudy.registry import figure

from .figure_parts import finish, groups, mean_curve, title, varying

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

RULES = {
    "cv_1se": "CV 1SE",
    "ar2_1se": "AR2 1SE",
    "mod_1se": "Mod 1SE",
    "relaxed_min": "Relaxed Min",
    "relaxed_1se": "Relaxed 1SE",
}


@figure
def distance_by_model_size(summary: "pd.DataFrame") -> "Figure":
    """A column for each n, and a row for each metric, SNR and level of whatever else was swept."""
    from matplotlib.ticker import MaxNLocator

    from simstudy.report.figures import style

    swept, settings = varying(summary, without=("p_star", "n", "snr"))
    bands = [
        (str(metric), heading, rows)
        for metric, part in summary.groupby("metric", sort=False)
        for heading, rows in groups(part, ["snr", *swept])
    ]
    sizes = sorted(set(summary["n"]))
    methods = list(dict.fromkeys([*RULES, *summary["method"]]))  # a rule keeps its colour
    size = (max(5.2, 2.4 * len(sizes) + 0.5), 2.4 * len(bands) + 0.9)
    drawn, axes = style.new_figure(len(bands), len(sizes), size=size, sharex=True, sharey="row")
    for (metric, heading, band), row in zip(bands, axes, strict=True):
        for n, ax in zip(sizes, row, strict=True):
            for name, rows in band[band["n"] == n].groupby("method", sort=False):
                for variant, (setting, curve) in enumerate(groups(rows, settings)):
                    look = style.series(methods.index(name), variant) | {"markersize": 3.2}
                    label = ", ".join(filter(None, [RULES.get(name, name), setting]))
                    mean_curve(ax, curve, "p_star", label, look)
            ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=True))
            title(ax, f"n = {n}, " + heading.replace(", ", "\n", 1))
        row[0].set_ylim(bottom=0)
        label = "Mean Hamming distance" if metric == "hamming" else f"Mean {metric}"
        row[0].set_ylabel(label, **style.LITERAL)
    for ax in axes[-1]:
        ax.set_xlabel("Number of real variables, p*")
    reps = int(summary["reps"].min())
    return finish(drawn, f"Means with 95% Monte Carlo bands; replications: {reps:,}.")
