"""Any table file as rows of text. The format is told from the content, not from the name."""

import io
import itertools
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import InputError
from simstudy.readers import delimited, frames, pasted, workbook
from simstudy.readers.text import MAX_BYTES, PathLike, decode, read_bytes, too_large


@dataclass
class Grid:
    """Cells as they were typed, before anything is known about headers. No row is empty."""

    name: str
    rows: list[list[str]]
    lines: list[int]  # where each row is in the file, counting from 1
    delimiter: str = ""  # a space for any run of them; empty if the format has cells of its own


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
        rows = workbook.sheet_rows(content, name, displayed, sheet)
        lines = list(range(1, len(rows) + 1))
    elif sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}.")
    elif (frame := frames.read_frame(content, name)) is not None:
        rows = frames.text_rows(frame.reset_index() if any(frame.index.names) else frame)
        lines = list(range(len(rows)))
    else:
        text = delimited.visible(decode(content, name))
        if found := pasted.latex_rows(text) or pasted.markdown_rows(text):
            rows, lines = found
        elif (delimiter := delimited.delimiter_of(text)) == " ":
            rows, lines = pasted.spaced_rows(text, phrases)
        else:
            rows, lines = delimited.text_rows(text, name, delimiter)
    filled = [any(row) for row in rows]
    if not any(filled):
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    rows, lines = list(itertools.compress(rows, filled)), list(itertools.compress(lines, filled))
    return Grid(name, rows, lines, delimiter)
