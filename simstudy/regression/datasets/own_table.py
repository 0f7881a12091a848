"""A table as regressors and a response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.readers.tables import MISSING, TextTable, read_table
from simstudy.readers.text import describe_file

_NO_LABEL = MISSING - {"none", "-"}  # these two may name a class, beside "some" or "+"


@dataclass(frozen=True)
class DataSet:
    X: np.ndarray  # (n, p)
    y: np.ndarray | None
    inputs: tuple[dict[str, str], ...] = ()  # for the manifest
    notes: tuple[str, ...] = ()  # for under the table


def read_data_set(
    path: Path,
    response: str | None,
    drop: Sequence[str] = (),
    drop_incomplete: bool = False,
    binary: bool = False,
) -> DataSet:
    """Every column but the response and those in `drop` is a regressor, and must hold numbers.

    A `binary` response may hold any two labels; the later in order becomes 1.
    """
    table = read_table(path, displayed=False)
    target = None if response is None else _column(table, response)
    unwanted = {target, *(_column(table, name) for name in drop)}
    columns = [j for j, name in enumerate(table.columns) if name and j not in unwanted]
    if not columns:
        raise InputError(f"{table.name} has no column left to serve as a regressor.")
    notes = []
    if "" in table.columns:
        notes.append("A column with no name is taken for row names, and left out.")
    if drop_incomplete:
        gaps = dict.fromkeys(columns, MISSING)
        if target is not None:
            gaps[target] = _NO_LABEL if binary else MISSING
        kept = [
            i
            for i, row in enumerate(table.rows)
            if all(row[j].lower() not in marks for j, marks in gaps.items())
        ]
        notes.append(
            f"{len(table.rows) - len(kept)} of {len(table.rows)} rows are incomplete, and left out."
        )
        table = replace(
            table, rows=[table.rows[i] for i in kept], lines=[table.lines[i] for i in kept]
        )
    try:
        X = np.column_stack([table.numbers(j) for j in columns])
    except InputError as error:
        fixes = (
            "Leave a column out with design.drop=NAME, or incomplete rows with design.missing=drop."
        )
        raise InputError(f"{error} {fixes}") from error
    y = None
    if target is not None:
        y = _labels(table, target, notes) if binary else table.numbers(target)
    return DataSet(X, y, (describe_file(path),), tuple(notes))


def _column(table: TextTable, name: str) -> int:
    if (found := table.find(name)) is None:
        raise unknown("column", name, table.columns, f" in {table.name}")
    return found


def _labels(table: TextTable, column: int, notes: list[str]) -> np.ndarray:
    texts = [row[column] for row in table.rows]
    try:
        values = table.numbers(column)
    except InputError:
        if any(text.lower() in _NO_LABEL for text in texts):
            raise
        values = np.array(texts)
    levels, y = np.unique(values, return_inverse=True)
    name = table.columns[column]
    if len(levels) != 2:
        raise InputError(
            f"{table.name}: a binary response has 2 values, and {name!r} has {len(levels)}."
        )
    if levels.tolist() != [0, 1]:
        notes.append(f"The response is 1 where {name} is {texts[y.argmax()]}.")
    return y.astype(float)
