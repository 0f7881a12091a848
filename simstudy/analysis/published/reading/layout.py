"""Tells the parts of a printed table apart: titles, header rows, labels down the side, numbers."""

import re
from dataclasses import dataclass

from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.errors import InputError
from simstudy.readers import numerals, printed
from simstudy.readers.grid import Grid
from simstudy.readers.header import has_row_names

# Columns that add to the numbers of their row, by the names that they go by.
ROLES = {name: name for name in ("value", "se", "sd", "sd_diff", "relation", "note")}
ROLES |= dict.fromkeys(["mean", "est", "estimate"], "value")
ROLES |= dict.fromkeys(["notes", "remark", "remarks", "comment", "comments"], "note")
ROLES |= dict.fromkeys(["mcse", "stderr", "stderror", "standarderror"], "se")


@dataclass
class Layout:
    name: str
    titles: list[str]  # the lone cells above the header
    header: list[list[str]]  # all rows are as long, and no column is empty
    body: list[list[str]]
    lines: list[int]  # of the body's rows
    header_line: int


def role_of(text: str) -> str | None:
    return ROLES.get(re.sub(r"[\s.()]", "", text.casefold()))


def lone_text(row: list[str]) -> str | None:
    """The text of a row that holds nothing else: a title, a panel's heading or a footnote."""
    filled = [cell for cell in row if cell]
    names = {cell.partition("=")[0].strip() for cell in filled if "=" in cell}
    if len(names) == len(filled) > 1 and row[0]:
        return ", ".join(filled)  # its commas were not quoted
    is_lone = len(filled) == 1 and not numerals.is_numeric(filled[0])
    return filled[0] if is_lone and not printed.is_blank(filled[0]) else None


def find_layout(grid: Grid, words: Vocabulary) -> Layout:
    rows, lines = grid.rows, grid.lines
    start = next((i for i in range(len(rows)) if _starts_header(rows, i)), 0)
    end = start + 1
    while end < len(rows) - 1 and _continues_header(rows[start:end], rows[end], words):
        end += 1
    last = max((i for i, row in enumerate(rows) if _has_entries(row)), default=0)
    if last < end:
        raise InputError(f"{grid.name} has no numbers under its header on row {lines[start]}.")
    header, body, lines = rows[start:end], rows[end : last + 1], grid.lines[end : last + 1]
    if grid.delimiter == " ":
        header, body = _aligned(header, body, words, f"{grid.name}, row {grid.lines[start]}")
    elif grid.delimiter and len(header) == 1 and has_row_names(header[0], body, grid.delimiter):
        header = [["", *header[0]]]
    width = max(map(len, header))
    for row, line in zip(body, lines, strict=True):
        is_short = grid.delimiter and len(row) < len(header[-1]) and any(header[-1][len(row) :])
        if not lone_text(row) and (is_short or (grid.delimiter and any(row[width:]))):
            raise InputError(
                f"{grid.name}, row {line}: the header on row {grid.lines[start]} has {width} "
                f"cells, but this row has {len(row)}. Give each row a cell per column, "
                "and quote cells that hold the separator."
            )
    width = max(map(len, header + body))
    columns = list(zip(*(row + [""] * (width - len(row)) for row in header + body), strict=True))
    columns = [column for column in columns if any(column)]
    below = [list(column[len(header) :]) for column in columns]
    titles = [next(filter(None, reversed(column[: len(header)])), "") for column in columns]
    numerals.normalise(below, lines, titles, grid.name, grid.delimiter)
    return Layout(
        grid.name,
        [", ".join(filter(None, row)) for row in rows[:start]],
        [[_heading_text(column[i]) for column in columns] for i in range(len(header))],
        list(map(list, zip(*below, strict=True))),
        lines,
        grid.lines[start],
    )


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
    if lone_text(row):
        return bool(words.key_named(filled[0]))
    if not numbers:
        return not any(map(printed.is_blank, filled)) and not _has_role(above[-1], "value")
    if _has_role(above[-1], "value") or not any(map(words.is_level, map(_heading_text, numbers))):
        return False
    # Levels such as 50 and 100 are headings if a key's name stands beside them, or a span above.
    if any(words.key_named(part) for cell in filled for part in re.split(r"\s*[\\/]\s*", cell)):
        return True
    first = row.index(numbers[0])
    spans = "" in above[-1][first + 1 : len(row)] or len(above[-1]) < len(row)
    are_levels = all(words.is_level(_heading_text(cell)) for cell in filled)
    return spans and (are_levels or (first > 0 and not any(row[:first]) and any(above[-1][:first])))


def _has_role(row: list[str], role: str) -> bool:
    return role in (cell.casefold() for cell in row)


def _aligned(
    header: list[list[str]], body: list[list[str]], words: Vocabulary, place: str
) -> tuple[list[list[str]], list[list[str]]]:
    """Text split at spaces has lost its empty cells, which in a journal's table are at the left.

    The headings of an upper row are spread evenly over the columns of numbers.
    """
    body = [[" ".join(row)] if not _has_numbers(row) and row not in header else row for row in body]
    width = max(map(len, [header[-1], *body]))
    lowest = [""] * (width - len(header[-1])) + header[-1]
    stub = next((j for j, cell in enumerate(lowest) if cell and not words.key_named(cell)), 0)
    spread = []
    for row in header[:-1]:
        names = [cell for cell in row if words.key_named(cell)]
        spans = [cell for cell in row if cell not in names]
        if not spans:  # the last name is that of the headings below
            names, spans = names[:-1], names[-1:]
        if (width - stub) % len(spans) or len(names) > stub:
            raise InputError(
                f"{place}: cannot tell which columns these headings span. Separate the cells "
                "with commas or tabs, so that empty ones show."
            )
        spread.append([""] * (stub - len(names)) + names)
        for text in spans:
            spread[-1] += [text] + [""] * ((width - stub) // len(spans) - 1)
    aligned = [row if lone_text(row) else [""] * (width - len(row)) + row for row in body]
    return [*spread, lowest], aligned


def _has_numbers(row: list[str]) -> bool:
    return any(numerals.is_numeric(cell) or printed.is_blank(cell) for cell in row)
