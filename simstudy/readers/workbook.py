"""A sheet of an xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.readers.excel_formats import as_displayed
from simstudy.readers.numerals import Stored
from simstudy.readers.text import check_cells, in_one_form


def sheet_rows(
    content: bytes, name: str, displayed: bool, sheet: str | int | None
) -> list[list[str]]:
    """Of the `sheet` with that name or number; by default, of the only one that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            found = {}
            for one in _chosen(_open(content, values=True), sheet, name):
                rows = _rows(one, name, displayed)
                if sheet is not None or any(map(any, rows)):
                    found[one.title] = rows
            if len(found) > 1:
                raise InputError(
                    f"{name} has several sheets ({', '.join(map(repr, found))}). Name one: "
                    f"{'published' if displayed else 'design'}.sheet=NAME."
                )
            for title, rows in found.items():
                _require_calculated(content, title, rows, name)
                return rows
            return []
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name} is not a readable xlsx file ({error}). Save it again.") from None


def _open(content: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record the wrong extent
    return book


def _chosen(book: Any, sheet: str | int | None, name: str) -> list[Any]:
    visible = [one for one in book.worksheets if one.sheet_state == "visible"]
    if sheet is None:
        return visible
    for one in book.worksheets:
        if one.title.strip().casefold() == str(sheet).strip().casefold():
            return [one]
    if isinstance(sheet, int) and 1 <= sheet <= len(visible):
        return [visible[sheet - 1]]
    raise unknown("sheet", sheet, book.sheetnames, f" in {name}")


def _rows(sheet: Any, name: str, displayed: bool) -> list[list[str]]:
    rows, count = [], 0
    for row in sheet.iter_rows():
        count += len(row) + 1
        check_cells(count, name)
        rows.append([_text(cell, displayed) for cell in row])
    return rows


def _text(cell: Any, displayed: bool) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else in_one_form(str(value)).strip()
    return Stored(as_displayed(value, cell.number_format or "General") if displayed else value)


def _require_calculated(content: bytes, title: str, rows: list[list[str]], name: str) -> None:
    """A program that writes formulas leaves nothing, or 0, where Excel will put their values."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
        if not any(re.search(rb"<(?:\w+:)?f[ >]", xml) for xml in sheets):
            return
        books = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        awaits_excel = any(re.search(rb'fullCalcOnLoad="(?:1|true)"', xml) for xml in books)
    formulas = [
        cell
        for row in _open(content, values=False)[title].iter_rows()
        for cell in row
        if cell.data_type == "f"
    ]
    values = {rows[cell.row - 1][cell.column - 1].strip("0.%e-+") for cell in formulas}
    is_empty = not any(rows[cell.row - 1][cell.column - 1] for cell in formulas)
    if formulas and values == {""} and (awaits_excel or is_empty):
        raise InputError(
            f"{name}, row {formulas[0].row}: the formula in {formulas[0].coordinate} was never "
            "calculated. Open the file in Excel or LibreOffice, and save it."
        )
