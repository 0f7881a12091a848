"""The table of every value: a row per cell, method and replication, a column per metric."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import InputError
from simstudy.plan.grid import as_text
from simstudy.store.csv_files import key_column
from simstudy.store.outcomes import Outcome, Output
from simstudy.store.record import Record

_ROW_GROUP = 100_000


def replications_frame(record: Record, outcomes: Iterable[list[Outcome]]) -> pd.DataFrame:
    everything = [outcome for cell in outcomes for outcome in cell]
    owner, values = _stack(record, everything)
    keys = {name: key_column([s.keys.get(name) for s in everything]) for name in record.keys}
    frame = pd.DataFrame(keys).take(owner).reset_index(drop=True)
    return pd.concat([frame, pd.DataFrame(values)], axis=1)


def write_replications(record: Record, outcomes: Iterable[list[Outcome]], path: Path) -> None:
    """Write Parquet a few outcomes at a time, so that the whole table is never in memory."""
    names, levels = _names(record), record.manifest.levels
    types = {name: _arrow_type(levels.get(name, [0])) for name in record.keys}
    counters = ["rep", "draw"] if record.manifest.draws > 1 else ["rep"]
    fields = types | dict.fromkeys(counters, pa.int64())
    fields |= {name: pa.float64() for name in _in_order(record, names)} | {"failure": pa.string()}
    schema = pa.schema(fields)
    packing: dict[str, Any] = {"use_dictionary": [*types, "failure"], "write_statistics": ["cell"]}
    packing["column_encoding"] = dict.fromkeys(counters, "DELTA_BINARY_PACKED")
    with pq.ParquetWriter(path, schema, **packing) as writer:
        for group in _groups(outcomes, _ROW_GROUP * 8 // max(8, len(names))):
            owner, values = _stack(record, group, names)
            keys = {
                name: pa.array([_stored(s.keys.get(name), kind) for s in group], kind).take(owner)
                for name, kind in types.items()
            }
            writer.write_table(pa.table(keys | values, schema=schema))


class SavedOutcomes:
    """The outcomes of a results folder. The file stays open, in case the folder is replaced.

    Windows cannot replace a folder with an open file, so there it is read at once.
    """

    def __init__(self, record: Record, path: Path) -> None:
        self._record, self._path = record, path
        self._file = (
            pa.BufferReader(path.read_bytes()) if sys.platform == "win32" else pa.OSFile(str(path))
        )

    def __iter__(self) -> Iterator[list[Outcome]]:
        try:
            table = pq.ParquetFile(self._file).read()
            outcomes = list(self._outcomes(table))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{self._path} is damaged ({error}). Run the study again.") from error
        return (list(cell) for _, cell in itertools.groupby(outcomes, lambda s: s.keys["cell"]))

    def _outcomes(self, table: pa.Table) -> Iterator[Outcome]:
        """The file has its outcomes in the order of the summary, which gives their keys."""
        record, names, start = self._record, _names(self._record), 0
        rows = record.summary.to_dict("records")
        for levels, group in itertools.groupby(rows, lambda row: [row[k] for k in record.keys]):
            lines = list(group)
            part = table.slice(start, lines[0]["reps"])
            if (start := start + lines[0]["reps"]) > len(table):
                raise ValueError("it has too few rows")
            outputs = [_output(line["metric"], line.get("at")) for line in lines]
            outputs += [(name, None) for name in record.manifest.estimate_parts]
            values = np.array([part[names[output]].to_numpy() for output in outputs])
            failed = np.flatnonzero(part["failure"].is_valid().to_numpy()).tolist()
            errors = {rep: part["failure"][rep].as_py() for rep in failed}
            keys = {k: v for k, v in zip(record.keys, levels, strict=True) if v is not None}
            yield Outcome(keys, outputs, values, errors, record.manifest.draws)


def _output(metric: str, at: float | None) -> Output:
    return metric, None if at is None or at != at else float(at)


def _names(record: Record) -> dict[Output, str]:
    """A column's name is its metric's; a point of a curve is `metric[at]`."""
    summary, taken = record.summary, {*record.keys, "rep", "draw", "failure"}
    points = summary["at"].tolist() if "at" in summary else [None] * len(summary)
    outputs = dict.fromkeys(map(_output, summary["metric"].tolist(), points))

    def column(name: str, at: float | None) -> str:
        if at is not None:
            return f"{name}[{at!r}]"
        return f"metric.{name}" if name in taken else name

    parts: list[Output] = [(name, None) for name in record.manifest.estimate_parts]
    return {output: column(*output) for output in [*outputs, *parts]}


def _in_order(record: Record, names: dict[Output, str]) -> list[str]:
    """The metrics' columns, `failure`, and the parts of the estimate."""
    parts = record.manifest.estimate_parts
    return [*(name for name in names.values() if name not in parts), "failure", *parts]


def _stack(
    record: Record, outcomes: list[Outcome], names: dict[Output, str] | None = None
) -> tuple[np.ndarray, dict[str, Any]]:
    """For consecutive outcomes: which one each row belongs to, and all but the key columns."""
    names = names or _names(record)
    counts = [outcome.values.shape[1] for outcome in outcomes]
    starts = np.cumsum([0, *counts])
    owner = np.repeat(np.arange(len(outcomes)), counts)
    columns: dict[str, Any] = {"rep": np.arange(starts[-1]) - starts[owner]}
    if record.manifest.draws > 1:
        columns["draw"] = columns["rep"] % record.manifest.draws
    columns |= {name: np.full(starts[-1], np.nan) for name in _in_order(record, names)}
    columns["failure"] = np.full(starts[-1], None, dtype=object)
    for outcome, start in zip(outcomes, starts, strict=False):
        for output, values in zip(outcome.outputs, outcome.values, strict=True):
            columns[names[output]][start : start + len(values)] = values
        for rep, message in outcome.errors.items():
            columns["failure"][start + rep] = message
    return owner, columns


def _groups(outcomes: Iterable[list[Outcome]], rows: int) -> Iterator[list[Outcome]]:
    group: list[Outcome] = []
    size = 0
    for outcome in itertools.chain.from_iterable(outcomes):
        group.append(outcome)
        if (size := size + outcome.values.shape[1]) >= rows:
            yield group
            group, size = [], 0
    if group:
        yield group


def _arrow_type(levels: list[Any]) -> pa.DataType:
    kinds = {type(level) for level in levels if level is not None}
    if kinds == {bool}:
        return pa.bool_()
    if kinds and kinds <= {int, float} and all(abs(level or 0) < 2**53 for level in levels):
        return pa.int64() if kinds == {int} else pa.float64()
    return pa.string()


def _stored(level: Any, kind: pa.DataType) -> Any:
    return as_text(level) if level is not None and kind == pa.string() else level
