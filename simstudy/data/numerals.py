"""Bring typed numbers to one spelling: a decimal point, an ASCII minus, no digit grouping."""

import re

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
    # Which marks a number admits depends only on the pattern of its digits, and patterns are few.
    pattern = str.maketrans("23456789", "1" * 8)
    marks: dict[str, set[str]] = {}
    shapes: list[list[str]] = []
    for cells in zip(*rows, strict=True):
        shapes.append("\0".join(cells).translate(pattern).split("\0"))
        marks.update({shape: _marks(shape) for shape in set(shapes[-1]) - marks.keys()})
    in_table = {mark for admitted in marks.values() if len(admitted) == 1 for mark in admitted}

    for index, column in enumerate(shapes):
        numeric = {shape for shape in column if marks[shape]}
        certain = {mark for shape in numeric if len(marks[shape]) == 1 for mark in marks[shape]}
        evidence = certain or in_table
        mark = min(evidence) if len(evidence) == 1 else None
        respell = {}
        for shape in sorted(numeric, key=column.index):
            own = min(marks[shape]) if len(marks[shape]) == 1 else mark
            # A point is a decimal point unless commas are shown to be, in a file of text.
            if "," not in shape and (own is None or not delimiter):
                own = "."
            if own is None:
                row = column.index(shape)
                raise InputError(
                    f"{name}, row {lines[row]}: {rows[row][index]!r} in column {columns[index]!r} "
                    "may have a decimal comma or a thousands separator. "
                    "Write it with a decimal point and no separator."
                )
            if own == "," or _UNUSUAL.search(shape):
                respell[shape] = _UNGROUP[own] | _TO_MINUS, bool(re.search(f"[{_GAPS}]", shape))
        for cells_of_row, shape in zip(rows, column, strict=True) if respell else ():
            if shape in respell:
                cells_of_row[index] = _respell(cells_of_row[index], *respell[shape])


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
