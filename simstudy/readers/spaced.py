"""Text whose cells only spaces separate, as a console, write.table or a PDF gives it."""

import re
from collections.abc import Sequence

from simstudy.readers.console import unwrapped
from simstudy.readers.markdown import unmarked

_PROSE = re.compile(
    r"\s*(?:(?:table|panel|notes?|source)\b[\s.:]|\([a-z]\)\s|[#*†]+\s|, , |> [A-Za-z])",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_\u2500\s]{6,}")
# Spaces that lie inside a cell: n = 50, 0.3 (0.1), 0.3 ± 0.1, > 150, 3 x 10^-2, 30 %.
_INNER_SPACE = re.compile(
    r" (?=[=±%\u00d7]|\+/?-\s|x 10|\*+(?: |$))|(?<=[=±<>≤≥\u00d7]) |(?<=\+/-) |(?<= x) (?=10)"
    r"|(?<=[\d%*†]) (?=\([-\d.])|(?<=\d,) (?=[-\d.]+\))|(?<=[^\W\d]) (?=\((?:%|[x\u00d7]))"
)
_GROUPED_LEVEL = re.compile(r"(?<== )\d{1,3}(?: \d00)+(?!\S)")  # as in n = 1 000
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"|(\S+)')


class Word(str):
    """A cell that knows where on its line it starts and ends."""

    start: int
    end: int

    @classmethod
    def at(cls, text: str, start: int, end: int) -> "Word":
        word = cls(text)
        word.start = start
        word.end = end
        return word


def spaced_rows(text: str, phrases: Sequence[str], placed: bool) -> list[list[str]]:
    """Return the cells of each line, which are `Word`s if `placed`. Empty ones leave no trace."""
    known = "|".join(re.escape(phrase) for phrase in sorted(phrases, key=len, reverse=True))
    phrase = re.compile(rf"(?<!\S)(?:{known})(?!\S)", re.IGNORECASE) if phrases else None
    rows: list[list[str]] = []
    for line in unwrapped(text.split("\n")):
        # A column may be called Source or Note, but prose has no wide gap after its first word.
        is_prose = _PROSE.match(line) and not re.match(r"\s*[A-Za-z]+ {2,}\D", line)
        if is_prose or _RULE.fullmatch(line):
            rows.append([Word.at(line.strip(" -=_\u2500,"), 0, len(line))])
        elif placed:
            rows.append(list(_words(line, phrase)))
        else:
            if '"' not in line:
                line = _INNER_SPACE.sub("\0", " ".join(line.split()))
            cells = (quoted or word for quoted, word in _WORD.findall(line))
            rows.append([cell.replace("\0", " ") for cell in cells])
    return rows


def _words(line: str, phrase: re.Pattern[str] | None) -> list[Word]:
    if '"' in line:
        cells = _WORD.finditer(line)
        return [Word.at(cell[1] or cell[2] or "", *cell.span()) for cell in cells]
    pieces = list(re.finditer(r"\S+", line))
    narrow = " ".join(piece[0] for piece in pieces)
    inner = {space.start() for space in _INNER_SPACE.finditer(narrow)}
    for level in _GROUPED_LEVEL.finditer(narrow):
        if " 000" in level[0]:
            inner.update(range(*level.span()))
    phrases = [found.span() for found in phrase.finditer(line)] if phrase else []
    phrases += [found.span() for found in re.finditer(r"`[^`]+`", line)]
    words: list[Word] = []
    space = -1  # where the space before this piece is in `narrow`
    for piece in pieces:
        is_in_phrase = any(start < piece.start() < end for start, end in phrases)
        is_inner = space in inner
        if is_inner and piece[0].startswith("%"):  # it may begin the next heading, as in % Bias
            starts_phrase = any(start == piece.start() for start, _ in phrases)
            is_inner = not starts_phrase and piece.start() == words[-1].end + 1
        if is_in_phrase or is_inner:
            words[-1] = Word.at(f"{words[-1]} {piece[0]}", words[-1].start, piece.end())
        else:
            words.append(Word.at(piece[0], *piece.span()))
        space += len(piece[0]) + 1
    return [_plain(word) for word in words]


def _plain(word: Word) -> Word:
    """Return a word without the marks of a Markdown table that has no bars."""
    if word[0] in "`*_$" or "\\" in word:
        return Word.at(unmarked(word.strip("`")) or word, word.start, word.end)
    return word
