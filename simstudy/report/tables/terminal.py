"""The table in a terminal. Lines are laid out here, since rich's tables cannot span columns."""

from collections.abc import Callable, Mapping

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from simstudy.report import notes
from simstudy.report.tables.entries import Entry
from simstudy.report.tables.layout import MARKS, Panel, Table, tables
from simstudy.report.verdicts import paragraph
from simstudy.store.record import Record

PIPED_WIDTH = 120
MAX_ROWS = 150
GAP = 2
ASCII_MARKS = MARKS | {"agrees": "=", "explained": "~", "differs": "!", "none": "?"}
COLOURS = {"agrees": "green", "explained": "yellow", "differs": "bold red", "none": "dim"}


def print_table(record: Record, console: Console) -> None:
    """Print the tables, what must be said of them and, last, the verdict."""
    width = console.width if console.is_terminal else PIPED_WIDTH
    marks = MARKS if console.encoding.startswith("utf") else ASCII_MARKS

    def text(content: str, style: str = "") -> Text:
        printable = content.encode(console.encoding, "backslashreplace").decode(console.encoding)
        return Text(printable, style)

    lines: list[Text] = []

    def say(content: str, style: str = "", bullet: str = "") -> None:
        for i, line in enumerate(text(content, style).wrap(console, width - len(bullet))):
            line.rstrip()
            lines.append(Text(" " * len(bullet) if i else bullet) + line)

    legend = []
    for table in tables(record, MAX_ROWS):
        say(table.title, "bold")
        if table.subtitle:
            say(table.subtitle)
        with_se = all(_Grid(p, table, text, marks, True).width <= width for p in table.panels)
        for panel in table.panels:

            def grid(part: Panel, table: Table = table, with_se: bool = with_se) -> _Grid:
                return _Grid(part, table, text, marks, with_se)

            for part in panel.split(lambda part: grid(part).width <= width):
                lines.append(Text())
                if part.title:
                    say(part.title, "bold")
                lines += grid(part).lines()
        lines.append(Text())
        legend += notes.legend(table, marks, with_se)
    for heading, remarks in notes.screen_sections(record).items():
        say(f"{heading}:", "bold")
        for remark in remarks:
            say(remark, bullet="  - ")
    for sentence in filter(None, [*legend, notes.pointer_to_report(record)]):
        say(sentence, "dim")
    if closing := paragraph(record):
        say(closing, "bold")
    console.print(Text("\n").join(lines), soft_wrap=True)


class _Grid:
    """A panel as columns of text, each as wide as its content and the headers above it."""

    def __init__(
        self,
        panel: Panel,
        table: Table,
        text: Callable[..., Text],
        marks: Mapping[str, str],
        with_se: bool,
    ) -> None:
        self.panel, self.text = panel, text
        two_lines = panel.has_two_lines
        self.names = [*panel.row_names, *([""] if two_lines else [])]
        self.body: list[tuple[list[Text], list[tuple[Text, Text]]] | None] = []
        for index, (stub, cells) in enumerate(zip(panel.stubs(), panel.cells, strict=True)):
            if panel.starts_group(index):
                self.body.append(None)
            labels = [*map(text, stub), *([text(table.beneath[0], "dim")] if two_lines else [])]
            self.body.append((labels, [self._cell(entry, marks, with_se) for entry in cells]))
            if any(entry and entry.beneath for entry in cells):
                labels = [*(Text() for _ in stub), text(table.beneath[1], "dim")]
                under = [(text(entry.beneath if entry else "", "dim"), Text()) for entry in cells]
                self.body.append((labels, under))
        self._measure()

    def _cell(
        self, entry: Entry | None, marks: Mapping[str, str], with_se: bool
    ) -> tuple[Text, Text]:
        """The number, which is aligned on its right, and what follows it."""
        if entry is None:
            return Text(), Text()
        after = [
            Text(entry.se if with_se else "", "dim"),
            Text(marks[entry.mark], COLOURS.get(entry.mark, "")),
            Text(entry.failures, "red"),
        ]
        gap = " " if with_se else ""  # without standard errors, space is short
        tail = Text().join(Text(gap) + part for part in after if part)
        return Text(entry.value, "bold" if entry.bold else ""), tail

    def _measure(self) -> None:
        rows = [row for row in self.body if row]
        self.stubs = [
            max(self._size(name), *(labels[i].cell_len for labels, _ in rows))
            for i, name in enumerate(self.names)
        ]
        self.stubs[-1] += max(0, max(map(self._size, self.panel.captions())) - _across(self.stubs))
        columns = list(zip(*(cells for _, cells in rows), strict=True))
        self.tails = [max(tail.cell_len for _, tail in column) for column in columns]
        self.columns = [
            max(number.cell_len for number, _ in column) + tail
            for column, tail in zip(columns, self.tails, strict=True)
        ]
        for depth in reversed(range(len(self.panel.column_names))):
            start = 0
            for label, span in self.panel.spans(depth):
                lacking = self._size(label) - _across(self.columns[start : start + span])
                self.columns[start] += max(0, lacking)
                start += span
        self.width = _across(self.stubs + self.columns)

    def _size(self, content: str) -> int:
        return cell_len(self.text(content).plain)

    def lines(self) -> list[Text]:
        dash = "─" if self.text("─").plain == "─" else "-"
        rule, gap = Text(dash * self.width, "dim"), Text(" " * GAP)
        lines, corner = [rule], self.panel.captions()
        names = gap.join(map(_left, map(self.text, self.names), self.stubs))
        for depth, name in enumerate(corner):
            innermost, start = depth == len(corner) - 1, 0
            parts = [_right(self.text(name), _across(self.stubs))]
            if innermost and not name:
                parts = [names]
            for label, span in self.panel.spans(depth):
                room = _across(self.columns[start : start + span])
                heading = self.text(label, "bold")
                if span > 1:
                    heading = self.text(
                        f" {label} " if label and room > self._size(label) + 3 else label
                    )
                    heading.stylize("bold")
                    heading.align("center", room, dash)
                else:
                    heading = _left(_right(heading, room - self.tails[start]), room)
                parts.append(heading)
                start += span
            lines.append(gap.join(parts))
        lines += [names, rule] if corner[-1] and names.plain.strip() else [rule]
        for row in self.body:
            labels, cells = row or ([], [])
            numbers = (
                _right(number + _left(after, tail), room)
                for (number, after), tail, room in zip(
                    cells, self.tails, self.columns, strict=False
                )
            )
            lines.append(gap.join([*map(_left, labels, self.stubs), *numbers]))
        for line in lines:
            line.rstrip()
        return [*lines, rule]


def _across(widths: list[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)


def _left(text: Text, width: int) -> Text:
    return Text.assemble(text, " " * (width - text.cell_len))


def _right(text: Text, width: int) -> Text:
    return Text.assemble(" " * (width - text.cell_len), text)
