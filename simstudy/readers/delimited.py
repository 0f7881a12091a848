"""Text whose cells are separated by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
import re
from collections import Counter

from simstudy.errors import InputError
from simstudy.readers.numerals import is_numeric
from simstudy.readers.text import check_cells, in_one_form

_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|\.\d+,\d|,\d{1,2}\.\d")
_DECLARED = re.compile(r'"?sep=(.)"?(?=\n)')  # Excel's hint


def visible(text: str) -> str:
    """Without invisible characters, or the fences of a Markdown block."""
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE) if "```" in text else text
    return in_one_form(text)


def delimiter_of(text: str) -> str:
    """The delimiter that splits the most lines alike; a space if none does and spaces would.

    Commas lose ties, since they may be decimal.
    """
    if declared := _DECLARED.match(text):
        return declared[1]
    sample = list(itertools.islice(filter(str.strip, io.StringIO(text[: 2**21])), 60))
    scores = {}
    for delimiter in "\t;,|":
        try:
            rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        scores[delimiter] = max(widths.values(), default=0)
    best = max(scores, key=scores.__getitem__, default=",")
    if best == "," and len(sample) > 1:
        if "," not in sample[0] and all(is_numeric(line.strip()) for line in sample[1:]):
            return ";"  # one column, with decimal commas
        if _is_spaced(sample):
            return " "
    if scores.get(best, 0) > 1 or len(sample) == 1:
        return best
    return " " if _is_spaced(sample) else ","


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces split the lines, and a header shows that any commas are not separators."""
    split = [line for line in lines if len(line.split()) > 1]
    has_numbers = [any(map(is_numeric, line.split()[1:])) for line in split]
    if 2 * len(split) <= len(lines) or not any(has_numbers):
        return False
    rows = list(itertools.compress(split, has_numbers))
    with_commas = [row for row in rows if _SEPARATING_COMMA.search(row)]
    # A title such as "Table 2. Results" has a number too, but the rows under it are more.
    delimited = [line for line in lines if line not in rows and _has_delimited_number(line)]
    if len(delimited) >= len(rows):
        return False
    return 2 * len(with_commas) < len(rows) and any("," not in line for line in split)


def _has_delimited_number(line: str) -> bool:
    return any(is_numeric(cell.strip()) for cell in line.split(",")[1:])


def text_rows(text: str, name: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The stripped cells, and the line on which each row starts."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    check_cells(text.count(delimiter) + text.count("\n"), name)
    source = io.StringIO(text + "\n\0\n")  # an open quote swallows this last line
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append(list(map(str.strip, row)))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise _open_quote(name, lines[-1]) from None
    if rows.pop() != ["\0"]:
        raise _open_quote(name, lines[-2])
    return rows, lines[:-2]


def _open_quote(name: str, line: int) -> InputError:
    return InputError(f"{name}, row {line}: a quotation mark is never closed. Close or remove it.")
