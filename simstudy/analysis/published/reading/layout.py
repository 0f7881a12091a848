"""Tells the parts of a printed table apart: titles, header rows, labels down the side, numbers."""

import re
from dataclasses import dataclass, replace

from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.analysis.published.reading.spacing import in_columns, is_prose
from simstudy.errors import InputError
from simstudy.plan.grid import as_text
from simstudy.readers import numerals, printed
from simstudy.readers.grid import Grid
from simstudy.readers.header import has_row_names
from simstudy.readers.spaced import Word


@dataclass
class Layout:
    name: str
    titles: list[str]  # the lone cells above the header
    header: list[list[str]]  # all rows are as long, and no column is empty
    body: list[list[str]]
    lines: list[int]  # of the body's rows
    header_line: int
    footnotes: list[str]
    left_over: list[str]  # the rows of numbers that stand outside the table


def lone_text(row: list[str]) -> str | None:
    """The text of a row that holds nothing else: a title, a panel's heading or a footnote."""
    filled = [cell for cell in row if cell]
    names = {cell.partition("=")[0].strip() for cell in filled if "=" in cell}
    if len(names) == len(filled) > 1 and row[0]:
        return ", ".join(filled)  # its commas were not quoted
    is_lone = len(filled) == 1 and not numerals.is_numeric(filled[0])
    return filled[0] if is_lone and not printed.is_blank(filled[0]) else None


def find_layout(grid: Grid, words: Vocabulary) -> Layout:
    grid = _without_column_numbers(grid, words)
    start, end, stop = _bounds(grid, words)
    header = grid.rows[start:end]
    further = [i for i in range(end + 1, stop) if _is_other_header(grid.rows[i], header, words)]
    stop = min([stop, *further])
    kept = [i for i in range(end, stop) if grid.rows[i] not in header]  # a panel may repeat it
    body = [grid.rows[i] for i in kept]
    lines = [grid.lines[i] for i in kept]
    if grid.delimiter == " ":
        header, body = in_columns(header, body, words, f"{grid.name}, row {grid.lines[start]}")
    elif grid.delimiter and len(header) == 1 and has_row_names(header[0], body, grid.delimiter):
        header = [["", *header[0]]]
    if grid.delimiter:
        _require_full_rows(header, body, lines, grid.name, grid.lines[start])
    width = max(map(len, header + body))
    columns = list(zip(*(row + [""] * (width - len(row)) for row in header + body), strict=True))
    columns = [column for column in columns if any(column)]
    below = [list(column[len(header) :]) for column in columns]
    titles = [next(filter(None, reversed(column[: len(header)])), "") for column in columns]
    for cells, title in zip(below, titles, strict=True):
        _respell_levels(cells, words.key_named(title), words)
    numerals.normalise(below, lines, titles, grid.name, grid.delimiter)
    separator = " " if grid.delimiter == " " else ", "
    texts = [separator.join(filter(None, row)) for row in grid.rows]
    outside = [*range(start), *(() if further else range(stop, len(texts)))]
    outside = [i for i in outside if _ends_in_number(grid.rows[i])]
    left_over = [f"row {grid.lines[i]} ({texts[i]!r})" for i in outside]
    if further:
        left_over.append(f"the further table at row {grid.lines[stop]}")
    return Layout(
        grid.name,
        texts[:start],
        [[_heading_text(column[i]) for column in columns] for i in range(len(header))],
        list(map(list, zip(*below, strict=True))),
        lines,
        grid.lines[start],
        texts[stop:],
        left_over,
    )


def _respell_levels(cells: list[str], key: str | None, words: Vocabulary) -> None:
    """Let a factor's levels tell what a label such as 1,000 means."""
    for index, cell in enumerate(cells):
        if key and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) and words.has_level(key, cell):
            cells[index] = as_text(words.level(key, cell))


def _without_column_numbers(grid: Grid, words: Vocabulary) -> Grid:
    """Remove the row (1), (2), ... that Stata's esttab and some journals put in a header."""
    for index, row in enumerate(grid.rows):
        filled = [cell for cell in row if cell]
        if filled == [f"({j + 1})" for j in range(len(filled))] and not words.is_level("(1)"):
            rows = grid.rows[:index] + grid.rows[index + 1 :]
            lines = grid.lines[:index] + grid.lines[index + 1 :]
            return replace(grid, rows=rows, lines=lines) if rows else grid
        if index > 0 and _ends_in_number(row):
            break
    return grid


def _bounds(grid: Grid, words: Vocabulary) -> tuple[int, int, int]:
    """Return the indices of the first row of the header, of the body and of the footnotes."""
    rows = grid.rows
    is_text = [grid.delimiter == " " and is_prose(row, words) for row in rows]
    start = next((i for i in range(len(rows)) if _starts_header(rows, i)), 0)
    if grid.delimiter == " " and start > 0 and _heads_one_column(rows, start - 1, words):
        start -= 1
    end = start + 1
    while end < len(rows) - 1:
        # pandas ends a header with the names of the labels, so the row above that belongs to it.
        is_over_names = _names_keys(rows[end + 1], words) and rows[end + 1] not in rows[:end]
        is_over_names = is_over_names and not _names_keys(rows[end - 1], words)
        is_heading = is_over_names and end < start + 3 and not _has_role(rows[start], "value")
        if not is_heading and not _continues_header(rows[start:end], rows[end], words):
            break
        end += 1
    while start < end - 1 and is_text[start] and not _names_keys(rows[start + 1], words):
        start += 1
    last = max((i for i, row in enumerate(rows) if _has_entries(row) and not is_text[i]), default=0)
    if last < end:
        raise InputError(f"{grid.name} has no numbers under its header on row {grid.lines[start]}.")
    return start, end, last + 1


def _is_other_header(row: list[str], header: list[list[str]], words: Vocabulary) -> bool:
    """Tell whether a row under the numbers names other columns, and so begins another table."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or row in header or lone_text(row):
        return False
    if any(numerals.is_numeric(cell) or printed.is_blank(cell) for cell in filled):
        return False
    if words.key_named(row[0]) and row[0] == header[-1][0]:
        return True
    whole = words.heading(" ".join(filled), None)
    if whole and not whole.unread:  # the heading of a panel
        return False
    if isinstance(row[0], Word):
        return all(words.heading(cell, None) for cell in filled)
    return not row[0] and [*map(bool, row)] == [*map(bool, header[-1])]


def _heads_one_column(rows: list[list[str]], index: int, words: Vocabulary) -> bool:
    """Tell whether a lone word heads the only column of numbers, as on a console."""
    word = rows[index][0]
    below = rows[index + 1]
    if len(rows[index]) > 1:
        return False
    if _names_keys(below, words):
        return True
    is_indented = isinstance(word, Word) and word.start > 0
    return is_indented and _ends_in_number(below) and not any(map(words.key_named, [word, *below]))


def _require_full_rows(
    header: list[list[str]], body: list[list[str]], lines: list[int], name: str, header_line: int
) -> None:
    width = max(map(len, header))
    for row, line in zip(body, lines, strict=True):
        is_short = any(header[-1][len(row) :])
        if not lone_text(row) and (is_short or any(row[width:])):
            raise InputError(
                f"{name}, row {line}: the header on row {header_line} has {width} "
                f"cells, but this row has {len(row)}. Give each row a cell per column, "
                "and quote cells that hold the separator."
            )


def _ends_in_number(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) > 1 and numerals.is_numeric(filled[-1])


def _heading_text(text: str) -> str:
    """With the decimal point for a comma, as in "rho = 0,5"."""
    return re.sub(r"(?<![\d,])(0|\d+(?=,\d\d?\b)),(?=\d)", r"\1.", text).replace("\u2212", "-")


def _has_entries(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if re.match(r"(?:notes?|source)\b|[*†#]", filled[0], re.IGNORECASE):
        return False
    return any(map(numerals.is_numeric, filled)) or (len(filled) > 1 and not lone_text(row))


def _starts_header(rows: list[list[str]], index: int) -> bool:
    """A title fills one cell, at the left; or is prose, which its commas may have split."""
    row, below = rows[index], rows[index + 1 :]
    if row[0].startswith("#") or re.match(r"table\b", next(filter(None, row)), re.IGNORECASE):
        return False
    if sum(map(bool, row)) > 1:
        return not lone_text(row)
    margin = min((other.index(next(filter(None, other))) for other in below), default=0)
    is_spanning = not any(row[: margin + 1])
    return is_spanning or (bool(below) and all(len(other) == 1 for other in below))


def _continues_header(above: list[list[str]], row: list[str], words: Vocabulary) -> bool:
    filled = [cell for cell in row if cell]
    numbers = [cell for cell in filled if numerals.is_numeric(cell)]
    if lone_text(row) or _names_keys(row, words):
        return _names_keys(row, words)
    if not numbers:
        return not any(map(printed.is_blank, filled)) and not _has_role(above[-1], "value")
    if _has_role(above[-1], "value") or not any(map(words.is_level, map(_heading_text, numbers))):
        return False
    # Levels such as 50 and 100 are headings if a key's name stands beside them, or a span above.
    names = [cell for cell in filled if not printed.is_blank(cell)]  # N/A does not name n
    if any(words.key_named(part) for cell in names for part in re.split(r"\s*[\\/]\s*", cell)):
        return True
    first = row.index(numbers[0])
    spans = "" in above[-1][first + 1 : len(row)] or len(above[-1]) < len(row)
    are_levels = all(words.is_level(_heading_text(cell)) for cell in filled)
    lacks_labels = first > 0 and not any(row[:first])
    if lacks_labels and are_levels:
        return True
    return spans and (are_levels or (lacks_labels and any(above[-1][:first])))


def _names_keys(row: list[str], words: Vocabulary) -> bool:
    return all(words.key_named(cell) for cell in row if cell)


def _has_role(row: list[str], role: str) -> bool:
    return role in (cell.casefold() for cell in row)
