"""Arranges a summary for drawing: what goes on x, and in each row, column and line."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.report import formatting
from simstudy.store.record import Manifest

WRAP = 4  # a single row of more panels than this is wrapped
Key = tuple[tuple[str, str], ...]  # key columns, each with a level


@dataclass
class Facet:
    """One panel."""

    metric: str
    row: Key
    column: Key
    x: str
    ticks: list[str] | None  # the levels of an x that is not a number
    lines: dict[Key, pd.DataFrame]  # each with x, mean, lower and upper


def make_facets(frame: pd.DataFrame, names: list[str], manifest: Manifest) -> list[Facet]:
    """Curves are drawn against their points, and everything else against a factor."""
    is_curve = frame["at"].notna().to_numpy() if "at" in frame else np.zeros(len(frame), bool)
    curves, numbers = frame[is_curve], frame[~is_curve]
    facets = _facets(curves, "at", names, manifest) if len(curves) else []
    if len(numbers):
        facets += _facets(numbers, _choose_x(numbers, names, manifest), names, manifest)
    return facets


def grid_of(facets: list[Facet], may_wrap: bool) -> tuple[list[list[Facet | None]], bool]:
    """Rows of panels, and whether each row and column has one meaning throughout."""
    rows = list(dict.fromkeys(facet.row for facet in facets))
    columns = list(dict.fromkeys(facet.column for facet in facets))
    is_line = len(rows) == 1 or len(columns) == 1
    if may_wrap and is_line:
        count = len(facets)
        width = count if count <= WRAP else next((n for n in (4, 3, 5) if count % n == 0), 4)
        padded = [*facets, *[None] * (-count % width)]
        return [padded[start : start + width] for start in range(0, count, width)], False
    placed = {(facet.row, facet.column): facet for facet in facets}
    return [[placed.get((row, column)) for column in columns] for row in rows], True


def _is_numeric(frame: pd.DataFrame, name: str) -> bool:
    values = frame[name].tolist() if name in frame else [math.nan]
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _choose_x(frame: pd.DataFrame, names: list[str], manifest: Manifest) -> str:
    """The x asked for, or else the numeric factor with the most levels, or else the method."""
    layout = manifest.plot or {}
    if layout.get("x") in names:
        return str(layout["x"])
    asked = [
        n for part in ("facets", "rows", "columns") for n in formatting.layout_names(layout, part)
    ]
    free = [
        name for name in names if name not in ("method", "metric", manifest.term_column, *asked)
    ]
    sizes = {name: set(formatting.levels(frame, name)) for name in free}
    factors = [name for name, found in sizes.items() if len(found) > 1 and "" not in found]
    return max(
        factors, key=lambda name: (_is_numeric(frame, name), len(sizes[name])), default="method"
    )


def _roles(
    text: dict[str, list[str]], x: str, names: list[str], manifest: Manifest
) -> tuple[list[str], list[str], list[str]]:
    """The key columns of the rows, the columns and the lines, so that no two points coincide."""

    def distinct(keys: list[str]) -> int:
        return len(set(zip(*(text[name] for name in keys), strict=True)))

    layout = manifest.plot or {}
    rows, columns, facets = (
        [name for name in formatting.layout_names(layout, part) if name in names and name != x]
        for part in ("rows", "columns", "facets")
    )
    columns = [name for name in columns if name not in rows]
    facets = [name for name in facets if name not in (*rows, *columns, "metric")]
    free = [name for name in names if name not in (x, "metric", *rows, *columns, *facets)]
    varying = [name for name in free if distinct([name]) > 1]
    lines = [name for name in varying if name in ("method", *manifest.method_factors)]
    is_asked = any(part in layout for part in ("rows", "columns", "facets"))
    for name in varying:
        placed = [x, "metric", *rows, *columns, *facets, *lines]
        if distinct([*placed, name]) > distinct(placed):  # or it is tied to what is placed
            is_line = is_asked and name != manifest.term_column
            (lines if is_line else facets).append(name)
    if facets and not columns:
        columns = [facets.pop()]
    rows += facets
    if "metric" not in rows + columns:
        (columns if rows and not columns else rows).insert(0, "metric")
    return rows, columns, lines


def _facets(frame: pd.DataFrame, x: str, names: list[str], manifest: Manifest) -> list[Facet]:
    text = {name: formatting.levels(frame, name) for name in [*names, x, "metric"]}
    rank = {name: formatting.ranks(manifest, name, found) for name, found in text.items()}
    if wanted := formatting.layout_names(manifest.plot, "metrics"):
        rank["metric"] = formatting.ranks(manifest, "", [*wanted, *text["metric"]])
    roles = _roles(text, x, names, manifest)
    keys = [name for role in roles for name in role]
    grouped: dict[tuple[Key, Key], dict[Key, list[int]]] = defaultdict(lambda: defaultdict(list))
    for i in sorted(range(len(frame)), key=lambda i: [rank[name][text[name][i]] for name in keys]):
        row, column, line = (tuple((name, text[name][i]) for name in role) for role in roles)
        grouped[row, column][line].append(i)
    ticks = None if _is_numeric(frame, x) else sorted(set(text[x]), key=rank[x].__getitem__)
    place = {tick: index for index, tick in enumerate(ticks or ())}
    points = pd.DataFrame({n: formatting.numbers(frame, n) for n in ("mean", "lower", "upper")})
    points = points.where(np.isfinite(points))
    points["x"] = [place[level] for level in text[x]] if ticks else formatting.numbers(frame, x)
    return [
        Facet(
            dict(row + column)["metric"],
            row,
            column,
            x,
            ticks,
            {line: points.iloc[found].sort_values("x") for line, found in lines.items()},
        )
        for (row, column), lines in grouped.items()
    ]
