"""A results folder's data files. Reading one runs nothing from it, and unpickles nothing."""

import csv
import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.plan.grid import plain
from simstudy.readers.yaml_file import dump_yaml
from simstudy.store.csv_files import read_csv, write_csv
from simstudy.store.folders import FORMAT, read_manifest
from simstudy.store.outcomes import Outcome
from simstudy.store.record import (
    Manifest,
    Record,
    measure_columns,
    public_measures,
    warning_keys,
)
from simstudy.store.replications import SavedOutcomes, write_replications

TABLES = ("summary", "failures", "comparison", "paired", "warnings")


def write_data(
    folder: Path, record: Record, outcomes: Iterable[list[Outcome]] | None, config: dict[str, Any]
) -> None:
    """Write the data files and, last, a manifest that lists all that the folder now holds."""
    for name in TABLES:
        if (table := getattr(record, name)) is not None:
            write_csv(table, folder / f"{name}.csv")
    if record.measures is not None:
        write_csv(public_measures(record.measures, record.manifest), folder / "measures.csv")
    if outcomes is not None:
        write_replications(record, outcomes, folder / "replications.parquet")
    (folder / "config.yaml").write_text(dump_yaml(config), encoding="utf-8")
    files = sorted(path.name for path in folder.iterdir())
    manifest = {"format": FORMAT, **dataclasses.asdict(record.manifest), "files": files}
    text = json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"
    (folder / "manifest.json").write_text(text, encoding="utf-8")


def read_data(folder: Path) -> tuple[Record, SavedOutcomes | None]:
    stored = read_manifest(folder)
    known = {field.name for field in dataclasses.fields(Manifest)}
    manifest = Manifest(**{name: value for name, value in stored.items() if name in known})
    try:
        manifest.levels = {name: list(plain(found)) for name, found in manifest.levels.items()}
        tables = {
            name: read_csv(folder / f"{name}.csv", _levels_in(name, manifest))
            for name in TABLES
            if name in TABLES[:2] or f"{name}.csv" in stored["files"]
        }
        if "measures.csv" in stored["files"]:
            names = {public: own for own, public in measure_columns(manifest).items()}
            tables["measures"] = read_csv(folder / "measures.csv", manifest.levels, names)
        if absent := {*manifest.keys, "metric", "mean"} - set(tables["summary"]):
            raise ValueError(f"summary.csv lacks the column {min(absent)}")
    except (OSError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(f"{folder} is damaged ({error}). Run the study again.") from error
    if "comparison" in tables and "printed_bound" not in tables["comparison"]:
        tables["comparison"] = _with_bounds(tables["comparison"])
    record = Record(manifest, **tables)
    replications = folder / "replications.parquet"
    return record, SavedOutcomes(record, replications) if replications.is_file() else None


def _levels_in(table: str, manifest: Manifest) -> dict[str, list[Any]]:
    names = warning_keys(manifest) if table == "warnings" else {}
    return {names.get(name, name): levels for name, levels in manifest.levels.items()}


def _with_bounds(comparison: pd.DataFrame) -> pd.DataFrame:
    """Version 1.0.0 marked a bound only in `printed`."""
    printed = comparison.get("printed", [""] * len(comparison))
    return comparison.assign(printed_bound=[t[0] if t[:1] in ("<", ">") else "" for t in printed])
