"""Levels of factors: the plain values they may take, and the grids that they form."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError

MAX_CELLS = 100_000
Row = dict[str, Any]


def is_plain(value: Any) -> bool:
    """Whether a value is None, a number, a text or a tuple or list of those."""
    if isinstance(value, tuple | list):
        return all(map(is_plain, value))
    return value is None or isinstance(value, str | int | float | np.number | np.bool_)


def plain(value: Any) -> Any:
    """A level in Python's own immutable types."""
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(plain, value))
    return value.item() if isinstance(value, np.generic) else value


def canonical(value: Any) -> str:
    """A text that is the same for equal values: 5 equals 5.0, and a mapping has no order."""
    if isinstance(value, Mapping):
        return "{" + ",".join(sorted(f"{k}:{canonical(v)}" for k, v in value.items())) + "}"
    if isinstance(value, tuple | list):
        return "[" + ",".join(map(canonical, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(plain(value))


def as_text(level: Any) -> str:
    """A level as it is written in a CSV file."""
    if level is None:
        return ""
    return json.dumps(level, ensure_ascii=False) if isinstance(level, tuple) else str(level)


def distinct(levels: Iterable[Any]) -> list[Any]:
    """The different levels, in order of appearance."""
    seen: dict[str, Any] = {}
    for level in levels:
        seen.setdefault(canonical(level), level)
    return list(seen.values())


def listed(value: Any) -> list[Any]:
    """The levels that a setting stands for: its items if it is a list, else itself alone."""
    if isinstance(value, range) and len(value) > MAX_CELLS:
        raise _too_many(len(value))
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping | set)
    return list(value) if several else [value]


def tied_names(key: str | tuple[str, ...]) -> tuple[str, ...]:
    """The factors in a grid's key: "n", or "n, k" and ("n", "k") for those that move together."""
    names = key if isinstance(key, tuple) else str(key).split(",")
    return tuple(name.strip() for name in names)


def tied(rows: Any) -> dict[tuple[str, ...], list[Any]]:
    """A DataFrame or a list of mappings, a row for each cell, as factors that move together."""
    if rows is None:
        return {}
    if hasattr(rows, "columns"):
        rows = rows.to_dict("records")
    if not (isinstance(rows, list | tuple) and rows and all(isinstance(r, Mapping) for r in rows)):
        raise InputError(
            'grid must be a dict of levels, such as {"n": [20, 50]}; or a row for each cell, in a '
            "DataFrame or a list of dicts."
        )
    names = list(rows[0])
    for number, row in enumerate(rows, 1):
        if odd := set(row) ^ set(names):
            raise InputError(
                f"Rows 1 and {number} of the grid do not both have {min(map(str, odd))!r}. "
                "Give every row the same factors."
            )
    levels = [[row[name] for name in names] if len(names) > 1 else row[names[0]] for row in rows]
    return {tuple(map(str, names)): levels}


def cross(*grids: Mapping[Any, Any]) -> list[Row]:
    """Every combination of the levels, the last factor moving fastest."""
    factors = [(tied_names(key), listed(levels)) for grid in grids for key, levels in grid.items()]
    groups = [_rows(*factor) for factor in factors]
    names = [name for together, _ in factors for name in together]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The factor {name!r} is given twice. Keep one.")
    if (count := math.prod(map(len, groups))) > MAX_CELLS:
        raise _too_many(count)
    return [{k: v for row in rows for k, v in row.items()} for rows in itertools.product(*groups)]


def matches(row: Mapping[str, Any], where: Mapping[str, Any]) -> bool:
    """Whether a row has, for every name in `where`, one of the levels given there."""
    return all(
        name in row and canonical(row[name]) in map(canonical, listed(levels))
        for name, levels in where.items()
    )


def _rows(names: tuple[str, ...], levels: list[Any]) -> list[Row]:
    title = ", ".join(names)
    if not levels:
        raise InputError(f"The factor {title!r} has no levels. Give at least one.")
    rows: dict[str, Row] = {}
    for given in levels:
        level = plain(given)
        parts = level if isinstance(level, tuple) and len(names) > 1 else [level]
        if not is_plain(level) or any(part != part for part in parts):
            raise InputError(
                f"A level of {title!r} must be a number, a text or a list of those, not "
                f"{given!r:.60}. Give it a name, and look the name up in your function."
            )
        values = (level,) if len(names) == 1 else level
        if not isinstance(values, tuple) or len(values) != len(names):
            raise InputError(f"Each row of {title!r} needs {len(names)} values, unlike {given!r}.")
        if canonical(values) in rows:
            raise InputError(f"The factor {title!r} has the level {level!r} twice. Keep one.")
        rows[canonical(values)] = dict(zip(names, values, strict=True))
    return list(rows.values())


def _too_many(count: int) -> InputError:
    return InputError(
        f"The grid has {count:,} cells; the limit is {MAX_CELLS:,}. Use fewer levels, "
        "or split the study."
    )
