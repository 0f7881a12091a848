"""Removes what R, pandas and Stata add when they print a table. Lines keep their numbers."""

import itertools
import re

_OUTPUT_MARK = re.compile(r"(?:##|#>)(?: |$)")
_TYPES = re.compile(r"\s*(?:<[A-Za-z][\w+]{1,6}>\s*)+")  # under the header of a tibble
_BOX_RULE = re.compile(r"\s*[-+|]*---[-+|]*\s*")


def without_output_marks(text: str) -> str:
    """Remove the `##` or `#>` that knitr puts before each line of output."""
    if not _OUTPUT_MARK.match(text.rstrip().rpartition("\n")[2]):
        return text
    lines = text.split("\n")
    marked = sum(_OUTPUT_MARK.match(line) is not None for line in lines)
    if 2 * marked <= sum(bool(line.strip()) for line in lines):
        return text
    return "\n".join(line[3:] if _OUTPUT_MARK.match(line) else line for line in lines)


def without_box(text: str) -> str:
    """Blank the lines that Stata draws round a table, whose columns only spaces separate."""
    head = text[:100_000].split("\n")
    if not any("+" in line and _BOX_RULE.fullmatch(line) for line in head):
        return text
    cells = (cell for line in head if "|" in line for cell in line.split("|"))
    if not any(re.search(r"[\w.]\s{2,}-?\.?\d", cell) for cell in cells):
        return text  # there is a bar between any two cells
    lines = ("" if _BOX_RULE.fullmatch(line) else line for line in text.split("\n"))
    return "\n".join(lines).replace("|", " ")


def unwrapped(lines: list[str]) -> list[str]:
    """Put the parts of a frame that was too wide for the screen side by side again."""
    is_padded = any(line.startswith(" ") or line.endswith("\\") for line in lines[:60])
    if not is_padded:
        return lines
    blocks = _pandas_blocks(lines) or _r_blocks(lines)
    lines = ["" if _TYPES.fullmatch(line) else line for line in lines]
    parts = [[lines[i].rstrip().removesuffix("\\").rstrip() for i in block] for block in blocks]
    if len(parts) < 2 or len({len(part) for part in parts}) > 1:
        return lines
    margins = [_shared_margin(parts[0], part) for part in parts[1:]]
    if not all(margins):
        return lines
    joined = parts[0]
    for part, margin in zip(parts[1:], margins, strict=True):
        width = max(map(len, joined)) + 1
        pairs = zip(joined, part, strict=True)
        joined = [left.ljust(width) + right[margin:] for left, right in pairs]
    for index in itertools.chain(*blocks):
        lines[index] = ""
    for index, line in zip(blocks[0], joined, strict=True):
        lines[index] = line
    return lines


def _pandas_blocks(lines: list[str]) -> list[range]:
    """Return the lines of each part. The first line of all but the last ends in a backslash."""
    starts = [i for i, line in enumerate(lines) if line.rstrip().endswith(" \\")]
    if not starts:
        return []
    ends = (i for i in range(starts[-1], len(lines)) if not lines[i].strip())
    gap = next(ends, len(lines))
    height = gap - starts[-1]
    if gap + height >= len(lines):
        return []
    return [range(start, start + height) for start in [*starts, gap + 1]]


def _r_blocks(lines: list[str]) -> list[range]:
    """Return the lines of each part. Only a header is indented, since it has no row name."""
    starts = [i for i, line in enumerate(lines) if re.match(r" +[^\s<]", line)]
    heights = {below - above for above, below in itertools.pairwise(starts)}
    headers = {lines[i].strip() for i in starts}
    if len(heights) != 1 or len(headers) < len(starts):
        return []
    height = heights.pop()
    if height < 2 or starts[-1] + height > len(lines):
        return []
    return [range(start, start + height) for start in starts]


def _shared_margin(first: list[str], other: list[str]) -> int:
    """Return the width of the row names that two parts share, or 0 if they share none."""
    width = min(max(map(len, first)), max(map(len, other)))
    margin = 0
    is_in_name = False
    for position in range(width):
        column = [line[position : position + 1].strip() for line in first]
        other_column = [line[position : position + 1].strip() for line in other]
        if not any(column) and not any(other_column):
            if is_in_name:
                margin = position
            is_in_name = False
        elif column != other_column:
            break
        elif column[-1]:  # headings alone may be shared too, but they are no row names
            is_in_name = True
    return margin if any(line[:margin].strip() for line in first) else 0
