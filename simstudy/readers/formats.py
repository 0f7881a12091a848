"""Each file format as rows of text, before anything is known about headers or numbers."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

from simstudy.errors import InputError
from simstudy.readers.numerals import is_numeric
from simstudy.readers.text import too_large

MAX_ENTRIES = 20_000_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def text_rows(text: str, name: str) -> tuple[list[list[str]], list[int], str]:
    """The stripped cells of delimited text, the line on which each row starts, the delimiter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    _check_cells(text.count(delimiter) + text.count("\n"), name)
    source = io.StringIO(text + "\n\0\n")  # an open quote swallows this last line
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append(list(map(str.strip, row)))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise _open_quote(name, lines[-1]) from None
    if rows.pop() != ["\0"]:
        raise _open_quote(name, lines[-2])
    return rows, lines[:-2], delimiter


def _open_quote(name: str, line: int) -> InputError:
    return InputError(f"{name}, row {line}: a quotation mark is never closed. Close or remove it.")


def _delimiter(text: str) -> str:
    """The delimiter that splits the most lines alike. Commas lose ties: they may be decimal."""
    sample = list(itertools.islice(filter(str.strip, io.StringIO(text[: 2**21])), 60))
    scores = {}
    for delimiter in "\t;,|":
        try:
            rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        scores[delimiter] = max(widths.values(), default=0)
    best = max(scores, key=scores.__getitem__, default=",")
    if best == "," and len(sample) > 1 and "," not in sample[0]:
        one_column = all(is_numeric(line.strip()) for line in sample[1:])
        return ";" if one_column else ","
    return best if scores.get(best, 0) > 1 or len(sample) == 1 else ","


def sheet_rows(content: bytes, name: str, limit: int, displayed: bool) -> list[list[str]]:
    """The rows of a workbook's only sheet that holds anything."""
    import openpyxl

    sheets = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise too_large(name, limit)
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # some programs record the wrong extent
                rows, cells = [], 0
                for row in sheet.iter_rows():
                    cells += len(row) + 1
                    _check_cells(cells, name)
                    rows.append([_sheet_cell(cell, displayed) for cell in row])
                if any(map(any, rows)):
                    sheets[sheet.title] = rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name} is not a readable xlsx file ({error}). Save it again.") from None
    if len(sheets) > 1:
        titles = ", ".join(map(repr, sheets))
        raise InputError(f"{name} has several sheets ({titles}). Save the one you mean by itself.")
    return next(iter(sheets.values()), [])


def _sheet_cell(cell: Any, displayed: bool) -> str:
    value = cell.value
    if not displayed or isinstance(value, bool) or not isinstance(value, int | float):
        return _text(value)
    form = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", cell.number_format or "").split(";")[0]
    digits = re.search(r"[0#](?:\.(0*)([#?]*))?(E[-+])?(?![0#,])", form, re.IGNORECASE)
    if digits is None or digits[2]:
        return _text(float(f"{value:.15g}") if isinstance(value, float) else value)
    places = len(digits[1] or "")
    if digits[3]:
        return f"{value:.{places}e}"
    # A percentage keeps its value, which has two more decimals than are displayed.
    unit = Decimal(1).scaleb(-places - 2 * ("%" in form))
    return f"{Decimal(repr(value)).quantize(unit, ROUND_HALF_UP, Context(prec=400)):f}"


def parquet_rows(content: bytes, name: str, limit: int) -> list[list[str]]:
    """The column names, then the rows, of a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        _check_cells(about.num_rows * about.num_columns, name)
        if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > limit:
            raise too_large(name, limit)
        table = file.read(use_threads=False)
        columns = [
            [title.strip(), *map(_text, column.to_pylist())]
            for title, column in zip(table.column_names, table.columns, strict=True)
            if not title.startswith("__index_level_")  # pandas' row numbers
        ]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Save it again.") from None
    return list(map(list, zip(*columns, strict=True))) or [[]]


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _check_cells(count: int, name: str) -> None:
    if count > MAX_ENTRIES:
        raise InputError(f"{name} has more than {MAX_ENTRIES:,} cells. Use part of it.")
