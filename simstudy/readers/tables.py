"""The one reader of users' tables: CSV, TSV, xlsx and Parquet, gzipped or not."""

import itertools
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.readers import formats, numerals
from simstudy.readers.text import MAX_BYTES, PathLike, decode, read_bytes

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "?", ".", "-", "\u2013", "\u2014"}


@dataclass
class TextTable:
    """Cells as they were typed, so that "49.40" keeps its digits, with numbers in one spelling."""

    name: str
    columns: list[str]  # an unnamed column, such as R's row names, is ""
    rows: list[list[str]]  # each as long as `columns`
    lines: list[int]  # where each row is in the file, counting from 1

    def find(self, name: str) -> int | None:
        """The index of a column, ignoring case and spaces unless they tell two columns apart."""
        if name.strip() in self.columns:
            return self.columns.index(name.strip())
        found = [i for i, column in enumerate(self.columns) if _fold(column) == _fold(name)]
        if len(found) > 1:
            both = " or ".join(repr(self.columns[i]) for i in found)
            raise InputError(f"{self.name}: {name!r} could be column {both}. Spell it exactly.")
        return found[0] if found else None

    def numbers(self, index: int) -> np.ndarray:
        """A column as finite floats, of shape (rows,)."""
        cells = [row[index] for row in self.rows]
        try:
            values = np.array(cells, dtype=float)
            if np.isfinite(values).all() and "_" not in "".join(cells):  # Python reads 1_0 as 10
                return values
        except ValueError:
            pass
        line, cell = next(
            (line, cell)
            for line, cell in zip(self.lines, cells, strict=True)
            if not (numerals.PLAIN.fullmatch(cell) and np.isfinite(float(cell)))
        )
        place = f"{self.name}, row {line}: column {self.columns[index] or index + 1!r}"
        if cell.casefold() in MISSING:
            raise InputError(f"{place} has a missing value. Fill it in, or remove the row.")
        raise InputError(
            f"{place} holds {cell[:40]!r}, which is not a finite number. "
            "Correct it, code the column as numbers, or remove the column."
        )


def read_table(path: PathLike, limit: int = MAX_BYTES, *, displayed: bool = True) -> TextTable:
    """Read a table with one header row. The format is told from the content, not the name.

    A spreadsheet's numbers come with the digits that it displays, as a published table needs;
    `displayed=False` gives every digit that is stored, as data need.
    """
    name, content = Path(path).name, read_bytes(path, limit)
    delimiter = ""
    if content.startswith(b"PAR1") and b"\0" in content:
        rows = formats.parquet_rows(content, name, limit)
        return _checked(TextTable(name, rows[0], rows[1:], list(range(1, len(rows)))), 1)
    if content.startswith(b"PK\x03\x04"):
        rows = formats.sheet_rows(content, name, limit, displayed)
        lines = list(range(1, len(rows) + 1))
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted workbook. Save it as xlsx or CSV.")
    else:
        rows, lines, delimiter = formats.text_rows(decode(content, name), name)
    table = _shape(name, rows, lines, ragged=not delimiter)
    numerals.normalise(table.rows, table.lines, table.columns, name, delimiter)
    return table


def _shape(name: str, rows: list[list[str]], lines: list[int], ragged: bool) -> TextTable:
    """Find the header, and drop what surrounds the table: titles, empty rows, empty columns."""
    filled = [any(row) for row in rows]
    rows, lines = list(itertools.compress(rows, filled)), list(itertools.compress(lines, filled))
    if not rows:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    start = _header_row(rows)
    header, header_line = rows[start], lines[start]
    rows, lines = rows[start + 1 :], lines[start + 1 :]
    if rows and header[0] and all(len(row) == len(header) + 1 for row in rows):
        names = [row[0] for row in rows]  # R's write.table gives its row names no heading
        if names == [str(i + 1) for i in range(len(rows))]:
            header = ["", *header]
    width = _extent(header)
    for row, line in zip(rows, lines, strict=True):
        if len(row) != width:
            if any(row[width:]) or (len(row) < width and not ragged):
                raise InputError(
                    f"{name}, row {line}: the header on row {header_line} has {width} cells, "
                    f"but this row has {_extent(row)}. Give each row a cell per column, "
                    "quote cells that hold the separator, and remove notes under the table."
                )
            row[:] = row[:width] + [""] * (width - len(row))
        if row[0] == header[0] and row == header[:width]:
            raise InputError(f"{name}, row {line}: the header is repeated. Remove this row.")
    used = [i for i in range(width) if header[i] or any(row[i] for row in rows)]
    if len(used) < width:
        rows = [[row[i] for i in used] for row in rows]
    return _checked(TextTable(name, [header[i] for i in used], rows, lines), header_line)


def _header_row(rows: list[list[str]]) -> int:
    """The first row that is no title: titles fill one cell, or under half as many as the rest."""
    counts = [sum(map(bool, row)) for row in rows[:60]]
    usual = sorted(counts)[len(counts) * 3 // 4]
    for index, (row, count) in enumerate(zip(rows, counts, strict=False)):
        comment = row[0].startswith("#") and len(row) != len(rows[-1])
        corner = len(row) == 2 and not row[0]  # row names and a single column
        if not comment and (usual == 1 or corner or count >= max(2, usual / 2)):
            return index
    return 0


def _checked(table: TextTable, header_line: int) -> TextTable:
    place = f"{table.name}, row {header_line}"
    named = [column for column in table.columns if column]
    if all(map(numerals.is_numeric, named)) and table.columns[:1] != [""]:
        raise InputError(f"{place}: expected column names but found numbers. Add a header row.")
    for column, count in Counter(named).items():
        if count > 1:
            raise InputError(f"{place}: {count} columns are called {column!r}. Rename them.")
    if not table.rows:
        raise InputError(f"{place}: there are no rows under the header.")
    return table


def _extent(row: list[str]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


def _fold(name: str) -> str:
    return "".join(name.casefold().split())
