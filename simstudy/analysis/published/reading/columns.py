"""What each column of a printed table holds: labels of its rows, or numbers under some keys."""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

from simstudy.analysis.published.reading.headings import Heading, Vocabulary, without_scale
from simstudy.analysis.published.reading.layout import ROLES, Layout, lone_text, role_of
from simstudy.errors import InputError, unknown
from simstudy.readers import numerals, printed


@dataclass
class Columns:
    labels: dict[int, str | None]  # each one's key; None if its cells say it, as `n = 50` does
    numbers: dict[int, Heading]
    extras: dict[int, tuple[str, int | None]]  # the role, and the column that it adds to, or all


def read_columns(layout: Layout, words: Vocabulary, in_panels: Collection[str]) -> Columns:
    """`in_panels` are the keys that the headings of panels give."""
    rows = [row for row in layout.body if not lone_text(row) and row not in layout.header]
    cells = [[row[j] for row in rows if row[j]] for j in range(len(layout.header[0]))]
    header = [row.copy() for row in layout.header]
    across = [_take_name_of_row(row, cells, words) for row in header]
    labels, ignored = _label_columns(header, cells, words, {*in_panels, *filter(None, across)})
    rest = [j for j in range(len(cells)) if j not in labels and j not in ignored]
    taken = {*in_panels, *filter(None, labels.values())}
    for j, key in labels.items():
        taken |= {k for text in cells[j] if (h := words.heading(text, key)) for k in h.keys}

    roles = {j: _take_role(header, j, cells[j], words, rest) for j in rest}
    is_tidy = any(layout.header[-1][j].casefold() == "value" for j in rest) and len(header) == 1
    numbered = [j for j in rest if roles[j] in (None, "value")]
    for j in numbered:
        is_text = cells[j] and not any(_could_be_number(text) for text in cells[j])
        if (is_tidy and roles[j] is None) or (is_text and j != numbered[-1]):
            raise _unknown_column(layout.header[-1][j], words, layout.name)
    numbers = dict.fromkeys(numbered, Heading())
    _fill_spans(header, numbered)
    for depth, row in enumerate(header):
        texts = [row[j] for j in numbered]
        if len(set(texts)) == 1 and (key := words.key_named(texts[0])) and depth + 1 < len(header):
            across[depth + 1] = across[depth + 1] or key  # a name that spans its levels
            continue
        later = {k for r in header[depth + 1 :] for k in words.likeliest_keys(r, taken)}
        found = _headings(texts, across[depth], words, taken, later, layout)
        numbers = {j: numbers[j] | heading for j, heading in zip(numbered, found, strict=True)}
        taken |= {key for heading in found for key in heading.keys}

    extras: dict[int, tuple[str, int | None]] = {}
    for j, role in roles.items():
        if role is not None and role != "value":
            is_of_row = role in ("note", "relation") or len(numbered) == 1
            owner = max((k for k in numbered if k < j), default=None)
            extras[j] = role, None if is_of_row else owner
    return Columns(labels, numbers, extras)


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
        if (are_levels and (is_unnamed or len(set(texts)) > 1)) or (
            len(keys) == 1 and not are_numbers
        ):
            labels[j] = keys[0]
        elif not are_numbers and any(words.heading(text, None, given) for text in texts):
            labels[j] = None
        elif is_unnamed and not are_numbers and _missing_key(words, given, header[-1]):
            labels[j] = _missing_key(words, given, header[-1])
        elif is_unnamed and len(set(texts)) == len(texts):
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
    header: list[list[str]], j: int, cells: list[str], words: Vocabulary, rest: list[int]
) -> str | None:
    """A column headed `SE`, `lasso_se` or nothing, over brackets, adds to the one before it."""
    text = header[-1][j]
    is_tidy = any(header[-1][k].casefold() == "value" for k in rest)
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
            raise _unknown_column(text, words, place)
        found.append(
            heading or Heading({key: words.level(key, bare)} if key and bare else {}, power)
        )
    return found


def _unknown_column(text: str, words: Vocabulary, place: str) -> InputError:
    return unknown("column", text, dict.fromkeys([*words.levels, *ROLES.values()]), f" in {place}")
