"""Reads a table typed from a paper, tidy or wide, into one entry per printed number."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, as_text
from simstudy.readers.tables import TextTable, read_table

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CELL = re.compile(
    rf"(?P<relation>[<>]=?|[≤≥])?\s*(?P<value>{_NUMBER})\s*"
    rf"(?:\(\s*(?P<bracketed>{_NUMBER})\s*\)|(?:±|\+/?-)\s*(?P<margin>{_NUMBER}))?"
)
_BLANK = re.compile(r"[-\u2010-\u2015\u2212]*|n/?a|nan|\.", re.IGNORECASE)
_RELATIONS = {"": "=", "=": "=", ">": ">", ">=": ">", "≥": ">", "<": "<", "<=": "<", "≤": "<"}
_TIDY = ("value", "se", "sd", "sd_diff", "relation", "note")


@dataclass(frozen=True)
class Number:
    """A number as typed, which tells how it was rounded."""

    text: str

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def places(self) -> int:
        """The decimal place of its last digit."""
        digits, _, exponent = self.text.lower().partition("e")
        return len(digits.partition(".")[2]) - int(exponent or 0)

    def unit(self, decimals: int | None = None) -> float:
        """The size of its last digit; at most 10^-decimals, for tables that drop final zeros."""
        return 10.0 ** -(self.places if decimals is None else max(self.places, decimals))


@dataclass
class PublishedEntry:
    keys: Row  # factors, `method` and `metric`: those that the file gives
    line: int
    value: Number | None = None  # None for a dash or a blank
    relation: str = "="
    extras: dict[str, Number] = field(default_factory=dict)  # se, sd, sd_diff
    note: str = ""


def read_entries(
    path: Path, levels: Mapping[str, list[Any]], parentheses: str
) -> list[PublishedEntry]:
    """`levels` are the study's, by column. `parentheses` says what "3.1 (0.3)" holds: se or sd."""
    table = read_table(path)
    names = [*levels, *(name for name in ("method", "metric") if name not in levels)]
    keyed = {name: j for name in names if (j := _column(table, name)) is not None}
    if "measure" not in keyed and (j := _column(table, "measure")) is not None:
        keyed.setdefault("metric", j)
    free = [j for j in range(len(table.columns)) if j not in keyed.values()]
    tidy = {name: j for name in _TIDY if (j := table.find(name)) in free}
    if "value" not in tidy:
        tidy = {name: j for name, j in tidy.items() if name == "note"}
    free = [j for j in free if j not in tidy.values()]
    if free and ("value" in tidy or {"method", "metric"} <= keyed.keys()):
        raise unknown("column", table.columns[free[0]], [*names, *_TIDY], f" in {table.name}")
    entries = []
    for line, row, keys in _keyed_rows(table, keyed, levels):
        cells = {name: row[j] for name, j in tidy.items()}
        if "value" in tidy:
            entries.append(_entry(table, line, keys, cells, parentheses))
        for j in free:
            head = _heading(table.columns[j], keyed, levels)
            entries.append(_entry(table, line, keys | head, cells | {"value": row[j]}, parentheses))
    if not entries:
        raise InputError(f"{table.name} has no numbers. Give a column `value`, or one per method.")
    return entries


def level_named(text: str, levels: list[Any]) -> Any:
    """The study's level that a typed text stands for ("0.50" for 0.5), or else the text."""
    for same in (as_text, _loosely):
        for level in levels:
            if same(level) == same(text):
                return level
    if re.fullmatch(_NUMBER, text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return text or None


def _loosely(level: Any) -> Any:
    text = as_text(level).strip()
    return float(text) if re.fullmatch(_NUMBER, text) else re.sub(r"[\s_]+", "_", text.casefold())


def _column(table: TextTable, name: str) -> int | None:
    return table.columns.index(name) if name in table.columns else table.find(name)


def _keyed_rows(
    table: TextTable, keyed: Mapping[str, int], levels: Mapping[str, list[Any]]
) -> Iterator[tuple[int, list[str], Row]]:
    known: dict[tuple[str, str], Any] = {}
    above: Row = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        keys = {}
        for name, j in keyed.items():
            if (name, row[j]) not in known:
                known[name, row[j]] = level_named(row[j], levels.get(name, []))
            # Papers leave a label blank where it repeats the one above.
            repeats = not row[j] and None not in levels.get(name, [])
            keys[name] = above.get(name) if repeats else known[name, row[j]]
        above = keys
        yield line, row, keys


def _heading(text: str, keyed: Mapping[str, int], levels: Mapping[str, list[Any]]) -> Row:
    """A wide table has a column per method or, if its rows name the method, per metric."""
    methods = levels.get("method", [])
    method = level_named(text, methods)
    if "method" not in keyed and (method in methods or len(methods) > 1 or "metric" in keyed):
        return {"method": method}
    return {"metric": text}


def _entry(
    table: TextTable, line: int, keys: Row, cells: dict[str, str], parentheses: str
) -> PublishedEntry:
    def parse(text: str) -> re.Match[str] | None:
        found = _CELL.fullmatch(text)
        if found is None and not _BLANK.fullmatch(text):
            raise InputError(
                f"{table.name}, row {line}: cannot read {text!r} as a printed number. "
                "Type it like 3.1, 3.1 (0.3) or > 150, or put a dash if there is none."
            )
        return found

    entry = PublishedEntry(keys, line, note=cells.get("note", ""))
    if (found := parse(cells["value"])) is None:
        return entry
    relation = found["relation"] or cells.get("relation", "")
    if relation not in _RELATIONS:
        raise unknown("relation", relation, "=><", f" in {table.name}, row {line}")
    entry.value, entry.relation = Number(found["value"]), _RELATIONS[relation]
    if spread := found["bracketed"] or found["margin"]:
        entry.extras[parentheses] = Number(spread)
    for name in ("se", "sd", "sd_diff"):
        if extra := parse(cells.get(name, "")):
            entry.extras[name] = Number(extra["value"])
    if any(number.value < 0 for number in entry.extras.values()):
        raise InputError(f"{table.name}, row {line}: a standard error or sd cannot be negative.")
    return entry
