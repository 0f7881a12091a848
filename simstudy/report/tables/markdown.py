"""The table as GitHub-flavoured Markdown."""

import re

from simstudy.report import notes
from simstudy.report.tables.entries import Entry
from simstudy.report.tables.layout import MARKS, Key, Panel, Table, tables
from simstudy.report.verdicts import paragraph, statistics_in_words
from simstudy.store.record import Record

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# An underscore inside a word is inert. The last forms would become links.
_ACTIVE = re.compile(r"[\\`*\[\]<>&|$~#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def table_markdown(record: Record) -> str:
    blocks = []
    for index, table in enumerate(tables(record)):
        blocks += [f"{'##' if index else '#'} {_escape(table.title)}", _paragraph(table.subtitle)]
        for panel in table.panels:
            blocks += [panel.title and f"### {_escape(panel.title)}", _panel(panel, table)]
        blocks.append(_paragraph(" ".join(notes.legend(table, MARKS))))
    for heading, remarks in notes.sections(record, limit=50).items():
        blocks += [f"**{heading}**", "\n".join(f"- {_paragraph(line)}" for line in remarks)]
    blocks.append(_paragraph(paragraph(record)))
    blocks.append(_paragraph(statistics_in_words(record)))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _escape(text: str) -> str:
    return _ACTIVE.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), text)


def _paragraph(text: str) -> str:
    """Text that starts a line, where a dash or "1." would begin a list."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", _escape(text.strip()))


def _panel(panel: Panel, table: Table) -> str:
    two_lines = panel.has_two_lines
    names = [*map(_escape, panel.row_names), *([""] if two_lines else [])]
    lines = [
        [*names, *(_heading(panel, column) for column in panel.columns)],
        [":--"] * len(names) + ["--:"] * len(panel.columns),
    ]
    for stub, cells in zip(panel.stubs(), panel.cells, strict=True):
        lines.append(
            [*map(_escape, stub), *(table.beneath[:1] if two_lines else []), *map(_cell, cells)]
        )
        if any(entry and entry.beneath for entry in cells):
            under = (_escape(entry.beneath) if entry else "" for entry in cells)
            lines.append([*[""] * len(stub), table.beneath[1], *under])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _heading(panel: Panel, column: Key) -> str:
    """Markdown has one header line, so each column carries all of its labels."""
    labels = [
        f"{name} = {text}" if name else text
        for name, text in zip(panel.captions(), column, strict=True)
        if text
    ]
    return _escape(", ".join(labels))


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return ""
    after = map(_escape, (entry.se, MARKS[entry.mark], entry.failures))
    return " ".join(filter(None, [f"**{entry.value}**" if entry.bold else entry.value, *after]))
