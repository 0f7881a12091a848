"""Formats whose columns have types: Parquet, Feather, Stata and R's own files."""

import io
import re
import warnings
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.readers.numerals import Stored
from simstudy.readers.text import MAX_BYTES, check_cells, in_one_form, too_large

_SIGNATURES = {
    "Parquet": rb"PAR1.*?\0",
    "Feather": rb"ARROW1\0|FEA1.*?\0",
    "Stata": rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0",
    "R data (RDS)": rb"[XB]\n\0\0\0",
    "R data (RData)": rb"RD[XA][23]\n",
}
_UNREAD = {
    "an old or encrypted workbook": b"\xd0\xcf\x11\xe0",
    "an SPSS file": b"$FL",
    "a SAS file": b"\0" * 12 + b"\xc2\xea\x81\x60",
    "a PDF file": b"%PDF",
    "an HDF5 file": b"\x89HDF",
    "a MATLAB file": b"MATLAB 5",
}


def format_of(content: bytes, name: str) -> str | None:
    """One of _SIGNATURES, or None for text and workbooks. What we cannot read is refused."""
    for kind, start in _UNREAD.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}. Save or export its table as CSV or xlsx.")
    return next((kind for kind, s in _SIGNATURES.items() if re.match(s, content, re.DOTALL)), None)


def read_frame(content: bytes, name: str) -> pd.DataFrame | None:
    """None if the file is of no such format. Row names and pandas' index are the frame's index."""
    if (kind := format_of(content, name)) is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about encodings and attributes
            frame = _read(kind, content, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library lets through whatever its parser raises
        raise InputError(
            f"{name} is a damaged {kind} file ({error}). Save it again, or export it as CSV."
        ) from None
    check_cells(frame.size, name)
    return frame


def text_rows(frame: pd.DataFrame) -> list[list[str]]:
    """Return a row for each level of the column names, then the rows with their names."""
    has_row_names = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    depth = frame.columns.nlevels
    columns = []
    for level, name in enumerate(frame.index.names if has_row_names else ()):
        labels = texts(frame.index.get_level_values(level).to_series())
        if name not in frame.columns:
            columns.append([*[""] * (depth - 1), str(name or ""), *labels])
    for name, column in frame.items():
        names = name if isinstance(name, tuple) and depth > 1 else [name]
        columns.append([*(in_one_form(str(part)).strip() for part in names), *texts(column)])
    return list(map(list, zip(*columns, strict=True)))


def texts(column: pd.Series) -> list[str]:
    def text(value: Any, is_missing: bool) -> str:
        if is_missing:
            return ""
        return Stored(value) if type(value) in (int, float) else in_one_form(str(value)).strip()

    return list(map(text, column.tolist(), column.isna().tolist()))


def _read(kind: str, content: bytes, name: str) -> pd.DataFrame:
    if kind == "Stata":
        return pd.read_stata(io.BytesIO(content))
    if kind == "Feather":
        return pd.read_feather(io.BytesIO(content))
    if kind == "Parquet":
        return _parquet(content, name)
    try:
        import rdata
    except ImportError:
        raise InputError(
            f"{name} is an {kind} file. Export it as CSV with write.csv(), or `pip install rdata`."
        ) from None
    parsed = rdata.parser.parse_data(content, extension=".rds" if "RDS" in kind else ".rda")
    found = rdata.conversion.convert(parsed)
    objects = found.values() if isinstance(found, dict) and "RData" in kind else [found]
    tables = [one for one in objects if isinstance(one, pd.DataFrame)]
    if len(tables) != 1:
        raise InputError(
            f"{name} is an {kind} file with {len(tables)} data frames. "
            "Export the table that you mean as CSV, with write.csv()."
        )
    return tables[0]


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_cells(about.num_rows * about.num_columns, name)
    if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > MAX_BYTES:
        raise too_large(name, MAX_BYTES)
    return file.read(use_threads=False).to_pandas()
