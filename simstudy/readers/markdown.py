"""A Markdown table with bars between its cells, as rows with their line numbers."""

import re

from simstudy.readers.latex import Tabular, plain_text

_RULE_LINE = re.compile(r"\s*[|+]?\s*:?[-=]+:?\s*(?:[|+]\s*:?[-=]+:?\s*)*[|+]?\s*")


def markdown_tables(text: str) -> list[Tabular]:
    """Return each table; there are none unless a line of dashes and bars is under a header."""
    if not any(map(_is_barred_rule, text[:100_000].split("\n"))):
        return []
    lines = text.split("\n")
    tables = [Tabular([], [])]
    has_rule = False
    for index, line in enumerate(lines):
        if _RULE_LINE.fullmatch(line) and (not has_rule or re.search("---|===", line)):
            has_rule = True
            continue
        inner = line.strip().removeprefix("|").removesuffix("|")
        row = [unmarked(cell.strip()) for cell in re.split(r"(?<!\\)\|", inner)]
        is_header = any(map(_is_barred_rule, lines[index + 1 : index + 2]))
        is_new = has_rule and is_header and not lines[index - 1].strip()
        # Under the same header it is a further panel of the same table.
        if is_new and len(row) > 1 and row not in tables[-1].rows:
            tables.append(Tabular([], []))
        tables[-1].rows.append(row)
        tables[-1].lines.append(index + 1)
    return tables


def unmarked(cell: str) -> str:
    """Return a cell without its emphasis, code marks and escapes."""
    cell = re.sub(r"(?<![\w\\])(\*{1,3}|_{1,2}|`)(?=[^\s*])(.+?)(?<![\s\\])\1(?!\w)", r"\2", cell)
    cell = re.sub(r"</?(?:b|i|strong|em|sub)>|</sup>", "", cell).replace("<sup>", "^")
    cell = cell.replace("&lt;", "<").replace("&gt;", ">")
    cell = cell.replace("&nbsp;", " ").replace("<br>", " ")
    if "$" in cell:
        return plain_text(cell)
    return re.sub(r"\\(\W|_)", r"\1", cell).lstrip("# ")


def _is_barred_rule(line: str) -> bool:
    return ("|" in line or "-+-" in line) and _RULE_LINE.fullmatch(line) is not None
