"""Tables pasted from LaTeX source, Markdown or a PDF's text, as rows with their line numbers."""

import re
from collections.abc import Sequence

Rows = tuple[list[list[str]], list[int]]

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # in braces, three deep
_OPTION = r"(?:\[[^\]]*\])?"
_TABULAR = re.compile(
    rf"\\begin\{{(?:(?:tabularx|tabular\*)\}}{_GROUP}|(?:tabular|longtable|array)\}}){_OPTION}\s*{_GROUP}"
    r"(.*?)(?:\\end\{(?:tabular|longtable|array)|\Z)",
    re.DOTALL,
)
_RULES = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule{_OPTION}|addlinespace{_OPTION}|end(?:first)?head"
    rf"|(?:cline|cmidrule{_OPTION}(?:\([a-z]*\))?|noalign|caption|label|end){_GROUP}"
    rf"|(?:[hv]?phantom|[hv]space\*?|(?:row|cell|text)?color{_OPTION}|tnote){_GROUP})"
)
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{(\d{{1,3}})\}}\s*{_GROUP}")
_MULTIROW = re.compile(rf"\\multirow{_OPTION}\s*{_GROUP}\s*(?:\*|{_GROUP}){_OPTION}")
_STYLE = re.compile(
    r"\\(?:(?:text|math)(?:bf|it|rm|sc|sf|tt|normal)?|emph|underline|boldsymbol|bm|mbox|num"
    r"|bf(?:series)?|it(?:shape)?|rm|em|small|footnotesize|scriptsize)\b"
)
_SYMBOLS = {"pm": "±", "times": "\u00d7", "cdot": "\u00d7", "ast": "*", "star": "*", "quad": " "}
_SYMBOLS |= {"dagger": "†", "dag": "†", "ddagger": "‡", "textsuperscript": "^", "qquad": " "}
_SYMBOLS |= {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "textless": "<", "textgreater": ">"}
_RULE_LINE = re.compile(r"\s*\|?\s*:?-+:?\s*(?:[|+]\s*:?-+:?\s*)*\|?\s*")
_PROSE = re.compile(
    r"\s*(?:(?:table|panel|notes?|source)\b[\s.:]|\([a-z]\)\s|[#*†]+\s)", re.IGNORECASE
)
# Spaces that lie inside a cell: n = 50, 0.3 (0.1), 0.3 ± 0.1, > 150, 3 x 10^-2, 30 %.
_INNER_SPACE = re.compile(
    r" (?=[=±%\u00d7]|\+/?-\s|x 10|\*+(?: |$))|(?<=[=±<>≤≥\u00d7]) |(?<=\+/-) |(?<= x) (?=10)"
    r"|(?<=[\d%*†]) (?=\([\d.])|(?<=\d,) (?=[-\d.]+\))|(?<=[^\W\d]) (?=\((?:%|[x\u00d7]))"
)
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"|(\S+)')


def latex_rows(text: str) -> Rows | None:
    """None unless the text has rows of cells that end in a double backslash."""
    if not re.search(
        r"&.*(?:\\\\|\\tabularnewline)|\\begin\{(?:tabular|longtable)", text[:100_000]
    ):
        return None
    text = re.sub(r"(?<!\\)%.*", "", text)
    found = _TABULAR.search(text)
    line = 1 + (text.count("\n", 0, found.start(1)) if found else 0)
    rows, lines = [], []
    for source in re.split(rf"(?:\\\\|\\tabularnewline){_OPTION}", found[1] if found else text):
        bare = _RULES.sub(lambda rule: "\n" * rule[0].count("\n"), source)
        row = []
        for cell in re.split(r"(?<!\\)&", bare):
            spanning = _MULTICOLUMN.search(cell)
            row += [plain_text(cell), *[""] * (int(spanning[1]) - 1 if spanning else 0)]
        rows.append(row)
        lines.append(line + bare[: len(bare) - len(bare.lstrip())].count("\n"))
        line += source.count("\n")
    return rows, lines


def plain_text(cell: str) -> str:
    r"""LaTeX as it would be typed plainly: `\textbf{0.3} $\pm$ 0.1` is 0.3 ± 0.1."""
    cell = _STYLE.sub("", _MULTIROW.sub("", _MULTICOLUMN.sub("", cell)))
    cell = re.sub(r"\\[,;: ]|~", " ", cell).replace(r"\!", "")
    cell = re.sub(r"\\([a-zA-Z]+|[%&_#])", lambda name: _SYMBOLS.get(name[1], name[1]), cell)
    return " ".join(re.sub(r"[${}]|\\[()]", "", cell).split())


def markdown_rows(text: str) -> Rows | None:
    """None unless a line of dashes and bars stands under a header."""
    lines = text[:100_000].split("\n")
    if not any("|" in line and _RULE_LINE.fullmatch(line) for line in lines):
        return None
    rows, numbers, has_rule = [], [], False
    for number, line in enumerate(text.split("\n"), 1):
        if _RULE_LINE.fullmatch(line) and (not has_rule or "---" in line):
            has_rule = True
            continue
        inner = line.strip().removeprefix("|").removesuffix("|")
        rows.append([_unmarked(cell.strip()) for cell in re.split(r"(?<!\\)\|", inner)])
        numbers.append(number)
    return rows, numbers


def _unmarked(cell: str) -> str:
    cell = re.sub(r"(?<![\w\\])(\*{1,3}|_{1,2}|`)(?=[^\s*])(.+?)(?<![\s\\])\1(?!\w)", r"\2", cell)
    cell = re.sub(r"</?(?:b|i|strong|em|sub)>|</sup>", "", cell).replace("<sup>", "^")
    cell = (
        cell.replace("&lt;", "<").replace("&gt;", ">").replace("&nbsp;", " ").replace("<br>", " ")
    )
    return plain_text(cell) if "$" in cell else re.sub(r"\\(\W|_)", r"\1", cell).lstrip("# ")


def spaced_rows(text: str, phrases: Sequence[str]) -> Rows:
    """Cells between spaces, as R's write.table and a PDF give them. Empty ones leave no trace."""
    known = "|".join(re.escape(phrase) for phrase in sorted(phrases, key=len, reverse=True))
    phrase = re.compile(rf"(?<!\S)(?:{known})(?!\S)", re.IGNORECASE) if phrases else None
    rows = []
    for line in text.split("\n"):
        if _PROSE.match(line) or re.fullmatch(r"[-=_\u2500\s]{6,}", line):
            rows.append([line.strip(" -=_\u2500")])
            continue
        if '"' not in line:
            line = _INNER_SPACE.sub("\0", " ".join(line.split()))
            line = phrase.sub(lambda found: found[0].replace(" ", "\0"), line) if phrase else line
        rows.append([(quoted or word).replace("\0", " ") for quoted, word in _WORD.findall(line)])
    return rows, list(range(1, len(rows) + 1))
