"""Two plots for simulation studies that Morris, White and Crowther (2019) recommend."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.analysis.measures.averages import limits
from simstudy.analysis.measures.groups import Group, Truth, require_columns, split_estimates
from simstudy.analysis.measures.moments import half_width
from simstudy.errors import InputError
from simstudy.plan.grid import as_text, plain
from simstudy.report.figures.style import LITERAL, PALETTE, legend, new_figure, series

MAX_PANELS = 36


def zipper_plot(
    frame: pd.DataFrame,
    estimate: str = "estimate",
    se: str = "se",
    *,
    truth: Truth,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    df: float | str | None = None,
) -> Figure:
    """Every interval, less the truth, ranked by how nearly it misses; a panel for each group.

    The arguments are those of `performance`. With nominal coverage the colour changes at the line.
    """
    needs_no_se = isinstance(frame, pd.DataFrame) and "fit.lower" in frame and "fit.se" not in frame
    groups = list(
        split_estimates(frame, estimate, None if needs_no_se else se, truth, by, level, df)
    )
    if len(groups) > MAX_PANELS:
        raise InputError(
            f"{len(groups)} panels are more than {MAX_PANELS}. Plot part of the frame."
        )
    terms = {group.keys.get("term") for group in groups}
    columns = len(terms) if 1 < len(terms) <= 6 else min(len(groups), 4)
    rows = math.ceil(len(groups) / columns)
    # Terms may be on any scales, so their panels share no horizontal axis.
    figure, axes = new_figure(rows, columns, sharex=len(terms) == 1, sharey=True)
    for ax, group in zip(axes.flat, groups, strict=False):
        lower, upper = _ranked_limits(group)
        centile = np.linspace(0, 100, len(lower) + 1)[1:]
        covers = (lower <= 0) & (upper >= 0)
        handles = [
            ax.hlines(centile[kept], lower[kept], upper[kept], color, lw=0.6)
            for kept, color in ((covers, PALETTE[5]), (~covers, PALETTE[1]))
        ]
        ax.axvline(0, color="black", linewidth=0.8)
        ax.axhline(100 * level, color="black", linewidth=0.8, linestyle="--")
        names = [f"{name} = {as_text(plain(value))}" for name, value in group.keys.items()]
        share = f"{covers.mean():.1%} cover" if len(covers) else "all failed"
        # No-break spaces keep each "name = level" on one line.
        title = ", ".join(name.replace(" ", "\xa0") for name in names)
        ax.set_title("\n".join([*textwrap.wrap(title, 32), share]), fontsize=9, **LITERAL)
    for ax in axes.flat[len(groups) :]:
        ax.set_visible(False)
    figure.supxlabel(f"{100 * level:g}% interval, less the truth", fontsize=9)
    figure.supylabel("Centile of |error| / half-width", fontsize=9)
    legend(figure, handles, ["Covers", "Misses"])
    return figure


def _ranked_limits(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits less the truth, those of the interval that misses by most coming last."""
    lower, upper = limits(group.part, group.level, None)
    if len(lower) and np.isnan(lower).all():
        raise InputError(f"An interval for {group.keys} needs a standard error. Name it with se=.")
    error = group.estimate - group.truth
    # An interval need not be symmetric, so its reach is taken on the side of the truth.
    reach = np.where(error > 0, group.estimate - lower, upper - group.estimate)
    order = np.argsort(np.abs(error) / np.maximum(reach, 1e-300))
    return (lower - group.truth)[order], (upper - group.truth)[order]


def nested_loop_plot(
    frame: pd.DataFrame, factors: str | Sequence[str], value: str = "mean", method: str = "method"
) -> Figure:
    """All cells along one axis, the first factor moving slowest, with a line for each method.

    `frame` has one row per cell and method: a summary's rows for one metric, or those of
    `performance` for one measure. Its `mcse`, if any, gives 95% bands.
    """
    factors = [factors] if isinstance(factors, str) else list(factors)
    require_columns(frame, [*factors, value, method])
    if frame.empty or frame.duplicated([*factors, method]).any():
        raise InputError(
            "Each cell and method needs one row. Keep one metric, and name every factor."
        )
    codes = {name: pd.factorize(frame[name], use_na_sentinel=False) for name in factors}
    cells, place = np.unique(
        np.column_stack([c for c, _ in codes.values()]), axis=0, return_inverse=True
    )
    heights, edges = [3, 0.5 * len(factors)], np.arange(len(cells) + 1)
    figure, [[top], [key]] = new_figure(
        2, size=(7.5, 0.6 + sum(heights)), sharex=True, height_ratios=heights
    )
    top.use_sticky_edges = False  # or the lowest band would touch the axis
    handles, labels = [], []
    for index, (label, rows) in enumerate(
        frame.assign(_place=place.ravel()).groupby(method, sort=False)
    ):
        rows, style = rows.set_index("_place").reindex(edges[:-1]), series(index, index)
        mean, color = rows[value].to_numpy(float), style["color"]
        handles.append(
            top.stairs(mean, edges, baseline=None, color=color, ls=style["linestyle"], lw=1.3)
        )
        labels.append(as_text(plain(label)))
        if "mcse" in rows:
            margin = half_width(rows["mcse"].to_numpy(float), math.inf)
            top.stairs(
                mean + margin,
                edges,
                baseline=mean - margin,
                fill=True,
                color=color,
                alpha=0.15,
                lw=0,
            )
    for row, (name, (_, levels)) in enumerate(codes.items()):
        key.stairs(
            0.45 * cells[:, row] / max(len(levels) - 1, 1) - row, edges, baseline=None, color="0.4"
        )
        text = f"{name}: {', '.join(as_text(plain(level)) for level in levels)}"
        key.text(0, 0.55 - row, text, fontsize=8, **LITERAL)
    key.set(ylim=(0.9 - len(factors), 0.9))
    key.set_axis_off()
    named = [frame[name].iloc[0] for name in ("metric", "measure") if name in frame]
    top.set_ylabel(str(named[0]) if named else value, **LITERAL)
    top.tick_params(bottom=False)
    legend(figure, handles, labels)
    return figure
