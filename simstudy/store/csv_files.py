"""CSV files in which text stays text, even in a spreadsheet, and reads back exactly."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.columns import TEXT
from simstudy.plan.grid import as_text, plain

_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = [map(_field, frame.iloc[:, j].tolist()) for j in range(frame.shape[1])]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_field, frame.columns))
        writer.writerows(zip(*columns, strict=True))


def read_csv(
    path: Path, levels: Mapping[str, list[Any]], renamed: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read what `write_csv` wrote, giving the columns in `levels` their original values."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = ([text.removeprefix("'") for text in row] for row in csv.reader(file))
    if any(len(row) != len(header) for row in rows):
        raise ValueError(f"a row of {path.name} is cut short")
    columns: dict[str, Any] = {}
    for j, name in enumerate((renamed or {}).get(name, name) for name in header):
        texts = [row[j] for row in rows]
        if name in levels:
            original: dict[str, Any] = {str(float(x)): x for x in levels[name] if type(x) is int}
            original |= {"": None} | {as_text(x): x for x in levels[name]}
            columns[name] = key_column([original.get(text, text) for text in texts])
        else:
            columns[name] = texts if name in TEXT else _numbers(texts)
    return pd.DataFrame(columns)


def key_column(levels: list[Any]) -> pd.Series:
    """A column of levels. Numbers beside texts stay numbers, and None stays None."""
    uniform = set(map(type, levels)) in ({int}, {float}, {int, float}, {str}, {bool})
    return pd.Series(levels, dtype=None if uniform else object)


def keyed_frame(rows: list[dict[str, Any]], keys: list[str], others: Sequence[str]) -> pd.DataFrame:
    columns = {name: key_column([row.get(name) for row in rows]) for name in keys}
    values = {name: pd.Series([row.get(name, np.nan) for row in rows]) for name in others}
    return pd.DataFrame(columns | values)


def _field(value: Any) -> str:
    if value is pd.NA or (isinstance(value, float) and value != value):
        return ""
    text = as_text(plain(value))
    risky = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n", "'"))
    return "'" + text if risky and isinstance(value, str) and not _NUMBER.fullmatch(text) else text


def _numbers(texts: list[str]) -> Any:
    try:
        return np.array([int(text) for text in texts], dtype=np.int64)
    except (ValueError, OverflowError):
        try:
            return np.array([float(text or "nan") for text in texts])
        except ValueError:
            return texts
