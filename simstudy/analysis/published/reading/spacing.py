"""Puts the words of a table that only spaces separate into its columns.

If the columns line up, a word's place on its line tells its column. If not, the cells are counted
from the right, because the empty cells of a journal's table are at the left.
"""

import itertools
from collections.abc import Sequence
from typing import cast

from simstudy.analysis.published.reading.headings import Vocabulary, role_of
from simstudy.errors import InputError
from simstudy.readers import numerals, printed
from simstudy.readers.spaced import Word

Rows = list[list[str]]
Extent = tuple[int, int]  # where a column starts and ends on the line
_FIX = "Separate the cells with commas or tabs, so that each one shows."


def in_columns(header: Rows, body: Rows, words: Vocabulary, place: str) -> tuple[Rows, Rows]:
    """Return the header and the body with a cell for each column. A row of prose is one cell."""
    is_data = [any(map(_is_entry, row)) and not is_prose(row, words) for row in body]
    data = list(itertools.compress(body, is_data))
    if not data:
        raise InputError(f"{place}: there are no numbers under this header.")
    placed = _by_position(cast(list[list[Word]], header), cast(list[list[Word]], data), words)
    header, data = placed or _by_count(header, data, words, place)
    remaining = iter(data)
    rows = zip(body, is_data, strict=True)
    return header, [next(remaining) if has_data else [" ".join(row)] for row, has_data in rows]


def is_prose(row: list[str], words: Vocabulary) -> bool:
    """Tell whether a line is a sentence, such as "Based on 1000 runs each"."""
    gaps = itertools.pairwise(cast(list[Word], row))
    if _is_entry(row[-1]) or any(right.start > left.end + 1 for left, right in gaps):
        return False
    return 2 * sum(_is_unknown(cell, words) for cell in row) > len(row)


def _is_entry(cell: str) -> bool:
    return numerals.is_numeric(cell) or printed.is_blank(cell)


def _is_unknown(cell: str, words: Vocabulary) -> bool:
    if _is_entry(cell) or role_of(cell) or words.key_named(cell):
        return False
    return words.heading(cell, None) is None


def _joined(left: Word, right: Word) -> Word:
    return Word.at(f"{left} {right}", left.start, right.end)


def _by_position(
    header: list[list[Word]], data: list[list[Word]], words: Vocabulary
) -> tuple[Rows, Rows] | None:
    """Return None unless each column lines up, and each after the labels has a heading."""
    is_padded = any(_is_padded(row) for row in header + data)
    if not is_padded:
        return None
    lowest = len(header) - 1
    if lowest and all(words.key_named(cell) for cell in header[lowest]):
        lowest -= 1  # pandas and ftable name the columns of labels in a row of their own
    extents = _extents(data)
    last = Word.at("value", *extents[-1])
    is_flat = len(header) == 1 and all(map(words.key_named, header[0]))
    if is_flat and header[0][-1].end < last.start:  # ftable gives its one column no heading
        header = [[*header[0], last]]
    header = [_whole_headings(row, extents, words, row is header[lowest]) for row in header]
    names = [word for row in header[lowest:] for word in row]
    first = header[-1][0]
    is_headed = any(0 in _under(name, extents) for name in header[-1])
    if words.key_named(first) and first.end <= extents[0][0] and not is_headed:
        extents[0] = (first.start, extents[0][1])  # xtabs indents the labels under their name
    extents = _with_whole_labels(extents, data, names, words)
    columns = _merged([*extents, *((name.start, name.end) for name in header[lowest][1:])])
    columns = _merged([*columns, *((name.start, name.end) for name in header[-1])])
    # The name of a row of headings may reach over several columns of labels, or stand over none.
    corner = header[lowest][0]
    if not words.key_named(corner) or not _under(corner, columns):
        columns = _merged([*columns, (corner.start, corner.end)])
    lower = [_cells(row, columns) for row in header[lowest:]]
    body = [_cells(row, columns) for row in data]
    if not _lines_up(data, columns, lower[0], body):
        return None
    upper = [_spans(row, columns, lower[0], words) for row in header[:lowest]]
    if not all(upper):
        return None
    return upper + lower, body


def _is_padded(row: list[Word]) -> bool:
    return row[0].start > 0 or any(b.start > a.end + 1 for a, b in itertools.pairwise(row))


def _extents(rows: list[list[Word]]) -> list[Extent]:
    return _merged([(word.start, word.end) for row in rows for word in row])


def _merged(extents: list[Extent]) -> list[Extent]:
    found: list[Extent] = []
    for start, end in sorted(set(extents)):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(end, found[-1][1]))
        else:
            found.append((start, end))
    return found


def _under(word: Word, columns: Sequence[Extent]) -> list[int]:
    return [j for j, (start, end) in enumerate(columns) if start < word.end and word.start < end]


def _whole_headings(
    row: list[Word], extents: list[Extent], words: Vocabulary, is_lowest: bool
) -> list[Word]:
    """Join the words of each heading, which may be wider than the numbers under it."""
    found: list[Word] = []
    for word in reversed(row):
        is_close = bool(found) and found[-1].start == word.end + 1
        below = _under(word, extents)
        if not is_close or (words.key_named(word) and (not below or word is row[0])):
            is_part = False
        elif is_lowest:
            is_part = not below or _under(found[-1], extents) in ([], below)
        else:
            is_part = _is_unknown(word, words) or _is_unknown(found[-1], words)
        if is_part:
            found[-1] = _joined(word, found[-1])
        else:
            found.append(word)
    return found[::-1]


def _with_whole_labels(
    extents: list[Extent], data: list[list[Word]], names: list[Word], words: Vocabulary
) -> list[Extent]:
    """Close the gaps that are only the spaces inside labels, such as "Trimmed mean"."""
    headed = {j for name in names for j in _under(name, extents)}
    bridges = []
    for row in data:
        for left, right in itertools.pairwise(row):
            if right.start > left.end + 1 or _is_entry(left):
                continue
            pair = {*_under(left, extents), *_under(right, extents)}
            is_unknown = _is_unknown(left, words) or _is_unknown(right, words)
            if _is_entry(right):  # as in "Model 2"
                is_label = right.isdigit() and max(pair) not in headed
            else:
                is_label = not pair <= headed and (is_unknown or bool(pair & headed))
            if is_label:
                bridges.append((left.start, right.end))
    return _merged(extents + bridges)


def _cells(row: list[Word], columns: list[Extent]) -> list[str]:
    cells = [""] * len(columns)
    for word in row:
        for j in _under(word, columns)[:1]:
            cells[j] = f"{cells[j]} {word}".strip()
    return cells


def _lines_up(data: list[list[Word]], columns: list[Extent], names: list[str], body: Rows) -> bool:
    first = next((j for j, name in enumerate(names) if name), 0)
    for j, name in enumerate(names):
        cells = [row[j] for row in body if row[j]]
        has_numbers = any(map(_is_entry, cells))
        is_after_heading = any(names[first + 1 : j])
        if has_numbers and not name and is_after_heading:
            return False
        if not cells and j > first:
            return False
    for row, cells in zip(data, body, strict=True):
        for left, right in itertools.pairwise(row):
            shared = set(_under(left, columns)) & set(_under(right, columns))
            is_part_of_label = right.isdigit() and right is not row[-1]
            has_number = _is_entry(left) or (_is_entry(right) and not is_part_of_label)
            if shared and (has_number or right.start > left.end + 1):
                return False
        if not any(cells):
            return False
    return bool(names[-1])


def _spans(
    row: list[Word], columns: list[Extent], lowest: list[str], words: Vocabulary
) -> list[str]:
    """Return the cells of an upper row of headings, or none if their places do not tell."""
    stub = _stub_width(lowest, words)
    cells = [""] * len(columns)
    spans = []
    for word in row:
        below = _under(word, columns)
        if words.key_named(word) and below and below[0] < stub:
            cells[below[0]] = word
        else:
            spans.append(word)
    if not spans:
        return cells
    # A console puts each heading at an edge of its first column; a journal centres it.
    edges = [
        next((j for j, (start, end) in enumerate(columns) if start == w.start or end == w.end), -1)
        for w in spans
    ]
    if edges[0] != stub or -1 in edges or len(set(edges)) < len(edges):
        size, rest = divmod(len(columns) - stub, len(spans))
        if rest or not size:
            return []
        edges = list(range(stub, len(columns), size))
    for j, word in zip(edges, spans, strict=True):
        cells[j] = word
    return cells


def _stub_width(lowest: list[str], words: Vocabulary) -> int:
    """Return the number of columns before the first heading that is not the name of a key."""
    return next((j for j, cell in enumerate(lowest) if cell and not words.key_named(cell)), 0)


def _by_count(header: Rows, data: Rows, words: Vocabulary, place: str) -> tuple[Rows, Rows]:
    """Count cells from the right, and spread upper headings evenly over the columns of numbers."""
    if len(header) > 1 and all(map(words.key_named, header[-1])):
        return _by_count_with_stub_row(header, data, words, place)
    data = _with_labels_joined(data, header[-1], words, place)
    width = max(map(len, data))
    lowest = _with_headings_joined(header[-1], width, words, place)
    width = max(width, len(lowest))
    lowest = [""] * (width - len(lowest)) + lowest
    stub = _stub_width(lowest, words)
    spread = []
    for row in header[:-1]:
        names = [cell for cell in row if words.key_named(cell)]
        spans = [cell for cell in row if cell not in names]
        if not spans:  # the last name is that of the headings below
            spans = [names.pop()]
        is_divisible = (width - stub) % len(spans) == 0 and len(names) <= stub
        has_unknown = any(_is_unknown(cell, words) for cell in spans)
        size = (width - stub) // len(spans)
        # Unknown words may be parts of one heading; the row below must then repeat to match.
        repeats = lowest[stub:] == lowest[stub : stub + size] * len(spans)
        if not is_divisible or (has_unknown and not repeats):
            raise InputError(f"{place}: cannot tell which columns these headings span. {_FIX}")
        spread.append([""] * (stub - len(names)) + names)
        for text in spans:
            spread[-1] += [text] + [""] * (size - 1)
    return [*spread, lowest], [[""] * (width - len(row)) + row for row in data]


def _by_count_with_stub_row(
    header: Rows, data: Rows, words: Vocabulary, place: str
) -> tuple[Rows, Rows]:
    """Count the cells under a header whose last row names only the columns of labels."""
    *upper, lowest, names = header
    corner = lowest[:1] if words.key_named(lowest[0]) else []
    if len(corner) == len(lowest):
        raise InputError(f"{place}: the columns of numbers have no headings. {_FIX}")
    header, data = _by_count([*upper, names + lowest[len(corner) :]], data, words, place)
    stub = _stub_width(header[-1], words)
    stub_row = header[-1][:stub] + [""] * (len(header[-1]) - stub)
    header[-1][:stub] = [""] * (stub - len(corner)) + corner
    return [*header, stub_row], data


def _with_labels_joined(data: Rows, names: list[str], words: Vocabulary, place: str) -> Rows:
    """Join the words of a row's label where they are more than its columns of labels."""
    has_row_names = all(len(row) > len(names) for row in data)
    is_stub_named = words.key_named(names[0]) is not None and not has_row_names
    longest = max(data, key=len)
    starts_with_numbers = numerals.is_numeric(longest[0])
    found = []
    for row in data:
        row = row.copy()
        width = len(names)
        if starts_with_numbers and not _is_entry(row[0]):
            width = min(len(names), len(longest)) - 1  # its first label is that of the row above
        while len(row) > width:
            pairs = [j for j in range(len(row) - 1) if not any(map(_is_entry, row[j : j + 2]))]
            likeliest = [j for j in pairs if all(_is_unknown(c, words) for c in row[j : j + 2])]
            likeliest += [j for j in pairs if _is_unknown(row[j], words)]
            likeliest += [j for j in pairs if _is_unknown(row[j + 1], words)]
            likeliest += pairs[-1:] if is_stub_named else []
            if not likeliest:
                break
            j = likeliest[0]
            if _fits_either_side(row, j, words):
                raise InputError(
                    f"{place}: in the row {' '.join(row)!r}, spaces do not tell which words "
                    f"belong to one label. {_FIX}"
                )
            row[j : j + 2] = [f"{row[j]} {row[j + 1]}"]
        found.append(row)
    return found


def _fits_either_side(row: list[str], j: int, words: Vocabulary) -> bool:
    """Tell whether the unknown one of cells j and j + 1 may go with its other neighbour."""
    is_left_unknown = _is_unknown(row[j], words)
    is_right_unknown = _is_unknown(row[j + 1], words)
    if is_left_unknown and not is_right_unknown:
        return j > 0 and not _is_entry(row[j - 1])
    if is_right_unknown and not is_left_unknown:
        return j + 3 < len(row) and row[j + 2].isdigit()
    return False


def _with_headings_joined(names: list[str], width: int, words: Vocabulary, place: str) -> list[str]:
    """Join the words of a heading that the study does not know, if they fit in one way only."""
    names = names.copy()
    while len(names) > width:
        is_unknown = [_is_unknown(name, words) for name in names]
        pairs = [j for j in range(len(names) - 1) if not words.key_named(names[j])]
        fitting = [j for j in pairs if is_unknown[j] and is_unknown[j + 1]]
        if len(fitting) < len(names) - width:
            fitting = [j for j in pairs if is_unknown[j] or is_unknown[j + 1]]
        if len(fitting) != len(names) - width:
            raise InputError(
                f"{place}: there are {len(names)} headings over {width} columns, and spaces do "
                f"not tell which words belong together. {_FIX}"
            )
        j = fitting[0]
        names[j : j + 2] = [f"{names[j]} {names[j + 1]}"]
    return names
