"""The tabulars of LaTeX source, as rows of plain text with their line numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # in braces, three deep
_OPTION = r"(?:\[[^\]]*\])?"
_BEGIN = (
    rf"\\begin\{{(?:(?:tabularx|tabulary|xltabular|tabular\*)\}}{_GROUP}"
    rf"|(?:tabular|longtable\*?|array)\}})\s*{_OPTION}\s*{_GROUP}"
)
_END = r"\\end\{(?:tabular[xy*]?|xltabular|longtable\*?|array)\}"
_EDGE = re.compile(rf"(?P<begin>{_BEGIN})|{_END}")
_ROW_END = rf"(?:\\\\\*?|\\tabularnewline)(?:\s*\[\s*-?[\d.]+\s*[a-z]{{2}}\]|{_OPTION})"
_TOKEN = re.compile(
    rf"(?P<open>{_BEGIN}|\{{)|(?P<close>{_END}|\}})|(?P<row>{_ROW_END})|(?P<cell>&)|\\."
)
_RULES = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule{_OPTION}|addlinespace{_OPTION}|(?:no)?pagebreak{_OPTION}"
    rf"|specialrule{_GROUP}{_GROUP}{_GROUP}|newpage"
    rf"|(?:cline|cmidrule{_OPTION}(?:\([a-z]*\))?|noalign|caption\*?{_OPTION}|label){_GROUP}"
    rf"|(?:[hv]?phantom|[hv]space\*?|(?:row|cell|text)?color{_OPTION}|tnote){_GROUP})"
)
_LONGTABLE_PART = re.compile(r"\\end(firsthead|head|foot|lastfoot)\b")
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{(\d{{1,3}})\}}\s*{_GROUP}")
_MULTIROW = re.compile(rf"\\multirow{_OPTION}\s*({_GROUP})\s*(?:\*|{_GROUP}){_OPTION}")
_BOX = re.compile(
    rf"\\(?:makecell|shortstack|thead){_OPTION}|{_END}|{_BEGIN}"
    rf"|\\(?:rotatebox|parbox|begin\{{minipage\}}){_OPTION}{_GROUP}|\\end\{{minipage\}}"
)
_STYLE = re.compile(
    r"\\(?:(?:text|math)(?:bf|it|rm|sc|sf|tt|normal)?|emph|underline|boldsymbol|bm|mbox|num|sym"
    r"|bf(?:series)?|it(?:shape)?|rm|em|small|footnotesize|scriptsize|ensuremath|strut"
    r"|ragged(?:left|right)|centering|arraybackslash)\b"
)
_SYMBOLS = {"pm": "±", "times": "\u00d7", "cdot": "\u00d7", "ast": "*", "star": "*", "quad": " "}
_SYMBOLS |= {"dagger": "†", "dag": "†", "ddagger": "‡", "textsuperscript": "^", "qquad": " "}
_SYMBOLS |= {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "textless": "<", "textgreater": ">"}
_SYMBOLS |= {"newline": " ", "linebreak": " "}
# What may stand between two halves of one table. A caption or a word makes them two tables.
_SPACING = re.compile(
    rf"\\(?:begin|end)\{{minipage\}}{_OPTION}(?:{_GROUP})?|\\[hv]space\*?{_GROUP}|{_ROW_END}"
    r"|\\(?:q?quad|hfill|centering|(?:big|med|small)skip|par)\b|[\s~{}]"
)


@dataclass
class Tabular:
    """One table of a file that may hold several."""

    rows: list[list[str]]
    lines: list[int]
    is_continuation: bool = False  # only space parts it from the one before


def latex_tables(text: str) -> list[Tabular]:
    """Return each tabular; there are none unless rows of cells end in a double backslash."""
    sign = r"&.*(?:\\\\|\\tabularnewline)|\\begin\{(?:tabular|longtable)"
    if not re.search(sign, text[:100_000]):
        return []
    text = re.sub(r"(?<!\\)%.*", "", text)
    found: list[Tabular] = []
    for between, start, end in _environments(text):
        table = _tabular(text[start:end], 1 + text.count("\n", 0, start))
        table.is_continuation = bool(found) and not _SPACING.sub("", between)
        found.append(table)
    return found or [_tabular(text, 1)]


def plain_text(cell: str) -> str:
    r"""Return LaTeX as it would be typed plainly: `\textbf{0.3} $\pm$ 0.1` is 0.3 ± 0.1."""
    for markup in (_MULTICOLUMN, _MULTIROW, _BOX, _STYLE):
        cell = markup.sub("", cell)
    cell = re.sub(rf"{_ROW_END}|\\[,;: ]|~", " ", cell).replace(r"\!", "")
    cell = re.sub(r"\\([a-zA-Z]+|[%&_#])", lambda name: _SYMBOLS.get(name[1], name[1]), cell)
    return " ".join(re.sub(r"[${}]|\\[()]", "", cell).split())


def _environments(text: str) -> Iterator[tuple[str, int, int]]:
    """Yield the text before each outermost tabular, and where its rows start and end."""
    depth = 0
    start = 0
    last_end = 0
    between = ""
    for edge in _EDGE.finditer(text):
        if edge["begin"]:
            if depth == 0:
                between = text[last_end : edge.start()]
                start = edge.end()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                last_end = edge.end()
                yield between, start, edge.start()
    if depth > 0:
        yield between, start, len(text)


def _tabular(source: str, line: int) -> Tabular:
    source = _RULES.sub(lambda rule: _line_breaks(rule[0]), _without_repeated_parts(source))
    table = Tabular([], [])
    for cells, whole in _split(source):
        row: list[str] = []
        for cell in cells:
            text = plain_text(cell)
            if above := _row_above(cell, table.rows, len(row)):
                above[len(row)] = text
                text = ""
            row.append(text)
            if spanning := _MULTICOLUMN.search(cell):
                row += [""] * (int(spanning[1]) - 1)
        table.rows.append(row)
        table.lines.append(line + whole[: len(whole) - len(whole.lstrip())].count("\n"))
        line += whole.count("\n")
    return table


def _row_above(cell: str, rows: list[list[str]], column: int) -> list[str] | None:
    """Return the first row of a multirow with a negative count, which is typed in its last."""
    multirow = _MULTIROW.search(cell)
    count = re.fullmatch(r"\{\s*-(\d{1,4})\s*\}", multirow[1]) if multirow else None
    if count is None or not 1 < int(count[1]) <= len(rows) + 1:
        return None
    first = rows[1 - int(count[1])]
    return first if first[column : column + 1] == [""] else None


def _split(source: str) -> Iterator[tuple[list[str], str]]:
    """Yield the cells and the source of each row. A break inside braces belongs to its cell."""
    cells: list[str] = []
    depth = 0
    cell_start = 0
    row_start = 0
    for token in _TOKEN.finditer(source):
        if token["open"]:
            depth += 1
        elif token["close"]:
            depth = max(depth - 1, 0)
        elif depth == 0 and (token["cell"] or token["row"]):
            cells.append(source[cell_start : token.start()])
            cell_start = token.end()
            if token["row"]:
                yield cells, source[row_start : token.end()]
                cells = []
                row_start = token.end()
    yield [*cells, source[cell_start:]], source[row_start:]


def _without_repeated_parts(source: str) -> str:
    """Remove what a longtable prints where a page breaks: its later heads and its feet."""
    *parts, body = _LONGTABLE_PART.split(source)
    names = parts[1::2]
    head = "firsthead" if "firsthead" in names else "head"
    kept = []
    for text, name in zip(parts[::2], names, strict=True):
        kept.append(text if name == head else _line_breaks(text))
    return "".join(kept) + body


def _line_breaks(text: str) -> str:
    return "\n" * text.count("\n")
