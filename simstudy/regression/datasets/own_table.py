"""A table as regressors and a response."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.readers.numerals import MISSING
from simstudy.readers.tables import Table, read_table
from simstudy.readers.text import describe_file

_NO_LABEL = MISSING - {"none", "-"}  # these two may name a class, beside "some" or "+"
_ROW_NAMES = re.compile(r"|unnamed: ?\d+(\.\d+)?|\.\.\.1|row[._ ]?names?|__index_level_\d+__")
_ROW_NUMBERS = ("index", "level_0", "X", "X.1", "V1", "_index")  # if they count the rows
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|median|sd)\W*", re.IGNORECASE
)
_FIXES = (
    "Code a column of labels with design.categorical=NAME, leave one out with design.drop=NAME, "
    "or incomplete rows with design.missing=drop."
)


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
    categorical: Sequence[str] = (),
    sheet: str | int | None = None,
) -> DataSet:
    """Every column but the response and those in `drop` is a regressor: numbers, or `categorical`.

    A `binary` response may hold any two labels; the later in order becomes 1.
    """
    table = read_table(path, sheet)
    notes = list(table.notes)
    table = _without_totals(table, notes)
    target = None if response is None else _column(table, response)
    labelled = {_column(table, name) for name in categorical}
    unwanted = {target, *(_column(table, name) for name in drop)}
    unwanted |= _row_names(table, unwanted | labelled, notes)
    columns = [j for j in range(len(table.columns)) if j not in unwanted]
    if not columns:
        raise InputError(f"{table.name} has no column left to serve as a regressor.")
    if drop_incomplete:
        marks = {j: _no_label(table) if j in labelled else MISSING for j in columns}
        if target is not None:
            marks[target] = _no_label(table) if binary else MISSING
        gaps = np.any([table.is_missing(j, marks[j]) for j in marks], axis=0)
        notes.append(f"{gaps.sum()} of {len(gaps)} rows are incomplete, and left out.")
        table = table.rows_where(~gaps)
    try:
        X = np.column_stack(
            [_dummies(table, j, notes) if j in labelled else table.numbers(j) for j in columns]
        )
    except InputError as error:
        raise InputError(f"{error} {_FIXES}") from error
    y = None
    if target is not None:
        y = _binary(table, target, notes) if binary else table.numbers(target)
    return DataSet(X, y, (describe_file(path),), tuple(notes))


def _no_label(table: Table) -> set[str]:
    """Return the texts that stand for a missing label."""
    return {""} if table.is_typed else _NO_LABEL


def _column(table: Table, name: str) -> int:
    if (found := table.find(str(name))) is None:
        raise unknown("column", name, table.columns, f" in {table.name}")
    return found


def _row_names(table: Table, named: set[int | None], notes: list[str]) -> set[int]:
    """The columns that R or pandas wrote to name the rows, but for those that the user `named`."""
    found: set[int] = set()
    for j, name in enumerate(table.columns):
        is_leading = len(found | named.intersection(range(j))) == j
        if not name and not is_leading:
            raise InputError(
                f"{table.name}: column {j + 1} has values but no name. Give each column a name "
                "in one header row, with no merged cells."
            )
        counts = name in _ROW_NUMBERS and is_leading and _counts_rows(table, j)
        if j not in named and (_ROW_NAMES.fullmatch(name.lower()) or name in table.index or counts):
            found.add(j)
            which = f"The column {name!r}" if name else "A column with no name"
            notes.append(f"{which} is taken for row names, and left out.")
    return found


def _counts_rows(table: Table, column: int) -> bool:
    texts = table.texts(column)
    counting = ([str(i + start) for i in range(len(texts))] for start in (0, 1))
    return len(table.columns) > 2 and texts in counting


def _without_totals(table: Table, notes: list[str]) -> Table:
    """A last row that is labelled as a total is left out; one that only adds up is refused."""
    while len(table.lines) > 1:
        line = table.lines[-1]
        labels = [c[-1] for c in table.cells if isinstance(c, list) and c.count(c[-1]) == 1]
        if not (label := next(filter(_TOTAL.fullmatch, labels), None)):
            break
        notes.append(f"Row {line}, {label!r}, is not an observation, and is left out.")
        table = table.rows_where(table.lines != line)
    adds_up = []
    for j in range(len(table.columns)):
        try:
            values = table.numbers(j)
        except InputError:
            continue
        is_telling = np.count_nonzero(values[:-1]) > 2 and abs(values[-1]) > 1e-6
        adds_up.append(is_telling and np.isclose(values[-1], values[:-1].sum(), rtol=1e-6))
    if sum(adds_up) >= max(2, len(adds_up) - 1):
        raise InputError(
            f"{table.name}, row {table.lines[-1]}: it is the total of the rows above. Remove it."
        )
    return table


def _labels(table: Table, column: int) -> tuple[list[str], np.ndarray]:
    """The distinct labels, in order, and each row's place among them."""
    texts = table.texts(column)
    try:
        values = table.numbers(column)
    except InputError:
        if (gaps := table.is_missing(column, _no_label(table))).any():
            place = f"{table.name}, row {table.lines[gaps.argmax()]}"
            raise InputError(
                f"{place}: column {table.columns[column]!r} has a missing value."
            ) from None
        values = np.array(texts)
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return [texts[row] for row in first], codes


def _dummies(table: Table, column: int, notes: list[str]) -> np.ndarray:
    """An indicator for each label but the first, as R codes a factor."""
    (labels, codes), name = _labels(table, column), table.columns[column]
    if len(labels) > max(100, len(codes) / 2):
        raise InputError(f"{table.name}: {name!r} has {len(labels):,} labels, too many to code.")
    notes.append(f"{name} has an indicator for each of its {len(labels)} labels but {labels[0]}.")
    spellings: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (other := spellings.setdefault(plain, label)) != label:
            notes.append(
                f"In {name}, {other!r} and {label!r} count as two labels. "
                "If they are one, spell them alike."
            )
    return (codes[:, None] == np.arange(1, len(labels))).astype(float)


def _binary(table: Table, column: int, notes: list[str]) -> np.ndarray:
    (labels, codes), name = _labels(table, column), table.columns[column]
    if len(labels) != 2:
        raise InputError(
            f"{table.name}: a binary response has 2 values, and {name!r} has {len(labels)}."
        )
    if [label.removesuffix(".0") for label in labels] != ["0", "1"]:
        notes.append(f"The response is 1 where {name} is {labels[1]}.")
    return codes.astype(float)
