"""Finds the header of a table of data, under any titles, and the rows that it names."""

from collections import Counter

from simstudy.errors import InputError
from simstudy.readers import numerals
from simstudy.readers.grid import Grid
from simstudy.readers.numerals import MISSING


def header_and_body(grid: Grid) -> tuple[list[str], list[list[str]], list[int]]:
    """The column names, and the rows under them, all as long, with their lines."""
    start = _header_row(grid.rows)
    header, header_line = grid.rows[start], grid.lines[start]
    rows, lines = grid.rows[start + 1 :], grid.lines[start + 1 :]
    if has_row_names(header, rows, grid.delimiter):
        header = ["", *header]
    while len(rows) > 1 and _continues_header(header, rows[0], rows[1:4]):
        header, rows, lines = _joined(header, rows[0]), rows[1:], lines[1:]
    width = _extent(header)
    size = max([width, *map(len, rows[:1])])  # a separator may end every line
    for row, line in zip(rows, lines, strict=True):
        if any(row[width:]) or (len(row) < width and grid.delimiter):
            raise InputError(
                f"{grid.name}, row {line}: the header on row {header_line} has {width} cells, "
                f"but this row has {_extent(row)}. Give each row a cell per column, "
                "quote cells that hold the separator, and remove notes under the table."
            )
        if len(row) != size:
            row[:] = row[:size] + [""] * (size - len(row))
        if row[0] == header[0] and row[:width] == header[:width]:
            raise InputError(f"{grid.name}, row {line}: the header is repeated. Remove this row.")
    header = header[:width] + [""] * (size - width)
    check_names(header, len(rows), f"{grid.name}, row {header_line}")
    return header, rows, lines


def check_names(columns: list[str], rows: int, place: str) -> None:
    named = [column for column in columns if column]
    if all(map(numerals.is_numeric, named)) and columns[:1] != [""]:
        raise InputError(f"{place}: expected column names but found numbers. Add a header row.")
    for column, count in Counter(named).items():
        if count > 1:
            raise InputError(f"{place}: {count} columns are called {column!r}. Rename them.")
    if not rows:
        raise InputError(f"{place}: there are no rows under the header.")


def _header_row(rows: list[list[str]]) -> int:
    """The first row that is no title: titles fill one cell, or under half as many as the rest."""
    counts = [sum(map(bool, row)) for row in rows[:60]]
    usual = sorted(counts)[len(counts) * 3 // 4]
    for index, (row, count) in enumerate(zip(rows, counts, strict=False)):
        comment = row[0].startswith("#") and len(row) != len(rows[-1])
        corner = len(row) == 2 and not row[0]  # row names and a single column
        # A merged cell over most columns, beside one that is merged down into the next row.
        merged = count > 1 and index + 2 < len(counts) and counts[index + 1] < usual
        if not comment and (usual == 1 or corner or merged or count >= max(2, usual / 2)):
            return index
    return 0


def has_row_names(header: list[str], rows: list[list[str]], delimiter: str) -> bool:
    """R's write.table gives them no heading. A stray decimal comma also makes a row longer."""
    if not (rows and header[0] and all(len(row) == len(header) + 1 for row in rows)):
        return False
    names = [row[0] for row in rows]
    if names == [str(i + 1) for i in range(len(rows))]:
        return True
    could_be_split = delimiter == "," and all(map(numerals.is_numeric, names))
    return len(set(names)) == len(names) and any(row[-1] for row in rows) and not could_be_split


def _continues_header(header: list[str], row: list[str], below: list[list[str]]) -> bool:
    """Whether a header with merged cells goes on in this row: names, over numbers."""
    width = max(_extent(row) for row in (row, *below))
    has_gaps = "" in [*header, *[""] * width][1:width] or "" in row[:width] or len(row) < width
    names = [j for j, cell in enumerate(row) if cell.lower() not in MISSING]
    if not has_gaps or any(numerals.is_numeric(row[j]) for j in names):
        return False
    return any(j < len(other) and numerals.is_numeric(other[j]) for j in names for other in below)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """The lower name, or else the upper; both where the lower alone is not unique."""
    width, counts = max(len(upper), len(lower)), Counter(lower)
    names, spanning = [], ""
    for above, below in zip([*upper, *[""] * width], [*lower, *[""] * width][:width], strict=False):
        spanning = above or spanning
        names.append(
            f"{spanning} {below}".strip() if below and counts[below] > 1 else below or above
        )
    return names


def _extent(row: list[str]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)
