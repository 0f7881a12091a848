"""The tables of an HTML page, as rows of plain text with their line numbers."""

import re
from html.parser import HTMLParser

from simstudy.readers.latex import Tabular, plain_text
from simstudy.readers.text import check_cells

_MAX_SPAN = 1000  # of columns, as in a browser


def html_tables(text: str, name: str) -> list[Tabular]:
    """Return each table; there are none unless the text is HTML or has some on its own lines."""
    is_page = text.lstrip().startswith("<")
    opening = r"<table[\s>]" if is_page else r"^[ \t]*<table[\s>]"
    if "<" not in text or not re.search(opening, text, re.IGNORECASE | re.MULTILINE):
        return []
    parser = _Parser(name)
    parser.feed(text)
    parser.close()
    parser.end_cell()
    return [table for table in parser.tables if table.rows]


class _Parser(HTMLParser):
    """Puts a merged cell's text in its first row and column, and leaves the others empty."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.tables: list[Tabular] = []
        self._name = name
        self._text: list[str] | None = None  # of the open cell
        self._column = 0  # of the open cell
        self._covered_until: dict[int, int] = {}  # by column, the last row of a merged cell
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "caption", "td", "th"):
            self.end_cell()
        if tag == "table":
            self.tables.append(Tabular([], []))
            self._covered_until = {}
        if not self.tables:
            return
        table = self.tables[-1]
        if tag in ("tr", "caption") or (tag in ("td", "th") and not table.rows):
            table.rows.append([])
            table.lines.append(self.getpos()[0])
        if tag in ("td", "th", "caption"):
            self._begin_cell(table, dict(attrs))
        elif tag == "sup":
            self.handle_data("^")
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "caption", "td", "th"):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def end_cell(self) -> None:
        if self._text is None:
            return
        text = " ".join("".join(self._text).split())
        text = re.sub(r"\^(?=[*†‡])", "", text)
        if "$" in text or r"\(" in text:
            text = plain_text(text)
        self.tables[-1].rows[-1][self._column] = text
        self._text = None

    def _begin_cell(self, table: Tabular, attributes: dict[str, str | None]) -> None:
        row = table.rows[-1]
        length = len(row)
        while self._covered_until.get(len(row), 0) >= len(table.rows):
            row.append("")
        self._column = len(row)
        self._text = []
        for _ in range(min(_span(attributes.get("colspan")), _MAX_SPAN)):
            self._covered_until[len(row)] = len(table.rows) + _span(attributes.get("rowspan")) - 1
            row.append("")
        self._cells += len(row) - length
        check_cells(self._cells, self._name)


def _span(text: str | None) -> int:
    digits = re.match(r"\s*([1-9]\d{0,4})", text or "")
    return int(digits[1]) if digits else 1
