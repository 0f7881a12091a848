"""Brings typed numbers to one spelling: a decimal point, an ASCII minus, no digit grouping."""

import functools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers import printed
from simstudy.readers.printed import MINUS_SIGNS

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "?", ".", "-", "\u2013", "\u2014"}

_GAPS = " '\u00a0\u2009\u202f\u2019"
_TO_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_DIGITS = re.compile(rf"\d{{1,3}}(?:[{_GAPS}]\d{{3}})+(?!\d)(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*\.?")
_UNUSUAL = re.compile(rf",|[{MINUS_SIGNS}]|\d[{_GAPS}]\d|\d\.\d{{3}}\.\d")
# How a number may be written when the key is the decimal mark.
_WRITTEN = {
    mark: re.compile(rf"(?:[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|\d*)(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_UNGROUP = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(group + _GAPS)}) for mark, group in (".,", ",.")
}


class Stored(str):
    """A number that its file holds as a number, so that its point is surely a decimal one."""


@functools.lru_cache(4096)
def is_numeric(cell: str) -> bool:
    """Whether it is a printed number in some spelling."""
    if len(cell) > 100:
        return False
    skeleton = _DIGITS.sub("1", printed.with_plain_powers(cell)).translate(_TO_MINUS)
    return printed.parse(skeleton) is not None


def plain_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """The decimal mark that these cells show for certain; "" if they show none, None for text."""
    marks = [_marks(shape) for shape in set(_shapes(c for c in cells if c.lower() not in MISSING))]
    if not all(marks):
        return None
    certain = _certain(marks)
    if len(certain) == 1:
        return min(certain)
    return "." if delimiter == "," and not certain else ""


def normalise(
    columns: list[list[str]],
    lines: Sequence[int] | np.ndarray,
    titles: list[str],
    name: str,
    delimiter: str,
    strict: bool = False,
) -> None:
    """Respell the numeric cells in place. `delimiter` is empty for a spreadsheet.

    "1,234" may be either of two numbers. The other numbers in its column decide, then those of
    the whole table; if they cannot, the table is refused. If `strict`, so may "1.234" be.
    """
    shapes = [_shapes(cells) for cells in columns]
    marks = {shape: _marks(shape) for shape in set().union(*shapes)}
    in_table = _certain(marks.values())
    for cells, column, title in zip(columns, shapes, titles, strict=True):
        numeric = {shape: marks[shape] for shape in dict.fromkeys(column) if marks[shape]}
        in_column = _certain(numeric.values())
        # Where points group thousands, small numbers have none; and semicolons suggest as much.
        has_whole = any(shape.isdigit() and shape != "0" for shape in numeric)
        ends_in_zero = any(re.fullmatch(r"\d+\.\d\d0", cell) for cell in cells[:1000])
        doubt_points = strict and (delimiter == ";" or (has_whole and ends_in_zero))
        chosen = {}
        for shape, admitted in numeric.items():
            if not _UNUSUAL.search(shape) and "." not in shape:
                continue
            mark = _decimal_mark(shape, admitted, in_column, in_table, delimiter, doubt_points)
            if mark is None:
                row = column.index(shape)
                raise InputError(
                    f"{name}, row {lines[row]}: {cells[row]!r} in column {title!r} "
                    "may have a decimal mark or a thousands separator. "
                    "Write the numbers with no separators, or save the table with commas."
                )
            if mark == "," or _UNUSUAL.search(shape):
                chosen[shape] = _UNGROUP[mark]
        for row, shape in enumerate(column if chosen else ()):
            if shape in chosen:
                cells[row] = _respell(cells[row], chosen[shape])


def _shapes(cells: Iterable[str]) -> list[str]:
    """Cells with every digit but a leading zero made a 1: few shapes remain to be examined."""
    typed = ("" if isinstance(cell, Stored) else printed.with_plain_powers(cell) for cell in cells)
    text = "\0".join(typed).translate(str.maketrans("23456789", "1" * 8))
    return re.sub(r"0(?<=\d0)", "1", text).split("\0")


def _certain(admitted: Iterable[set[str]]) -> set[str]:
    return {mark for marks in admitted if len(marks) == 1 for mark in marks}


def _decimal_mark(
    shape: str,
    admitted: set[str],
    in_column: set[str],
    in_table: set[str],
    delimiter: str,
    doubt_points: bool,
) -> str | None:
    if len(admitted) == 1:
        return min(admitted)
    if "," not in shape and "." not in shape:
        return "."
    if in_column:
        return min(in_column) if len(in_column) == 1 else None
    # Other columns are weaker evidence, and never outweigh what the delimiter suggests.
    if "," not in shape:
        if delimiter == "," or not (in_table or doubt_points):
            return "."
        return min(in_table) if len(in_table) == 1 else None
    if len(in_table) != 1 or (delimiter == ";" and in_table == {"."}):
        return None
    return min(in_table)


def _marks(cell: str) -> set[str]:
    """The decimal marks under which a cell is a number: none if it is text."""
    if not is_numeric(cell):
        return set()
    numbers = _DIGITS.findall(cell)
    return {mark for mark, form in _WRITTEN.items() if all(map(form.fullmatch, numbers))}


def _respell(cell: str, table: dict[int, str | None]) -> str:
    return _DIGITS.sub(lambda number: number[0].translate(table), cell).translate(_TO_MINUS)
