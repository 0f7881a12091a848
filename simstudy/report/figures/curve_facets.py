"""A grid of panels in which several metrics share one axis: for papers' own figures."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from simstudy.columns import key_columns
from simstudy.report.figures.style import LITERAL, band, legend, new_figure, series


def curve_panels(
    summary: pd.DataFrame,
    metrics: Mapping[str, str],
    row: str,
    column: str,
    x: str,
    x_label: str,
    y_label: str,
) -> Figure:
    """A line with its 95% band for each of `metrics` (name -> legend), against a log-scaled `x`.

    Any other key that varies within a panel, as after a sweep, gets its own dashes.
    """
    rows, columns = summary[row].unique(), summary[column].unique()
    figure, axes = new_figure(len(rows), len(columns), sharex=True, sharey="row")
    keys = [*key_columns(summary.columns), *(["at"] if "at" in summary else [])]
    others = [name for name in keys if name not in ("metric", row, column, x)]
    handles = {}
    for i, first in enumerate(rows):
        for j, second in enumerate(columns):
            ax, panel = axes[i, j], summary[(summary[row] == first) & (summary[column] == second)]
            for index, (name, label) in enumerate(metrics.items()):
                lines = panel[panel["metric"] == name].groupby(others, sort=False, dropna=False)
                for variant, (_, line) in enumerate(lines):
                    style = series(index, variant)
                    [handles[label]] = ax.plot(line[x], line["mean"], **style)
                    band(ax, line[x], line["lower"], line["upper"], style["color"])
            ax.set_xscale("log")
            ax.set_title(f"{first}, {column} = {second}", fontsize=9, **LITERAL)
            ax.set(xlabel=x_label if i == len(rows) - 1 else "", ylabel="" if j else y_label)
    legend(figure, list(handles.values()), list(handles))
    return figure
