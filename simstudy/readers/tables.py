"""A table of data: named columns under a header, with whatever surrounds them removed."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.readers import frames, numerals, printed
from simstudy.readers.grid import Grid, grid_of, table_bytes
from simstudy.readers.header import check_names, header_and_body
from simstudy.readers.large_csv import Column, read_body
from simstudy.readers.numerals import MISSING
from simstudy.readers.text import PathLike, encoding_of, head_of_large, in_one_form

LARGE = 2**20  # bytes, beyond which only the head of a delimited file is read in Python
_TRUTH = ({"true": 1.0, "false": 0.0}, {"t": 1.0, "f": 0.0}, {"wahr": 1.0, "falsch": 0.0})


@dataclass
class Table:
    name: str
    columns: list[str]  # an unnamed column, such as R's row names, is ""
    cells: list[Column]  # by column; text has its numbers in one spelling
    lines: np.ndarray  # where each row is in the file, counting from 1
    index: list[str] = field(default_factory=list)  # the columns that were pandas' index
    is_typed: bool = False  # its format marks missing values itself, so that "NA" is a label
    notes: list[str] = field(default_factory=list)  # on what else the file holds

    def find(self, name: str) -> int | None:
        """The index of a column, ignoring case and spaces unless they tell two columns apart."""
        name = in_one_form(name)
        if name.strip() in self.columns:
            return self.columns.index(name.strip())
        found = [i for i, column in enumerate(self.columns) if _fold(column) == _fold(name)]
        if len(found) > 1:
            both = " or ".join(repr(self.columns[i]) for i in found)
            raise InputError(f"{self.name}: {name!r} could be column {both}. Spell it exactly.")
        return found[0] if found else None

    def texts(self, index: int) -> list[str]:
        cells = self.cells[index]
        if isinstance(cells, list):
            return cells
        return ["" if x != x else repr(x).removesuffix(".0") for x in cells.tolist()]

    def is_missing(self, index: int, marks: set[str] = MISSING) -> np.ndarray:
        cells = self.cells[index]
        if isinstance(cells, np.ndarray):
            return np.isnan(cells)
        return np.array([cell.lower() in marks for cell in cells], bool)

    def numbers(self, index: int) -> np.ndarray:
        """A column as finite floats, of shape (rows,). False and true are 0 and 1."""
        cells = self.cells[index]
        values = cells if isinstance(cells, np.ndarray) else _floats(cells)
        if np.isfinite(values).all():
            return values
        row = int(np.argmin(np.isfinite(values)))
        place = f"{self.name}, row {self.lines[row]}: column {self.columns[index] or index + 1!r}"
        if self.is_missing(index)[row]:
            raise InputError(f"{place} has a missing value. Fill it in, or remove the row.")
        raise InputError(
            f"{place} holds {self.texts(index)[row][:40]!r}, which is not a finite number."
        )

    def rows_where(self, kept: np.ndarray) -> "Table":
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        cells = [c[rows] if isinstance(c, np.ndarray) else [c[i] for i in rows] for c in self.cells]
        return replace(self, cells=cells, lines=self.lines[rows])


def read_table(path: PathLike, sheet: str | int | None = None) -> Table:
    name, head = Path(path).name, head_of_large(path, LARGE)
    if sheet is None and head and (table := _from_large_text(head, Path(path), name)):
        return table
    content = table_bytes(path)
    if sheet is None and not content.startswith(b"PK\x03\x04"):
        if (frame := frames.read_frame(content, name)) is not None:
            return _from_frame(frame, name)
        was_packed = head is None and len(content) > LARGE
        if was_packed and (table := _from_large_text(content, content, name)):
            return table
    grid = grid_of(content, name, displayed=False, sheet=sheet)
    header, rows, lines = header_and_body(grid)
    return _table(grid, header, [list(c) for c in zip(*rows, strict=True)], np.array(lines))


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    index = [str(level) for level in frame.index.names if level and level not in frame]
    frame = frame.reset_index(index) if index else frame
    cells: list[Column] = [
        column.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(column)
        else frames.texts(column)
        for _, column in frame.items()
    ]
    names = [in_one_form(str(title)).strip() for title in frame.columns]
    check_names(names, len(frame), name)
    return Table(name, names, cells, np.arange(1, len(frame) + 1), index, is_typed=True)


def _from_large_text(start: bytes, whole: Path | bytes, name: str) -> Table | None:
    """The head tells the header and how numbers are written. None if the rest is not so plain."""
    head = start[: start.rfind(b"\n", 0, LARGE // 4) + 1]
    if not head or frames.format_of(head, name):
        return None
    if (encoding := encoding_of(head)) not in ("utf-8", "cp1252"):
        return None
    try:
        grid = grid_of(head, name, displayed=False)
        header, rows, lines = header_and_body(grid)
    except InputError:  # perhaps only because the head was cut off
        return None
    if not grid.delimiter:
        return None
    marks = [numerals.plain_mark(cells, grid.delimiter) for cells in zip(*rows, strict=True)]
    cells = read_body(whole, encoding, lines[0] - 1, grid.delimiter, marks)
    if cells is None:
        return None
    table = Table(name, header, cells, lines[0] + np.arange(len(cells[0])))
    table = table.rows_where(~np.all([table.is_missing(j, {""}) for j in range(len(cells))], 0))
    return _table(grid, header, table.cells, table.lines)


def _table(grid: Grid, header: list[str], cells: list[Column], lines: np.ndarray) -> Table:
    """Without the columns that hold nothing, and with numbers in one spelling."""
    table = Table(grid.name, header, cells, lines)
    for other in grid.others:
        table.notes.append(f"{grid.name} has another table at row {other.lines[0]}, left out.")
    used = [j for j in range(len(cells)) if header[j] or not table.is_missing(j, {""}).all()]
    table.columns, table.cells = [header[j] for j in used], [cells[j] for j in used]
    texts = {j: column for j, column in enumerate(table.cells) if isinstance(column, list)}
    names = [table.columns[j] for j in texts]
    numerals.normalise(list(texts.values()), lines, names, grid.name, grid.delimiter, strict=True)
    return table


def _floats(cells: list[str]) -> np.ndarray:
    """NaN for what is no number."""
    try:
        if "_" not in "".join(cells):  # Python reads 1_0 as 10
            return np.array(cells, dtype=float)
    except ValueError:
        pass
    words = {cell.lower() for cell in set(cells)} - MISSING
    for truth in _TRUTH:
        if words <= truth.keys() and words != {"f"}:  # F alone may be a sex
            return np.array([truth.get(cell.lower(), np.nan) for cell in cells])
    return np.array([float(c) if re.fullmatch(printed.NUMBER, c) else np.nan for c in cells])


def _fold(name: str) -> str:
    return "".join(name.casefold().split())
