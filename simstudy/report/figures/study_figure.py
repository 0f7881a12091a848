"""A study's figure: the paper's own if it names one, else each metric against a factor."""

import logging
import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from simstudy import registry
from simstudy.errors import InputError, StudyError, describe
from simstudy.report import formatting
from simstudy.report.figures import style
from simstudy.report.figures.facets import Facet, Key, grid_of, make_facets
from simstudy.report.intervals import with_limits
from simstudy.store.record import Manifest, Record

MAX_FACETS = 48
MAX_FACETS_ASKED = 144  # if `rows` or `columns` ask for them
MAX_LINES = 24
MAX_BARS = 15  # along a line; with more, a band is clearer
DODGE = 2.6  # points between the error bars at one x


def plot(record: Record) -> Figure:
    """Draw the figure, with 95% Monte Carlo intervals in the default one."""
    name = (record.manifest.plot or {}).get("name")
    if not name:
        return _default(record, [])
    try:
        plugin = registry.find("figure", name)
    except InputError:
        # A results folder brings no code with it, and must still be reported on.
        return _default(
            record,
            [f"The figure {formatting.printable(name)!r} is not loaded: this is the default."],
        )
    try:
        figure = plugin.function(plotted(record))
    except Exception as error:
        raise StudyError(f"The figure {name!r} could not be drawn: {describe(error)}") from error
    if not isinstance(figure, Figure):
        raise InputError(f"The figure {name!r} must return a matplotlib Figure.")
    return figure


def plotted(record: Record) -> pd.DataFrame:
    """The measures or means and, where there is Monte Carlo error, their 95% limits."""
    return with_limits(record)


def _default(record: Record, left_out: list[str]) -> Figure:
    manifest, layout = record.manifest, record.manifest.plot or {}
    frame = _chosen_metrics(plotted(record), manifest, left_out)
    facets = make_facets(frame, formatting.key_names(record.shown), manifest)
    is_asked = bool(layout.get("rows") or layout.get("columns"))
    if len(facets) > (most := MAX_FACETS_ASKED if is_asked else MAX_FACETS):
        left_out.append(f"Only the first {most} of {len(facets):,} panels are drawn.")
        facets = facets[:most]
    looks = _looks(facets)
    if len(looks) > MAX_LINES:
        left_out.append(f"Only the first {MAX_LINES} of {len(looks):,} lines are drawn.")
        looks = dict(list(looks.items())[:MAX_LINES])
    grid, is_true_grid = grid_of(facets, may_wrap=not is_asked)
    shape = (len(grid), len(grid[0]))
    size = (2.2 * shape[1] + 0.9, 1.7 * shape[0] + 0.9) if is_true_grid and min(shape) > 1 else None
    figure, axes = style.new_figure(*shape, size=size)
    first: dict[str, Axes] = {}
    for (i, j), ax in np.ndenumerate(axes):
        if (facet := grid[i][j]) is None:
            ax.set_axis_off()
            continue
        if first.setdefault(facet.metric, ax) is not ax:
            ax.sharey(first[facet.metric])
        _draw(ax, facet, looks, manifest, left_out)
        _label(ax, grid, i, j, is_true_grid, manifest)
    if len(looks) > 1:
        figure.set_figheight(figure.get_figheight() + 0.05 * len(looks))
        joined: Any = {} if any(not facet.ticks for facet in facets) else {"linestyle": "none"}
        handles = [Line2D([], [], **look | joined) for look in looks.values()]
        style.legend(figure, handles, [_wrap(formatting.setting(manifest, k), 50) for k in looks])
    _caption(figure, frame, record, list(dict.fromkeys(left_out)))
    return figure


def _chosen_metrics(frame: pd.DataFrame, manifest: Manifest, left_out: list[str]) -> pd.DataFrame:
    wanted = formatting.as_names((manifest.plot or {}).get("metrics"))
    found = formatting.levels(frame, "metric")
    if absent := [name for name in wanted if name not in found]:
        left_out.append(f"The study has no {formatting.printable(', '.join(absent))} to draw.")
    return frame[np.isin(found, wanted)] if len(absent) < len(wanted) else frame


def _caption(figure: Figure, frame: pd.DataFrame, record: Record, left_out: list[str]) -> None:
    sentences = []
    if np.isfinite(formatting.numbers(frame, "lower")).any():
        what = "Means" if record.measures is None else "Values"
        sentences.append(f"{what} with 95% Monte Carlo intervals.")
    if np.nansum(formatting.numbers(frame, "failed")):
        sentences.append("Failed replications are left out.")
    for sentence in left_out:
        logging.getLogger("simstudy").warning("In the figure: %s", sentence)
    caption = textwrap.fill(" ".join(sentences + left_out), int(16 * figure.get_figwidth()))
    figure.supxlabel(caption, fontsize=7.5, color="#555555", **style.LITERAL)


def _looks(facets: list[Facet]) -> dict[Key, dict]:
    """A colour and marker for each method, and dashes for its variants while they last."""
    by_colour: dict[Key, dict[Key, None]] = defaultdict(dict)
    for facet in facets:
        for line in facet.lines:
            by_colour[line[:1]][line] = None
    groups = [list(lines) for lines in by_colour.values()]
    has_no_lines = all(facet.ticks for facet in facets)
    if has_no_lines or any(len(lines) > len(style.DASHES) for lines in groups):
        groups = [[line] for lines in groups for line in lines]
    return {
        line: style.series(colour, variant)
        for colour, lines in enumerate(groups)
        for variant, line in enumerate(lines)
    }


def _draw(
    ax: Axes, facet: Facet, looks: dict[Key, dict], manifest: Manifest, left_out: list[str]
) -> None:
    layout = manifest.plot or {}
    lines = {line: points for line, points in facet.lines.items() if line in looks}
    log_y = layout.get("log_y")
    if log_y is True or facet.metric in formatting.as_names(log_y or None):
        if any((points["mean"] <= 0).any() for points in lines.values()):
            left_out.append("Values of 0 or less cannot be drawn on a log axis.")
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if _spans_decades(facet) else (1, 2, 5)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    for index, (line, points) in enumerate(lines.items()):
        look, x = dict(looks[line]), points["x"].to_numpy(float)
        place = index - (len(lines) - 1) / 2
        if not facet.ticks and (len(x) > MAX_BARS or (facet.x == "at" and len(x) > MAX_BARS / 2)):
            style.band(ax, x, points["lower"], points["upper"], look["color"])
            ax.plot(x, points["mean"].to_numpy(), markevery=max(1, len(x) // 8), **look)
            continue
        if facet.ticks:  # categories are not joined, and stand side by side
            x, look["linestyle"] = x + place * min(0.15, 0.7 / len(lines)), "none"
        bars = ax.vlines(x, points["lower"], points["upper"], color=look["color"], linewidth=1)
        [curve] = ax.plot(x, points["mean"].to_numpy(), **look)
        if not facet.ticks and points["lower"].notna().any():  # moved on the page, not in the data
            aside = offset_copy(ax.transData, ax.get_figure(), place * DODGE, units="points")  # type: ignore[arg-type]
            bars.set_transform(aside)
            curve.set_transform(aside)
    reference = layout.get("reference") or []
    for height in reference.get(facet.metric, []) if isinstance(reference, dict) else reference:
        ax.axhline(height, color="#555555", linewidth=0.8, linestyle="--", zorder=1)
        ax.update_datalim([(0, height)], updatex=False)
    ax.margins(x=0.05 + 0.008 * len(lines))
    _set_x(ax, facet, sorted({x for points in lines.values() for x in points["x"]}), manifest)


def _spans_decades(facet: Facet) -> bool:
    means = np.concatenate([points["mean"].to_numpy() for points in facet.lines.values()])
    positive = means[means > 0]
    return bool(len(positive) and positive.max() > 100 * positive.min())


def _set_x(ax: Axes, facet: Facet, values: list[float], manifest: Manifest) -> None:
    if facet.ticks:
        step = math.ceil(len(facet.ticks) / 20)
        labels = [_wrap(formatting.label(manifest, facet.x, t), 20) for t in facet.ticks[::step]]
        crowded = len(labels) * max(map(len, labels)) > 36
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
        ax.set_xticks(range(0, len(facet.ticks), step), labels, **slant, **style.LITERAL)
        ax.set_xlim(-0.5, len(facet.ticks) - 0.5)
    elif (manifest.plot or {}).get("log_x") and values and values[0] > 0:
        ax.set_xscale("log")
        shown = values[:: math.ceil(len(values) / 6)] if len(values) <= MAX_BARS else []
        if shown:
            ax.set_xticks(shown, [f"{value:.4g}" for value in shown])
            ax.set_xticks([], minor=True)
    elif 1 < len(values) <= 6 and min(np.diff(values)) > np.ptp(values) / 9:
        ax.set_xticks(values, [f"{value:.6g}" for value in values])
    else:
        is_whole = all(x % 1 == 0 for x in values)
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=is_whole))


def _label(
    ax: Axes, grid: list[list[Facet | None]], i: int, j: int, is_true_grid: bool, manifest: Manifest
) -> None:
    """In a true grid, a label stands once: above its column, beside its row or under both."""

    def words(key: Key) -> str:
        return _wrap(formatting.setting(manifest, [pair for pair in key if pair[0] != "metric"]))

    facet = grid[i][j]
    assert facet is not None
    above, below = (
        [row[j] for row in grid[:i] if row[j]],
        [row[j] for row in grid[i + 1 :] if row[j]],
    )
    left, right = [one for one in grid[i][:j] if one], [one for one in grid[i][j + 1 :] if one]
    if not is_true_grid:
        ax.set_title(words(facet.row + facet.column), fontsize=9, **style.LITERAL)
    elif not above:
        ax.set_title(words(facet.column), fontsize=9, **style.LITERAL)
    if is_true_grid and not right and words(facet.row):
        side: dict[str, Any] = {"rotation": 270, "va": "center", "ma": "center", "fontsize": 9}
        # A panel is lower than it is wide, so here each setting has a line of its own.
        lines = [_wrap(words((pair,)), 22) for pair in facet.row if words((pair,))]
        ax.text(1.04, 0.5, "\n".join(lines), transform=ax.transAxes, **side, **style.LITERAL)
    if not (is_true_grid and below and below[0] and below[0].x == facet.x):
        ax.set_xlabel(_wrap(formatting.label(manifest, facet.x)), **style.LITERAL)
    if not left or left[-1].metric != facet.metric:
        ax.set_ylabel(_wrap(formatting.label(manifest, "metric", facet.metric)), **style.LITERAL)
    elif is_true_grid:
        ax.tick_params(labelleft=False)


def _wrap(text: str, width: int = 34) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")
