"""The table for pdflatex. The file compiles alone, and can be \\input where booktabs is loaded."""

import re

from simstudy.report import notes
from simstudy.report.tables.entries import Entry
from simstudy.report.tables.latex_text import escape
from simstudy.report.tables.layout import MARKS, Panel, Table, tables
from simstudy.report.verdicts import paragraph
from simstudy.store.record import Record

PAGE_LINES = 60
PAGE_WIDTH = 115  # in digits of \footnotesize, on A4 with the margins below

# Inside a document, LaTeX has set \@nodocument to \relax.
_OPENING = r"""% Compile this file alone, or \input it in a document that loads booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\simstudyend{}
\else
  \documentclass[a4paper]{article}
  \usepackage[margin=18mm]{geometry}
  \usepackage{booktabs}
  \def\simstudyend{\end{document}}
  \begin{document}
\fi
\begingroup\footnotesize\raggedright\setlength{\tabcolsep}{4.5pt}"""
_CLOSING = "\\endgroup\n\\simstudyend\n"


def table_latex(record: Record) -> str:
    """Long and wide tables are cut into tabulars that each fit on a page."""
    blocks = [_OPENING]
    for table in tables(record):
        heading = [rf"\textbf{{\normalsize {escape(table.title)}}}", escape(table.subtitle)]
        for panel in table.panels:
            inline = _width(panel, with_se=True) <= PAGE_WIDTH
            for part in panel.split(lambda part: _width(part, with_se=False) <= PAGE_WIDTH):
                for page in _pages(part, inline):
                    above = [*heading, page.title and rf"\textbf{{{escape(page.title)}}}"]
                    blocks.append(_centred([*above, _tabular(page, table, inline)]))
                    heading = []
        blocks += [_centred(heading), escape(" ".join(notes.legend(table, MARKS)))]
    for name, remarks in notes.sections(record).items():
        items = "\n".join(rf"\item {escape(remark)}" for remark in remarks)
        blocks.append(f"\\medskip\\textbf{{{name}}}\n\\begin{{itemize}}\n{items}\n\\end{{itemize}}")
    if verdicts := paragraph(record):
        blocks.append(rf"\medskip {escape(verdicts)}")
    return "\n\n".join([*filter(None, blocks), _CLOSING])


def _centred(parts: list[str]) -> str:
    """One box, so that a page never ends between a title and its table."""
    content = "\\par\\smallskip\n".join(filter(None, parts))
    box = f"\\begin{{minipage}}{{\\linewidth}}\\centering\n{content}\n\\end{{minipage}}\\bigskip"
    return content and "\\medskip" + box


def _width(panel: Panel, with_se: bool) -> float:
    stubs = zip(panel.row_names, *panel.rows, strict=True)
    width: float = sum(max(map(len, labels)) + 2 for labels in stubs)
    width += 7 * panel.has_two_lines
    for column, cells in zip(panel.columns, zip(*panel.cells, strict=True), strict=True):
        sizes = [
            max(len(e.value + e.failures) + with_se * len(e.se), len(e.beneath), len(e.se))
            for e in cells
            if e
        ]
        width += max(len(column[-1]), max(sizes, default=0) + 0.5) + 2
    outer = range(len(panel.column_names) - 1)
    return max([width, *(sum(len(text) + 2 for text, _ in panel.spans(i)) + 20 for i in outer)])


def _pages(panel: Panel, inline: bool) -> list[Panel]:
    lines = 1 + panel.has_two_lines + (not inline)
    pages, start, total = [], 0, len(panel.rows)
    while start < total:
        stop = min(start + PAGE_LINES // lines, total)
        if stop < total:
            stop = next(
                (i for i in range(stop, (start + stop) // 2, -1) if panel.starts_group(i)), stop
            )
        pages.append(panel.part(rows=slice(start, stop)))
        start = stop
    return pages


def _tabular(panel: Panel, table: Table, inline: bool) -> str:
    two_lines = panel.has_two_lines
    stubs = len(panel.row_names) + two_lines
    lines = [rf"\begin{{tabular}}{{{'l' * stubs}{'r' * len(panel.columns)}}}", r"\toprule"]
    lines += [*_header(panel, stubs), r"\midrule"]
    for index, (stub, cells) in enumerate(zip(panel.stubs(), panel.cells, strict=True)):
        if panel.starts_group(index):
            lines.append(r"\addlinespace")
        labels = [*map(escape, stub), *(table.beneath[:1] if two_lines else [])]
        lines.append(_row([*labels, *(_cell(entry, inline) for entry in cells)]))
        if not inline and any(entry and entry.se for entry in cells):
            lines.append(_row([""] * stubs + [escape(e.se) if e else "" for e in cells]))
        if any(entry and entry.beneath for entry in cells):
            under = [rf"\textit{{{_number(e.beneath)}}}" if e else "" for e in cells]
            lines.append(_row([*[""] * len(stub), table.beneath[1], *under]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _header(panel: Panel, stubs: int) -> list[str]:
    names = [*map(escape, panel.row_names), ""][:stubs]
    lines = []
    for depth, name in enumerate(panel.captions()):
        innermost = depth == len(panel.column_names) - 1
        corner = [rf"\multicolumn{{{stubs}}}{{r}}{{{escape(name)}}}"]
        cells, rules, start = names[:] if innermost and not name else corner, "", stubs + 1
        for label, span in panel.spans(depth):
            cells.append(
                rf"\multicolumn{{{span}}}{{{'r' if innermost else 'c'}}}{{{escape(label)}}}"
            )
            rules += "" if innermost else rf"\cmidrule(lr){{{start}-{start + span - 1}}}"
            start += span
        lines.append(_row(cells) + rules)
        if innermost and name and any(names):
            lines.append(_row(names))
    return lines


def _row(cells: list[str]) -> str:
    # booktabs' rules would take a leading parenthesis for their argument.
    line = " & ".join(cells) + r" \\"
    return "{}" + line if line.startswith("(") else line


def _number(text: str) -> str:
    return re.sub(r"(?<![eE])-(?=[\d.])", "$-$", escape(text))


def _cell(entry: Entry | None, inline: bool) -> str:
    if entry is None:
        return ""
    value = rf"\textbf{{{_number(entry.value)}}}" if entry.bold else _number(entry.value)
    after = map(escape, (entry.se if inline else "", entry.failures))
    # The mark hangs in the gap between columns, so that digits line up with those beneath.
    mark = entry.mark and rf"\rlap{{\textsuperscript{{{escape(MARKS[entry.mark])}}}}}"
    return r"\,".join(filter(None, [value, *after])) + mark
