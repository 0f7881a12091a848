"""Reads a table, laid out as a journal prints it, into one entry per printed number."""

from dataclasses import dataclass, field
from pathlib import Path

from simstudy.analysis.published.reading.columns import Columns, read_columns
from simstudy.analysis.published.reading.headings import Heading, Vocabulary, without_scale
from simstudy.analysis.published.reading.layout import Layout, find_layout, lone_text, role_of
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, as_text, canonical
from simstudy.readers import printed
from simstudy.readers.grid import grid_of, table_bytes
from simstudy.readers.printed import RELATIONS, Number, Printed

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


def read_entries(
    path: Path, words: Vocabulary, parentheses: str = "se", sheet: str | int | None = None
) -> list[PublishedEntry]:
    """`parentheses` says what "3.1 (0.3)" holds: se or sd."""
    grid = grid_of(table_bytes(path), path.name, displayed=True, sheet=sheet, phrases=words.phrases)
    layout = find_layout(grid, words)
    reader = _Reader(layout, words, parentheses)
    entries = reader.entries()
    if not entries:
        raise InputError(f"{path.name} has no numbers. Give a column `value`, or one per method.")
    # Panels cannot tell cells apart by a factor that the study holds fixed.
    fixed = {key for key in reader.in_panels - {"method", "metric"} if len(words.levels[key]) == 1}
    return _one_for_each_cell(entries, words, fixed, path.name)


def describe_keys(keys: Row) -> str:
    return ", ".join(f"{key} = {as_text(x)}" for key, x in keys.items() if x is not None)


class _Reader:
    """Goes down the rows, keeping what the panel's heading and the labels above have said."""

    def __init__(self, layout: Layout, words: Vocabulary, parentheses: str) -> None:
        self._layout, self._words, self._parentheses = layout, words, parentheses
        lone = [text for row in layout.body if (text := lone_text(row))]
        self._panels = {text: self._panel_heading(text) for text in (*layout.titles, *lone)}
        self.in_panels = {key for heading in self._panels.values() for key in heading.keys}
        self._columns: Columns = read_columns(layout, words, self.in_panels)
        self._labels: dict[tuple[int, str], Heading] = {}
        # If any bracket holds decimals, a whole number in another has only dropped its zeros.
        cells = (printed.parse(row[j]) for row in layout.body for j in self._columns.numbers)
        self._spreads_have_decimals = any(c and c.spread and c.spread.places > 0 for c in cells)

    def entries(self) -> list[PublishedEntry]:
        layout, found = self._layout, list[PublishedEntry]()
        panel, above = Heading(), dict[int, Heading]()
        scale = Heading(power=sum(without_scale(title)[1] for title in layout.titles))
        for title in layout.titles:
            panel = Heading(panel.keys | self._panels[title].keys)
        last: dict[int, PublishedEntry] = {}
        for line, row in zip(layout.lines, layout.body, strict=True):
            if text := lone_text(row):
                panel = Heading(panel.keys | self._panels[text].keys, self._panels[text].power)
            elif row in layout.header:
                continue
            elif last and (role := self._role_of_row(row)):
                for j, entry in last.items():
                    self._add(entry, role, row[j], line)
            else:
                above = {j: self._label(row, j, line, above) for j in self._columns.labels}
                side = panel
                for heading in above.values():
                    side |= heading
                last = {
                    j: self._entry(row, j, line, side | heading, scale.power)
                    for j, heading in self._columns.numbers.items()
                }
                found += last.values()
        return found

    def _panel_heading(self, text: str) -> Heading:
        """A table's caption may name a method or a factor in passing, so it is not read."""
        if text.casefold().lstrip("# ").startswith("table"):
            return Heading()
        return self._words.heading(text, None) or Heading()

    def _label(self, row: list[str], j: int, line: int, above: dict[int, Heading]) -> Heading:
        key, text, words = self._columns.labels[j], row[j], self._words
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
                heading = Heading({key or "method": words.level(key or "method", bare)}, power)
            self._labels[j, text] = heading
        return self._labels[j, text]

    def _role_of_row(self, row: list[str]) -> str | None:
        """Whether it holds the standard errors, or sds, of the row above."""
        for j in self._columns.labels:
            if role_of(row[j]) in ("se", "sd") and not self._words.is_level(row[j]):
                return role_of(row[j])
        cells = [row[j] for j in self._columns.numbers if not printed.is_blank(row[j])]
        are_bracketed = all((one := printed.parse(cell)) and not one.value for cell in cells)
        return self._parentheses if cells and are_bracketed else None

    def _entry(
        self, row: list[str], j: int, line: int, heading: Heading, overall: int
    ) -> PublishedEntry:
        extras = {
            self._parentheses if role == "bracketed" else role: row[k]
            for k, (role, owner) in self._columns.extras.items()
            if owner in (None, j)
        }
        entry = PublishedEntry(heading.keys, line, note=extras.pop("note", ""))
        if (cell := self._parse(row[j], line)) is None:
            return entry
        if cell.value is None:
            raise self._fault(
                line, f"{row[j]!r} is in brackets, with no number before or above it."
            )
        relation = extras.pop("relation", "")
        if relation not in RELATIONS:
            raise unknown("relation", relation, "=><", f" in {self._layout.name}, row {line}")
        entry.relation = RELATIONS[relation] if cell.relation == "=" else cell.relation
        power = 0 if cell.is_percent else heading.power or overall
        entry.value, entry.power = cell.value.scaled(power), -2 if cell.is_percent else power
        if spread := self._spread(cell, row[j], line):
            entry.extras[self._parentheses] = spread.scaled(power)
        for role, text in extras.items():
            self._add(entry, role, text, line)
        if any(number.value < 0 for number in entry.extras.values()):
            raise self._fault(line, "a standard error or sd cannot be negative.")
        return entry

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

    def _add(self, entry: PublishedEntry, role: str, text: str, line: int) -> None:
        """A standard error or sd from a cell of its own, on the scale of its number."""
        if entry.value is None or (cell := self._parse(text, line)) is None:
            return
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
