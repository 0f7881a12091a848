"""Reads a table, laid out as a journal prints it, into one entry per printed number."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from simstudy.analysis.published.reading.columns import read_columns, unknown_column
from simstudy.analysis.published.reading.headings import Heading, Vocabulary, role_of, without_scale
from simstudy.analysis.published.reading.layout import Layout, find_layout, lone_text
from simstudy.analysis.published.reading.spreads import meaning_of_brackets, require_one_meaning
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, as_text, canonical
from simstudy.readers import printed
from simstudy.readers.grid import Grid, grid_of, table_bytes
from simstudy.readers.printed import RELATIONS, Number, Printed
from simstudy.readers.spaced import Word

_CAPTION = re.compile(r"[#\s]*(?:table|notes?\b|a tibble)", re.IGNORECASE)
_DITTO = ("", '"', "\u3003", "\u201d", "''")


@dataclass
class PublishedEntry:
    keys: Row  # factors, `method` and `metric`: those that the file gives
    line: int
    value: Number | None = None  # None for a dash or a blank
    relation: str = "="
    extras: dict[str, Number] = field(default_factory=dict)  # se, sd, sd_diff
    note: str = ""
    power: int = 0  # of ten, by which its digits were scaled


@dataclass
class PrintedTable:
    entries: list[PublishedEntry]
    left_over: list[str]  # the parts of the file that are not read, such as "the column 'role'"


def read_printed_table(
    path: Path,
    words: Vocabulary,
    parentheses: str | None = None,
    sheet: str | int | None = None,
    headings: Mapping[str, str] | None = None,
) -> PrintedTable:
    """Read a file. The optional arguments are the keys of `published` that have their names."""
    headings = headings or {}
    phrases = [*words.phrases, *(text for text in headings if " " in text)]
    grid = grid_of(table_bytes(path), path.name, displayed=True, sheet=sheet, phrases=phrases)
    table = _read_grid(grid, words, parentheses, headings)
    is_joined = True
    for other in grid.others:
        # Two halves side by side are one table, if they have one header and no cell in common.
        is_joined = is_joined and other.is_continuation and other.rows[0] == grid.rows[0]
        if is_joined:
            half = _read_grid(other, words, parentheses, headings)
            cells = {canonical(entry.keys) for entry in table.entries}
            is_joined = half.entries[0].keys.keys() == table.entries[0].keys.keys()
            is_joined &= not any(canonical(entry.keys) in cells for entry in half.entries)
        if is_joined:
            table.entries += half.entries
            table.left_over += half.left_over
        else:
            table.left_over.append(f"the further table or tabular at row {other.lines[0]}")
    return table


def _read_grid(
    grid: Grid, words: Vocabulary, parentheses: str | None, headings: Mapping[str, str]
) -> PrintedTable:
    grid = replace(grid, rows=[[_renamed(cell, headings) for cell in row] for row in grid.rows])
    layout = find_layout(grid, words)
    reader = _Reader(layout, words, parentheses, set(headings.values()))
    entries = reader.entries()
    if not entries:
        raise InputError(f"{grid.name} has no numbers. Give a column `value`, or one per method.")
    # Panels cannot tell cells apart by a factor that the study holds fixed.
    fixed = {key for key in reader.in_panels - {"method", "metric"} if len(words.levels[key]) == 1}
    try:
        entries = _one_for_each_cell(entries, words, fixed, grid.name)
    except InputError as error:
        if not reader.columns.left_over:
            raise
        column = unknown_column(reader.columns.left_over[0], words, grid.name)
        raise InputError(f"{column} Without that column: {error}") from None
    return PrintedTable(entries, list(dict.fromkeys(reader.left_over)))


def _renamed(cell: str, headings: Mapping[str, str]) -> str:
    if cell not in headings:
        return cell
    if isinstance(cell, Word):
        return Word.at(headings[cell], cell.start, cell.end)
    return headings[cell]


def describe_keys(keys: Row) -> str:
    return ", ".join(f"{key} = {as_text(x)}" for key, x in keys.items() if x is not None)


class _Reader:
    """Goes down the rows, keeping what the panel's heading and the labels above have said."""

    def __init__(
        self, layout: Layout, words: Vocabulary, parentheses: str | None, chosen: set[str]
    ) -> None:
        """`chosen` are the headings whose meaning the user has given."""
        self._layout = layout
        self._words = words
        self._chosen = chosen
        lone = [text for row in layout.body if (text := lone_text(row))]
        self._panels = {text: self._panel_heading(text) for text in (*layout.titles, *lone)}
        self.in_panels = {key for heading in self._panels.values() for key in heading.keys}
        self.columns = read_columns(layout, words, self.in_panels)
        self.left_over = [f"the column {name!r}" for name in self.columns.left_over]
        self.left_over += layout.left_over
        self._prose = [*layout.titles, *lone, *layout.footnotes]
        self._parentheses = parentheses
        self._labels: dict[tuple[int, str], Heading] = {}
        # If any bracket holds decimals, a whole number in another has only dropped its zeros.
        cells = (printed.parse(row[j]) for row in layout.body for j in self.columns.numbers)
        self._spreads_have_decimals = any(c and c.spread and c.spread.places > 0 for c in cells)

    def entries(self) -> list[PublishedEntry]:
        layout, found = self._layout, list[PublishedEntry]()
        panel = Heading()
        above: dict[int, Heading] = {}
        scale = sum(without_scale(title)[1] for title in layout.titles)
        innermost: list[str] = []  # the keys of the latest title or panel that has any
        for title in layout.titles:
            panel = Heading(panel.keys | self._panels[title].keys)
            innermost = list(self._panels[title].keys)
            self._list_unread(self._panels[title])
        last: dict[int, PublishedEntry] = {}
        for line, row in zip(layout.lines, layout.body, strict=True):
            if text := lone_text(row):
                heading = self._panel(text, line, innermost if found else [])
                panel = Heading(panel.keys | heading.keys, heading.power)
                innermost = list(heading.keys) or innermost
            elif last and (named := self._role_of_row(row)):
                for j, entry in last.items():
                    self._add(entry, *named, row[j], line)
            else:
                above = {j: self._label(row, j, line, above) for j in self.columns.labels}
                side = panel
                for heading in above.values():
                    side |= heading
                last = {
                    j: self._entry(row, j, line, side | heading, scale)
                    for j, heading in self.columns.numbers.items()
                }
                found += last.values()
        return found

    def _panel_heading(self, text: str) -> Heading:
        """A table's caption may name a method or a factor in passing, so it is not read."""
        if _CAPTION.match(text):
            return Heading()
        return self._words.heading(text, None) or Heading()

    def _panel(self, text: str, line: int, innermost: list[str]) -> Heading:
        """Return what a row by itself says. One that the study lacks still ends the last panel."""
        heading = self._panels[text]
        self._list_unread(heading)
        is_remark = _CAPTION.match(text) or text in self._layout.titles
        if heading.keys or is_remark or self._words.key_named(text):
            return heading
        self.left_over.append(f"the heading {text!r} on row {line}")
        return Heading(dict.fromkeys(innermost, text))

    def _list_unread(self, heading: Heading) -> None:
        self.left_over += [f"the words {text!r} in a heading" for text in heading.unread]

    def _label(self, row: list[str], j: int, line: int, above: dict[int, Heading]) -> Heading:
        key, text, words = self.columns.labels[j], row[j], self._words
        if key is not None and not text and None in words.levels[key]:
            return Heading({key: None})  # a factor that this method lacks
        if text in _DITTO:
            if j not in above:
                raise self._fault(
                    line, "a label is missing. Put each in the first row that it is for."
                )
            return above[j]
        if (j, text) not in self._labels:
            others = {other for other in words.levels if key not in (None, other)}
            heading = words.heading(text, key, () if key is None else others)
            if heading is None:
                bare, power = without_scale(text)
                key = key or self._usual_key(j)
                heading = Heading({key: words.level(key, bare)}, power)
            self._labels[j, text] = heading
        return self._labels[j, text]

    def _usual_key(self, j: int) -> str:
        """Return a key that the known labels of a column give, as `n = 50` gives n."""
        texts = [row[j] for row in self._layout.body if not lone_text(row)]
        known = (self._words.heading(text, None) for text in texts)
        return next((key for heading in known if heading for key in heading.keys), "method")

    def _role_of_row(self, row: list[str]) -> tuple[str, str] | None:
        """Return the role and the label of a row of the standard errors, or sds, of that above."""
        for j in self.columns.labels:
            role = role_of(row[j])
            if role in ("se", "sd") and not self._words.is_level(row[j]):
                return role, row[j]
        cells = [row[j] for j in self.columns.numbers if not printed.is_blank(row[j])]
        are_bracketed = all((one := printed.parse(cell)) and not one.value for cell in cells)
        return ("bracketed", "") if cells and are_bracketed else None

    def _entry(
        self, row: list[str], j: int, line: int, heading: Heading, overall: int
    ) -> PublishedEntry:
        extras = {k: extra for k, extra in self.columns.extras.items() if extra.owner in (None, j)}
        texts = {extra.role: row[k] for k, extra in extras.items()}
        entry = PublishedEntry(heading.keys, line, note=texts.get("note", ""))
        self._list_unread(heading)
        if "method" not in entry.keys:  # in "Trimmed mean, n = 50" the other words may name one
            names = [text for text in heading.unread if "=" not in text]
            entry.keys = entry.keys | ({"method": names[0]} if names else {})
        if (cell := self._parse(row[j], line)) is None:
            return entry
        if cell.value is None:
            raise self._fault(
                line, f"{row[j]!r} is in brackets, with no number before or above it."
            )
        relation = texts.get("relation", "")
        if relation not in RELATIONS:
            raise unknown("relation", relation, "=><", f" in {self._layout.name}, row {line}")
        entry.relation = RELATIONS[relation] if cell.relation == "=" else cell.relation
        power = 0 if cell.is_percent else heading.power or overall
        entry.value, entry.power = cell.value.scaled(power), -2 if cell.is_percent else power
        if cell.spread and (role := self._role_of_brackets()):
            spread = self._spread(cell, row[j], line) or cell.spread
            entry.extras[role] = spread.scaled(power)
        for k, extra in extras.items():
            if extra.role not in ("note", "relation"):
                self._add(entry, extra.role, extra.heading, row[k], line)
        if any(number.value < 0 for number in entry.extras.values()):
            raise self._fault(line, "a standard error or sd cannot be negative.")
        return entry

    def _role_of_brackets(self) -> str | None:
        """Return se or sd; or None, if the table says that its brackets hold something else."""
        if self._parentheses is None:
            self._parentheses = meaning_of_brackets(self._prose, self._layout.name)
        if self._parentheses in ("se", "sd"):
            return self._parentheses
        self.left_over.append(f"the {self._parentheses} in brackets")
        return None

    def _spread(self, cell: Printed, text: str, line: int) -> Number | None:
        if not (cell.in_last_digits and cell.value and cell.spread) or self._spreads_have_decimals:
            return cell.spread
        if cell.is_tight:
            return cell.in_last_digits
        if cell.spread.value > abs(cell.value.value):
            raise self._fault(
                line,
                f"in {text!r} the bracket may count last digits. If so, write it with no space; "
                "if not, give it a decimal point.",
            )
        return cell.spread

    def _add(self, entry: PublishedEntry, role: str, label: str, text: str, line: int) -> None:
        """Add a standard error or sd from a cell of its own, on the scale of its number."""
        if entry.value is None or (cell := self._parse(text, line)) is None:
            return
        if role == "bracketed":
            if (meant := self._role_of_brackets()) is None:
                return
            role = meant
        elif label and label not in self._chosen:
            require_one_meaning(label, entry.keys.get("metric"), self._words, self._layout.name)
        if (number := cell.value or cell.spread) is None or number.value < 0:
            raise self._fault(line, "a standard error or sd cannot be negative.")
        if role in entry.extras:
            raise self._fault(line, f"the number on row {entry.line} already has its {role}.")
        entry.extras[role] = number if cell.is_percent else number.scaled(entry.power)

    def _parse(self, text: str, line: int) -> Printed | None:
        found = printed.parse(text)
        if found is None and not printed.is_blank(text):
            raise self._fault(
                line,
                f"cannot read {text!r} as a printed number. "
                "Type it like 3.1, 3.1 (0.3) or > 150, or put a dash if there is none.",
            )
        return found

    def _fault(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._layout.name}, row {line}: {problem}")


def _one_for_each_cell(
    entries: list[PublishedEntry], words: Vocabulary, fixed: set[str], name: str
) -> list[PublishedEntry]:
    """Every entry with the same keys, in the study's order. A blank gives way to a number."""
    given = {key for entry in entries for key in entry.keys}
    names = [key for key in words.levels if key in given]
    found: dict[str, PublishedEntry] = {}
    for entry in entries:
        entry.keys = {key: entry.keys.get(key) for key in names}
        cell = {key: level for key, level in entry.keys.items() if key not in fixed}
        earlier = found.setdefault(canonical(cell), entry)
        if earlier.value is None:
            found[canonical(cell)] = entry
        elif entry.value is not None and entry is not earlier:
            rows = f"rows {earlier.line} and {entry.line} are"
            if earlier.line == entry.line:
                rows = f"row {entry.line}: two columns are"
            fix = "Put standard errors in brackets, and head each panel or span like `n = 100`."
            if earlier.keys != entry.keys:
                fix = f"The study has one {min(fixed)}. Add the others, or remove their panels."
            raise InputError(f"{name}, {rows} for the same cell ({describe_keys(cell)!r}). {fix}")
    return list(found.values())
