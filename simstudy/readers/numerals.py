"""Bring typed numbers to one spelling: a decimal point, an ASCII minus, no digit grouping."""

import re
from collections.abc import Iterable

from simstudy.errors import InputError

PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")

_MINUS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
_GAPS = " '\u00a0\u2009\u202f\u2019"
_TO_MINUS = str.maketrans(dict.fromkeys(_MINUS, "-"))
_DIGITS = re.compile(rf"\d{{1,3}}(?:[{_GAPS}]\d{{3}})+(?!\d)(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*\.?")
_NUMBER = rf"[-+{_MINUS}]?(?:{_DIGITS.pattern})(?:[eE][-+{_MINUS}]?\d+)?\s*%?"
# 3,1   > 150   3,1 (0,3)   3,1 +/- 0,3   each perhaps with a footnote's mark
_CELL = re.compile(
    rf"(?:[<>\u2264\u2265]=?\s*)?{_NUMBER}[*\u2020]*"
    rf"(?:\s*(?:\(\s*{_NUMBER}\s*\)|\[\s*{_NUMBER}\s*\]|(?:\u00b1|\+/?-)\s*{_NUMBER}))?[*\u2020]*"
)
_UNUSUAL = re.compile(rf",|[{_MINUS}]|\d[{_GAPS}]\d")
# How a number may be written when the key is the decimal mark.
_WRITTEN = {
    mark: re.compile(rf"(?:[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|\d*)(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_UNGROUP = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(group + _GAPS)}) for mark, group in (".,", ",.")
}


def is_numeric(cell: str) -> bool:
    return len(cell) < 100 and _CELL.fullmatch(cell) is not None


def normalise(
    rows: list[list[str]], lines: list[int], columns: list[str], name: str, delimiter: str
) -> None:
    """Respell the numeric cells in place. `delimiter` is empty for a spreadsheet.

    "1,234" may be either of two numbers. The other numbers in its column decide, then those of
    the whole table; if they cannot, the table is refused.
    """
    if not any(_UNUSUAL.search("\0".join(row)) for row in rows):
        return
    shapes = [_shapes(cells) for cells in zip(*rows, strict=True)]
    marks = {shape: _marks(shape) for shape in set().union(*shapes)}
    in_table = _certain(marks.values())
    for index, column in enumerate(shapes):
        numeric = {shape: marks[shape] for shape in column if marks[shape]}
        in_column = _certain(numeric.values())
        tables = {}
        for shape, admitted in numeric.items():
            if not _UNUSUAL.search(shape) and "." not in shape:
                continue
            mark = _decimal_mark(shape, admitted, in_column, in_table, delimiter)
            if mark is None:
                row = column.index(shape)
                raise InputError(
                    f"{name}, row {lines[row]}: {rows[row][index]!r} in column {columns[index]!r} "
                    "may have a decimal mark or a thousands separator. "
                    "Write the numbers with decimal points and no separators."
                )
            if mark == "," or _UNUSUAL.search(shape):
                tables[shape] = _UNGROUP[mark] | _TO_MINUS, bool(re.search(f"[{_GAPS}]", shape))
        for cells, shape in zip(rows, column, strict=True):
            if shape in tables:
                cells[index] = _respell(cells[index], *tables[shape])


def _shapes(cells: Iterable[str]) -> list[str]:
    """Cells with every digit but a leading zero made a 1: few shapes remain to be examined."""
    text = "\0".join(cells).translate(str.maketrans("23456789", "1" * 8))
    return re.sub(r"0(?<=\d0)", "1", text).split("\0")


def _certain(admitted: Iterable[set[str]]) -> set[str]:
    return {mark for marks in admitted if len(marks) == 1 for mark in marks}


def _decimal_mark(
    shape: str, admitted: set[str], in_column: set[str], in_table: set[str], delimiter: str
) -> str | None:
    if len(admitted) == 1:
        return min(admitted)
    if "," not in shape and not (delimiter and "." in shape):
        return "."  # there is no mark, or a spreadsheet wrote it
    if in_column:
        return min(in_column) if len(in_column) == 1 else None
    # Other columns are weaker evidence, and never outweigh what the delimiter suggests.
    if "," not in shape:
        return "," if in_table == {","} and delimiter != "," else "."
    if len(in_table) != 1 or (delimiter == ";" and in_table == {"."}):
        return None
    return min(in_table)


def _marks(cell: str) -> set[str]:
    """The decimal marks under which a cell is a number: none if it is text."""
    if not is_numeric(cell):
        return set()
    numbers = _DIGITS.findall(cell)
    return {mark for mark, form in _WRITTEN.items() if all(map(form.fullmatch, numbers))}


def _respell(cell: str, table: dict[int, str | None], spaced: bool) -> str:
    if not spaced:
        return cell.translate(table)
    return _DIGITS.sub(lambda number: number[0].translate(table), cell).translate(_TO_MINUS)
