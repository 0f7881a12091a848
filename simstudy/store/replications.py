"""The table of every value: a row per cell, method and replication, a column per metric.

With a vector estimand there is a row for each term too, and a value without terms is repeated.
"""

import itertools
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy import columns
from simstudy.errors import InputError
from simstudy.fits.estimates import Term
from simstudy.plan.grid import Row, as_text
from simstudy.store.csv_files import key_column
from simstudy.store.outcomes import Outcome, Output, is_term
from simstudy.store.record import Record

_ROW_GROUP = 100_000
# With terms, the file's metadata tell which outputs each outcome has, since not all have the same.
_OUTPUTS = "simstudy.outputs"


def replications_frame(record: Record, outcomes: Iterable[list[Outcome]]) -> pd.DataFrame:
    everything = [outcome for cell in outcomes for outcome in cell]
    levels, owner, values = _stack(record, everything, _names(record))
    keys = {name: key_column([row.get(name) for row in levels]) for name in _key_names(record)}
    frame = pd.DataFrame(keys).take(owner).reset_index(drop=True)
    return pd.concat([frame, pd.DataFrame(values)], axis=1)


def write_replications(record: Record, outcomes: Iterable[list[Outcome]], path: Path) -> None:
    """Write Parquet a few outcomes at a time, so that the whole table is never in memory."""
    names, manifest = _names(record), record.manifest
    types = {name: _arrow_type(manifest.levels.get(name, [0])) for name in _key_names(record)}
    counters = ["rep", "draw"] if manifest.draws > 1 else ["rep"]
    fields = types | dict.fromkeys(counters, pa.int64())
    fields |= {name: pa.float64() for name in _in_order(record, names)} | {"failure": pa.string()}
    schema = pa.schema(fields)
    packing: dict[str, Any] = {"use_dictionary": [*types, "failure"], "write_statistics": ["cell"]}
    packing["column_encoding"] = dict.fromkeys(counters, "DELTA_BINARY_PACKED")
    width = max(8, len(names) * max(len(manifest.terms), 1))
    layouts: dict[tuple[Output, ...], int] = {}
    layout_of_outcome = []
    with pq.ParquetWriter(path, schema, **packing) as writer:
        for group in _groups(outcomes, _ROW_GROUP * 8 // width):
            levels, owner, values = _stack(record, group, names)
            keys = {
                name: pa.array([_stored(row.get(name), kind) for row in levels], kind).take(owner)
                for name, kind in types.items()
            }
            writer.write_table(pa.table(keys | values, schema=schema))
            for outcome in group if manifest.terms else ():
                layout_of_outcome.append(layouts.setdefault(tuple(outcome.outputs), len(layouts)))
        if manifest.terms:
            writer.add_key_value_metadata({_OUTPUTS: json.dumps([[*layouts], layout_of_outcome])})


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
            outcomes = list(self._outcomes(pq.ParquetFile(self._file)))
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self._path} is damaged ({error}). Run the study again.") from error
        return (list(cell) for _, cell in itertools.groupby(outcomes, lambda s: s.keys["cell"]))

    def _outcomes(self, file: pq.ParquetFile) -> Iterator[Outcome]:
        """The file has its outcomes in the order of the summary, which gives their keys."""
        record, table, start = self._record, file.read(), 0
        names = _names(record)
        stored_outputs = self._stored_outputs(file)
        rows = record.summary.to_dict("records")
        groups = itertools.groupby(rows, lambda row: [row[k] for k in record.keys])
        for index, (levels, group) in enumerate(groups):
            lines = list(group)
            reps = lines[0]["reps"]
            if record.manifest.terms:
                outputs = stored_outputs[index]
            else:
                outputs = [_output(line["metric"], line.get("at")) for line in lines]
                outputs += [(name, None) for name in record.manifest.estimate_parts]
            slices = {}
            for term in _terms_or_none(outputs):
                slices[term] = table.slice(start, reps)
                start += reps
            if start > len(table):
                raise ValueError("it has too few rows")
            first = next(iter(slices.values()))
            values = []
            for name, point in outputs:
                part = slices[point] if is_term(point) else first
                values.append(part[names[_without_term((name, point))]].to_numpy())
            failed = np.flatnonzero(first["failure"].is_valid().to_numpy()).tolist()
            errors = {rep: first["failure"][rep].as_py() for rep in failed}
            keys = {k: v for k, v in zip(record.keys, levels, strict=True) if v is not None}
            yield Outcome(keys, outputs, np.array(values), errors, record.manifest.draws)

    def _stored_outputs(self, file: pq.ParquetFile) -> list[list[Output]]:
        if not self._record.manifest.terms:
            return []
        layouts, layout_of_outcome = json.loads(file.metadata.metadata[_OUTPUTS.encode()])
        outputs = [[(name, point) for name, point in layout] for layout in layouts]
        return [outputs[index] for index in layout_of_outcome]


def _output(metric: str, at: float | None) -> Output:
    return metric, None if at is None or at != at else float(at)


def _without_term(output: Output) -> Output:
    return (output[0], None) if is_term(output[1]) else output


def _terms_or_none(outputs: list[Output]) -> list[Term | None]:
    terms = dict.fromkeys(point for _, point in outputs if is_term(point))
    return [*terms] or [None]


def _key_names(record: Record) -> list[str]:
    manifest = record.manifest
    return [*record.keys, manifest.term_column] if manifest.terms else record.keys


def _names(record: Record) -> dict[Output, str]:
    """A column's name is its metric's; a point of a curve is `metric[at]`."""
    summary, taken = record.summary, {*_key_names(record), *columns.REPLICATIONS}
    points = summary["at"].tolist() if "at" in summary else [None] * len(summary)
    outputs = dict.fromkeys(map(_output, summary["metric"].tolist(), points))

    def column(name: str, at: object) -> str:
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
    record: Record, outcomes: list[Outcome], names: dict[Output, str]
) -> tuple[list[Row], np.ndarray, dict[str, Any]]:
    """Put consecutive outcomes under one another, with a run of rows for each of their terms.

    Returns the keys of each run, the run that each row belongs to, and the other columns.
    """
    runs = [(outcome, term) for outcome in outcomes for term in _terms_or_none(outcome.outputs)]
    counts = [outcome.values.shape[1] for outcome, _ in runs]
    starts = np.cumsum([0, *counts])
    owner = np.repeat(np.arange(len(runs)), counts)
    table: dict[str, Any] = {"rep": np.arange(starts[-1]) - starts[owner]}
    if record.manifest.draws > 1:
        table["draw"] = table["rep"] % record.manifest.draws
    table |= {name: np.full(starts[-1], np.nan) for name in _in_order(record, names)}
    table["failure"] = np.full(starts[-1], None, dtype=object)
    for (outcome, term), start in zip(runs, starts, strict=False):
        own = outcome.outputs_by_term[term] if term is not None else []
        for output in outcome.outputs_by_term.get(None, []) + own:
            values = outcome.values[outcome.row_of[output]]
            table[names[_without_term(output)]][start : start + len(values)] = values
        for rep, message in outcome.errors.items():
            table["failure"][start + rep] = message
    term_column = record.manifest.term_column
    return [outcome.keys | {term_column: term} for outcome, term in runs], owner, table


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
