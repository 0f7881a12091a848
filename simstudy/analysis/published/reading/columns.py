"""What each column of a printed table holds: labels of its rows, or numbers under some keys."""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

from simstudy.analysis.published.reading.headings import (
    ROLES,
    Heading,
    Vocabulary,
    role_of,
    without_scale,
)
from simstudy.analysis.published.reading.layout import Layout, lone_text
from simstudy.errors import InputError, unknown
from simstudy.readers import numerals, printed

Rows = list[list[str]]


@dataclass(frozen=True)
class Extra:
    """A column that adds to a number: its standard error, sd, relation or note."""

    role: str
    owner: int | None  # the column that it adds to, or None for all
    heading: str = ""  # as typed, if it may also name a measure, as a bare "SE" may


@dataclass
class Columns:
    labels: dict[int, str | None]  # each one's key; None if its cells say it, as `n = 50` does
    numbers: dict[int, Heading]
    extras: dict[int, Extra]
    left_over: list[str]  # the headings of the columns that are not read


def read_columns(layout: Layout, words: Vocabulary, in_panels: Collection[str]) -> Columns:
    """Say what each column holds. `in_panels` are the keys that the headings of panels give."""
    rows = [row for row in layout.body if not lone_text(row)]
    cells = [[row[j] for row in rows if row[j]] for j in range(len(layout.header[0]))]
    header, across = _header_and_row_keys(layout.header, cells, words)
    names = [next(filter(None, reversed(column)), "") for column in zip(*header, strict=True)]
    labels, ignored = _label_columns(header, cells, words, {*in_panels, *filter(None, across)})
    rest = [j for j in range(len(cells)) if j not in labels and j not in ignored]
    rest = [j for j in rest if cells[j] or names[j]]
    is_tidy = any(header[-1][j].casefold() == "value" for j in rest)
    roles = {j: _take_role(header, j, cells[j], words, is_tidy) for j in rest}
    numbered = _number_columns(roles, names, cells, words, is_tidy and len(header) == 1)
    taken = {*in_panels, *_keys_of_labels(labels, cells, words)}
    numbers = _number_headings(header, across, numbered, words, taken, layout)
    extras = _extras(roles, numbered, [""] * len(names) if is_tidy else names)
    used = {*labels, *numbers, *extras}
    unused = [j for j in range(len(cells)) if j not in used and not _counts_rows(cells[j])]
    return Columns(labels, numbers, extras, [names[j] or f"number {j + 1}" for j in unused])


def _header_and_row_keys(
    typed: Rows, cells: Rows, words: Vocabulary
) -> tuple[Rows, list[str | None]]:
    """Return the header without the names of its rows, and the key that each name gives."""
    header = [row.copy() for row in typed]
    # pandas and ftable name the columns of labels in a last row, which has no other headings.
    stub = [cell for cell in header[-1] if cell]
    has_stub_row = len(header) > 1 and not header[-1][-1] and all(map(words.key_named, stub))
    if not has_stub_row:
        return header, [_take_name_of_row(row, cells, words) for row in header]
    stub_names = header.pop()
    across = []
    for row in header:
        corner = next(j for j, cell in enumerate(row) if cell)
        is_in_stub = any(stub_names[corner:]) or not cells[corner]
        key = words.key_named(row[corner]) if is_in_stub else None
        if key:
            row[corner] = ""
        across.append(key)
    header[-1] = [name or cell for name, cell in zip(stub_names, header[-1], strict=True)]
    return header, across


def _keys_of_labels(labels: dict[int, str | None], cells: Rows, words: Vocabulary) -> set[str]:
    keys = set(filter(None, labels.values()))
    for j, key in labels.items():
        for text in set(cells[j]):
            others = {other for other in words.levels if key not in (None, other)}
            if heading := words.heading(text, key, others):
                keys.update(heading.keys)
    return keys


def _number_columns(
    roles: dict[int, str | None], names: list[str], cells: Rows, words: Vocabulary, is_tidy: bool
) -> list[int]:
    """Return the columns of printed numbers. A tidy table has only one."""
    if is_tidy:
        return [j for j, role in roles.items() if role == "value"]
    candidates = [j for j, role in roles.items() if role in (None, "value")]
    found = [j for j in candidates if not _is_text(cells[j]) or words.heading(names[j], None)]
    return found or candidates[-1:]


def _number_headings(
    header: Rows,
    across: list[str | None],
    numbered: list[int],
    words: Vocabulary,
    taken: set[str],
    layout: Layout,
) -> dict[int, Heading]:
    """Return what all the rows of the header together say of each column of numbers."""
    numbers = dict.fromkeys(numbered, Heading())
    _fill_spans(header, numbered)
    rows = [[row[j] for j in numbered] for row in header]
    for depth, texts in enumerate(rows):
        if len(set(texts)) == 1 and (key := words.key_named(texts[0])) and depth + 1 < len(rows):
            across[depth + 1] = across[depth + 1] or key  # a name that spans its levels
            continue
        later = {key for row in rows[depth + 1 :] for key in words.likeliest_keys(row, taken)}
        found = _headings(texts, across[depth], words, taken, later, layout)
        numbers = {j: numbers[j] | heading for j, heading in zip(numbered, found, strict=True)}
        taken = taken | {key for heading in found for key in heading.keys}
    return numbers


def _extras(
    roles: dict[int, str | None], numbered: list[int], names: list[str]
) -> dict[int, Extra]:
    extras = {}
    for j, role in roles.items():
        if role is None or role == "value":
            continue
        heading = names[j] if role_of(without_scale(names[j])[0]) else ""
        before = [k for k in numbered if k < j]
        if role in ("note", "relation") or len(numbered) == 1:
            extras[j] = Extra(role, None, heading)
        elif before:
            extras[j] = Extra(role, before[-1], heading)
    return extras


def _counts_rows(cells: list[str]) -> bool:
    """Tell whether a column only numbers the rows, as R, pandas and Stata do."""
    numbers = [cell.rstrip(".:") for cell in cells]
    return any(numbers == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _is_text(cells: list[str]) -> bool:
    filled = [text for text in cells if not printed.is_blank(text)]
    return bool(filled) and not any(map(_could_be_number, filled))


def _could_be_number(text: str) -> bool:
    return numerals.is_numeric(text) or printed.is_blank(text) or text[0].isdigit()


def _take_name_of_row(row: list[str], cells: list[list[str]], words: Vocabulary) -> str | None:
    r"""The key that a corner cell names for the headings to its right: `n`, or `method \ n`."""
    for j, text in enumerate(row[:-1]):
        down, *others = (part.strip() for part in re.split(r"[\\/]", text))
        if others and not words.key_named(text) and (key := words.key_named(others[-1])):
            row[j] = down
            return key
        key, following = words.key_named(text), [cell for cell in row[j + 1 :] if cell]
        is_over_labels = not all(map(numerals.is_numeric, cells[j])) or not row[j + 1 :].count("")
        if key is None or not is_over_labels or any(words.has_level(key, c) for c in cells[j]):
            continue
        if any(words.has_level(key, cell) for cell in following):
            row[j] = ""
            return key
    return None


def _label_columns(
    header: list[list[str]], cells: list[list[str]], words: Vocabulary, taken: set[str]
) -> tuple[dict[int, str | None], set[int]]:
    """The columns of labels, named or told by their cells; and those of row names, to ignore."""
    names = [next(filter(None, reversed(column)), "") for column in zip(*header, strict=True)]
    labels: dict[int, str | None] = {}
    for j, name in enumerate(names):
        if (key := words.key_named(name)) and key not in labels.values():
            labels[j] = key
    ignored = set()
    for j, name in enumerate(names[:-1]):
        if j in labels:
            continue
        if name and (role_of(name) or words.heading(name, None) or numerals.is_numeric(name)):
            break
        given = {*taken, *filter(None, labels.values())}
        texts = [text for text in cells[j] if not role_of(text)]
        keys = words.likeliest_keys(texts, given)
        are_numbers = all(map(_could_be_number, texts))
        is_unnamed = not name or re.fullmatch(r"Unnamed: 0|\.\.\.1|X|index", name) is not None
        are_levels = len(keys) == 1 and all(words.has_level(keys[0], text) for text in texts)
        is_in_header = len(keys) == 1 and keys[0] in words.likeliest_keys(header[-1], given)
        are_row_numbers = is_unnamed and _counts_rows(texts) and (is_in_header or not are_levels)
        are_remarks = is_in_header and not are_levels and _is_text(texts)
        are_labels = are_levels and (is_unnamed or len(set(texts)) > 1)
        are_row_names = is_unnamed and len(set(texts)) == len(texts)
        if are_row_numbers or are_remarks:
            ignored.add(j)
        elif are_labels or (len(keys) == 1 and not are_numbers):
            labels[j] = keys[0]
        elif not are_numbers and any(words.heading(text, None, given) for text in texts):
            labels[j] = None
        elif is_unnamed and not are_numbers and _missing_key(words, given, header[-1]):
            labels[j] = _missing_key(words, given, header[-1])
        elif are_row_names or (name and _is_text(texts)):
            ignored.add(j)
        else:
            break
    return labels, ignored


def _missing_key(words: Vocabulary, given: set[str], headings: list[str]) -> str | None:
    """The key for labels that the study does not know yet, such as those of a dict's metrics."""
    if "metric" in given or "metric" in words.likeliest_keys(headings, given):
        return None
    return "metric"


def _take_role(
    header: list[list[str]], j: int, cells: list[str], words: Vocabulary, is_tidy: bool
) -> str | None:
    """A column headed `SE`, `lasso_se` or nothing, over brackets, adds to the one before it."""
    text = header[-1][j]
    if not text and cells and all(cell[0] in "([" for cell in cells):
        return "bracketed"
    if words.is_level(text) and not is_tidy:
        return None
    bare, suffix = without_scale(text)[0], re.fullmatch(r"(.+?)[\s_.]+(\(?\w+\)?)", text)
    if role := role_of(bare):
        header[-1][j] = text.removeprefix(bare)
        return role
    if suffix and role_of(suffix[2]) in ("se", "sd") and suffix[1] == header[-1][j - 1]:
        return role_of(suffix[2])
    return None


def _fill_spans(header: list[list[str]], columns: list[int]) -> None:
    """A heading goes on over the empty cells to its right, as far as the one above it does."""
    starts: set[int] = set()
    for row in header[:-1]:
        own = {j for j in columns if row[j]}
        for before, j in itertools.pairwise(columns):
            if not row[j] and j not in starts:
                row[j] = row[before]
        starts |= own


def _headings(
    texts: list[str],
    key: str | None,
    words: Vocabulary,
    taken: set[str],
    later: set[str],
    layout: Layout,
) -> list[Heading]:
    """Of one header row. What the study does not know is a level of the row's key all the same."""
    place = f"{layout.name}, row {layout.header_line}"
    keys = [key] if key else words.likeliest_keys(texts, taken)
    keys = [one for one in keys if one not in later] or keys
    if len(keys) > 1:
        raise InputError(
            f"{place}: the headings could be levels of {' or '.join(keys)}. "
            f"Write them like `{keys[0]} = {texts[0]}`."
        )
    key = keys[0] if keys else None
    known = [words.heading(text, key, taken) for text in texts]
    named = {name for heading in known if heading for name in heading.keys}
    if key is None and named:  # an unknown heading beside lasso_mse or n = 50 matches no cell
        key = next(name for name in ("method", "metric", *sorted(named)) if name in named)
    if key is None and not any(known):
        if len(layout.header) > 1 and len(set(texts)) == 1:  # such as "Sample size"
            return [Heading(power=without_scale(texts[0])[1])] * len(texts)
        free = [name for name in ("method", "metric") if name not in taken | later]
        is_one_method = len(words.levels["method"]) <= 1
        key = free[-1 if is_one_method else 0] if free else None
    found = []
    for text, heading in zip(texts, known, strict=True):
        bare, power = without_scale(text)
        if heading is None and bare and (key is None or (not keys and numerals.is_numeric(bare))):
            raise unknown_column(text, words, place)
        found.append(
            heading or Heading({key: words.level(key, bare)} if key and bare else {}, power)
        )
    return found


def unknown_column(text: str, words: Vocabulary, place: str) -> InputError:
    return unknown("column", text, dict.fromkeys([*words.levels, *ROLES.values()]), f" in {place}")
