"""A study's figure: the paper's own if it names one, else each metric against a factor."""

import math
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from simstudy import registry
from simstudy.errors import InputError, StudyError, describe
from simstudy.report import formatting
from simstudy.report.figures import style
from simstudy.store.record import Manifest, Record

MAX_FACETS = 24
MAX_LINES = 24
Key = tuple[str, ...]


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
    """The summary and, where there is Monte Carlo error, the `lower` and `upper` 95% limits."""
    frame = record.summary.reset_index(drop=True)
    if "mcse" not in frame:
        return frame
    reps, mean = formatting.numbers(frame, "reps"), formatting.numbers(frame, "mean")
    if (record.manifest.draws or 1) > 1:  # the error is then estimated from the draws' means
        reps = np.fmin(reps, record.manifest.draws)
    half = stdtrit(np.where(np.isnan(reps), 1e9, reps - 1), 0.975) * formatting.numbers(
        frame, "mcse"
    )
    with np.errstate(invalid="ignore"):
        return frame.assign(lower=mean - half, upper=mean + half)


@dataclass
class _Facet:
    metric: str
    title: str
    x: str
    ticks: list[str] | None  # the levels of an x that is not a number
    lines: dict[str, pd.DataFrame]


def _default(record: Record, remarks: list[str]) -> Figure:
    manifest, frame = record.manifest, plotted(record)
    names = formatting.key_names(record.summary)
    curve = frame["at"].notna().to_numpy() if "at" in frame else np.zeros(len(frame), bool)
    parts = [(frame[curve], "at"), (frame[~curve], _choose_x(frame[~curve], names, manifest))]
    facets = [
        facet for part, x in parts if len(part) for facet in _facets(part, x, names, manifest)
    ]
    if len(facets) > MAX_FACETS:
        remarks.append(f"The first {MAX_FACETS} of {len(facets):,} panels.")
    facets = facets[:MAX_FACETS]
    looks = _looks(facets)
    if len(looks) > MAX_LINES:
        remarks.append(f"The first {MAX_LINES} of {len(looks):,} lines.")
    looks = dict(list(looks.items())[:MAX_LINES])

    columns = _columns(facets)
    figure, axes = style.new_figure(math.ceil(len(facets) / columns) or 1, columns)
    first: dict[str, Axes] = {}
    for index, (ax, facet) in enumerate(zip(axes.flat, facets, strict=False)):
        _draw(ax, facet, looks, manifest)
        if first.setdefault(facet.metric, ax) is not ax:
            ax.sharey(first[facet.metric])
        if first[facet.metric] is ax or index % columns == 0:
            ax.set_ylabel(
                _wrap(formatting.label(manifest, "metric", facet.metric)), **style.LITERAL
            )
    for ax in axes.flat[len(facets) :]:
        ax.set_axis_off()
    for ax in first.values():
        ax.autoscale(axis="y")
    if all(facet.ticks for facet in facets):
        looks = {label: look | {"linestyle": "none"} for label, look in looks.items()}
    if len(looks) > 1:
        figure.set_figheight(figure.get_figheight() + 0.05 * len(looks))
        handles = [Line2D([], [], **look) for look in looks.values()]
        style.legend(figure, handles, [_wrap(label, 50) for label in looks])
    if np.isfinite(formatting.numbers(frame, "lower")).any():
        remarks.insert(0, "Means with 95% Monte Carlo intervals.")
    if np.nansum(formatting.numbers(frame, "failed")):
        remarks.append("Failed replications are left out.")
    caption = textwrap.fill(" ".join(remarks), int(16 * figure.get_figwidth()))
    figure.supxlabel(caption, fontsize=7.5, color="#555555", **style.LITERAL)
    return figure


def _is_numeric(frame: pd.DataFrame, name: str) -> bool:
    values = frame[name].tolist() if name in frame else [math.nan]
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _choose_x(frame: pd.DataFrame, names: list[str], manifest: Manifest) -> str:
    """The x asked for, or else the numeric factor with the most levels, or else the method."""
    layout = manifest.plot or {}
    if layout.get("x") in names:
        return str(layout["x"])
    taken = ["method", "metric", *formatting.as_names(layout.get("facets"))]
    sizes = {name: set(formatting.levels(frame, name)) for name in names if name not in taken}
    factors = [name for name, found in sizes.items() if len(found) > 1 and "" not in found]
    return max(
        factors, key=lambda name: (_is_numeric(frame, name), len(sizes[name])), default="method"
    )


def _facets(frame: pd.DataFrame, x: str, names: list[str], manifest: Manifest) -> list[_Facet]:
    """A facet for each metric and level of the other factors, and in it a line for each method."""
    text = {name: formatting.levels(frame, name) for name in [*names, x, "metric"]}
    rank = {name: formatting.ranks(manifest, name, found) for name, found in text.items()}

    def distinct(keys: list[str]) -> int:
        return len(set(zip(*(text[name] for name in keys), strict=True)))

    others = [name for name in names if name not in (x, "metric") and distinct([name]) > 1]
    of_method = [name for name in others if name in ("method", *manifest.method_factors)]
    asked = (manifest.plot or {}).get("facets")
    across = [
        name for name in formatting.as_names(asked) if name in names and name not in (x, "metric")
    ]
    within = [name for name in of_method if name not in across]
    for name in others:
        placed = [x, "metric", *across, *within]
        if distinct([*placed, name]) > distinct(placed):  # or it is tied to what is placed
            (across if asked is None else within).append(name)

    keys = ["metric", *across, *within]
    grouped: dict[Key, dict[Key, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(
        range(len(frame)), key=lambda i: [rank[name][text[name][i]] for name in keys]
    ):
        key = tuple(text[name][row] for name in keys)
        grouped[key[: 1 + len(across)]][key[1 + len(across) :]].append(row)
    ticks = None if _is_numeric(frame, x) else sorted(set(text[x]), key=rank[x].__getitem__)
    place = {tick: index for index, tick in enumerate(ticks or ())}
    points = pd.DataFrame(
        {name: formatting.numbers(frame, name) for name in ("mean", "lower", "upper")}
    )
    points = points.where(np.isfinite(points))
    points["x"] = [place[level] for level in text[x]] if ticks else formatting.numbers(frame, x)
    facets = []
    for index, ((metric, *levels), lines) in enumerate(grouped.items()):
        drawn = {
            formatting.setting(manifest, zip(within, key, strict=True)): points.iloc[rows]
            .sort_values("x")
            .assign(hue=key[0] if key else "")
            for key, rows in (lines.items() if index < MAX_FACETS else ())
        }
        title = formatting.setting(manifest, zip(across, levels, strict=True))
        facets.append(_Facet(metric, title, x, ticks, drawn))
    return facets


def _looks(facets: list[_Facet]) -> dict[str, dict]:
    """A colour and marker for each method, and dashes for its variants while they last."""
    by_hue: dict[str, dict[str, None]] = defaultdict(dict)
    for facet in facets:
        for label, points in facet.lines.items():
            by_hue[points["hue"].iloc[0]][label] = None
    groups = [list(labels) for labels in by_hue.values()]
    if any(len(labels) > len(style.DASHES) for labels in groups):
        groups = [[label] for labels in groups for label in labels]
    looks = {
        label: style.series(hue, variant)
        for hue, labels in enumerate(groups)
        for variant, label in enumerate(labels)
    }
    if all(facet.ticks for facet in facets) and len(groups) < len(looks):  # no lines, no dashes
        looks = {label: style.series(index) for index, label in enumerate(looks)}
    return looks


def _columns(facets: list[_Facet]) -> int:
    """A row for each metric where that is not too wide, or else whole rows if possible."""
    each = sum(facet.metric == facets[0].metric for facet in facets)
    each = each if each > 1 else len(facets)
    return max(1, each) if each <= 4 else next((n for n in (4, 3, 5) if each % n == 0), 4)


def _draw(ax: Axes, facet: _Facet, looks: dict[str, dict], manifest: Manifest) -> None:
    lines = {label: points for label, points in facet.lines.items() if label in looks}
    for index, (label, points) in enumerate(lines.items()):
        look, x = dict(looks[label]), points["x"].to_numpy(float)
        if facet.ticks:  # categories are not joined, and stand side by side
            x = x + (index - (len(lines) - 1) / 2) * min(0.15, 0.7 / len(lines))
            look["linestyle"] = "none"
        if not facet.ticks and (facet.x == "at" or len(x) > 15):
            style.band(ax, x, points["lower"], points["upper"], look["color"])
            look["markevery"] = max(1, len(x) // 8)
        else:
            ax.vlines(x, points["lower"], points["upper"], color=look["color"], linewidth=1)
        ax.plot(x, points["mean"].to_numpy(), **look)
    ax.set_title(_wrap(facet.title), fontsize=9, **style.LITERAL)
    ax.set_xlabel(_wrap(formatting.label(manifest, facet.x)), **style.LITERAL)
    values = sorted({x for points in lines.values() for x in points["x"]})
    if facet.ticks:
        step = math.ceil(len(facet.ticks) / 20)
        labels = [
            _wrap(formatting.label(manifest, facet.x, tick), 20) for tick in facet.ticks[::step]
        ]
        crowded = len(labels) * max(map(len, labels)) > 36
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
        ax.set_xticks(range(0, len(facet.ticks), step), labels, **slant, **style.LITERAL)
        ax.set_xlim(-0.5, len(facet.ticks) - 0.5)
    elif (manifest.plot or {}).get("log_x") and values and values[0] > 0:
        ax.set_xscale("log")
        if len(values) <= 6:
            ax.set_xticks(values, [f"{value:.4g}" for value in values])
            ax.set_xticks([], minor=True)
    elif 1 < len(values) <= 6 and min(np.diff(values)) > np.ptp(values) / 9:
        ax.set_xticks(values, [f"{value:.6g}" for value in values])
    else:
        ax.xaxis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5], integer=all(x % 1 == 0 for x in values))
        )


def _wrap(text: str, width: int = 34) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")
