"""The body of a large delimited file, read by pyarrow: numbers never become Python strings."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.readers.text import in_one_form

Column = list[str] | np.ndarray  # text, or floats with NaN where a value is missing
_NO_VALUE = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A", "."]


def read_body(
    source: Path | bytes, encoding: str, skip: int, delimiter: str, marks: Sequence[str | None]
) -> list[Column] | None:
    """The columns under the first `skip` lines; None if a row has another length.

    `marks` has each column's decimal mark: "" if only whole numbers are safe to take as they are,
    None for text. A column that holds anything else is given as text too.
    """
    import pyarrow as pa

    def batches(columns: list[int], kind: Any = None) -> Any:
        from pyarrow import csv

        names = [str(j) for j in range(len(marks))]
        return csv.open_csv(
            pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source)),
            csv.ReadOptions(
                use_threads=False, skip_rows=skip, column_names=names, encoding=encoding
            ),
            # Empty lines are kept, so that the rows can be numbered as in the file.
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, kind or pa.string()),
                include_columns=[names[j] for j in columns],
                null_values=_NO_VALUE,
                strings_can_be_null=True,
            ),
        )

    if all(mark == "." for mark in marks):  # the commonest case, and half the work
        with contextlib.suppress(pa.ArrowInvalid, UnicodeError):
            table = batches(list(range(len(marks))), pa.float64()).read_all()
            found: list[Column] = [column.to_numpy() for column in table.columns]
            if not any(np.isinf(column).any() for column in found):
                return found
    try:
        numbers: dict[int, list[np.ndarray]] = {j: [] for j, m in enumerate(marks) if m is not None}
        for batch in batches(list(numbers)) if numbers else ():
            for j in list(numbers):
                if (values := _floats(batch[str(j)], marks[j])) is None:
                    del numbers[j]
                else:
                    numbers[j].append(values)
        texts: dict[int, list[str]] = {j: [] for j in range(len(marks)) if j not in numbers}
        for batch in batches(list(texts)) if texts else ():
            for j, cells in texts.items():
                cells += [in_one_form(cell or "").strip() for cell in batch[str(j)].to_pylist()]
    except (pa.ArrowInvalid, UnicodeError):
        return None
    return [texts[j] if j in texts else np.concatenate(numbers.pop(j)) for j in range(len(marks))]


def _floats(cells: Any, mark: str | None) -> np.ndarray | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark != "." and pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    try:
        values = pc.ascii_trim_whitespace(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return None if np.isinf(values).any() else values
