"""Any table file as rows of text. The format is told from the content, not from the name."""

import io
import itertools
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.errors import InputError
from simstudy.readers import console, delimited, frames, workbook
from simstudy.readers.html_tables import html_tables
from simstudy.readers.latex import Tabular, latex_tables
from simstudy.readers.markdown import markdown_tables
from simstudy.readers.spaced import spaced_rows
from simstudy.readers.text import MAX_BYTES, PathLike, decode, read_bytes, too_large


@dataclass
class Grid:
    """Cells as they were typed, before anything is known about headers. No row is empty."""

    name: str
    rows: list[list[str]]
    lines: list[int]  # where each row is in the file, counting from 1
    delimiter: str = ""  # a space for any run of them; empty if the format has cells of its own
    others: list["Grid"] = field(default_factory=list)  # the later tables of the same file
    is_continuation: bool = False  # only space parts it from the table before


def table_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, or of the one file in a zip archive."""
    name, content = Path(path).name, read_bytes(path, limit)
    if not content.startswith(b"PK\x03\x04"):
        return content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise too_large(name, limit)
            members = archive.namelist()
            if "mimetype" in members:
                raise InputError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
            if "[Content_Types].xml" in members:
                return content
            files = [m for m in members if not m.endswith("/") and not Path(m).name.startswith(".")]
            if len(files) != 1:
                raise InputError(f"{name} holds {len(files)} files. Unzip the one that you mean.")
            return archive.read(files[0])
    except InputError:
        raise
    except Exception as error:  # zipfile has an error of its own for each way to be damaged
        raise InputError(
            f"{name} is not a readable xlsx or zip file ({error}). Save it again."
        ) from None


def grid_of(
    content: bytes,
    name: str,
    *,
    displayed: bool,
    sheet: str | int | None = None,
    phrases: Sequence[str] = (),
) -> Grid:
    """A spreadsheet's numbers have the digits that it has `displayed`, or else all that it stores.

    `phrases` are labels of several words, which stay whole where spaces separate the cells.
    """
    delimiter = ""
    if content.startswith(b"PK\x03\x04"):
        tables = [_numbered(workbook.sheet_rows(content, name, displayed, sheet))]
    elif sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}.")
    elif (frame := frames.read_frame(content, name)) is not None:
        rows = frames.text_rows(frame)
        tables = [Tabular(rows, list(range(len(rows))))]
    else:
        text = delimited.visible(decode(content, name))
        text = console.without_box(console.without_output_marks(text))
        tables = html_tables(text, name) or latex_tables(text) or markdown_tables(text)
        if not tables:
            delimiter = delimited.delimiter_of(text)
        if delimiter == " ":
            tables = [_numbered(spaced_rows(text, phrases, placed=displayed))]
        elif delimiter:
            tables = [Tabular(*delimited.text_rows(text, name, delimiter))]
    grids = [_grid(table, name, delimiter) for table in tables if any(map(any, table.rows))]
    if not grids:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    grids[0].others = grids[1:]
    return grids[0]


def _numbered(rows: list[list[str]]) -> Tabular:
    return Tabular(rows, list(range(1, len(rows) + 1)))


def _grid(table: Tabular, name: str, delimiter: str) -> Grid:
    filled = [any(row) for row in table.rows]
    rows = list(itertools.compress(table.rows, filled))
    lines = list(itertools.compress(table.lines, filled))
    return Grid(name, rows, lines, delimiter, is_continuation=table.is_continuation)
