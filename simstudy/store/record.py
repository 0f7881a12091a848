"""What a finished study leaves behind, as plain data. Reports are made from this alone."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy import columns

LEVEL = 0.001  # a table whose p-value is below this fails
LARGEST_PART = 0.25  # of a table, that may differ while the table is partly reproduced
TOO_IMPRECISE = "too imprecise"  # the note of an agreement that could hardly have failed


@dataclass
class TableTest:
    """The test of a published table as a whole; docs/verdicts.md has the method."""

    p: float
    # `kind` (misfit, contrasts, shift or number), `z`, and for the last two `keys` and `against`.
    worst: dict[str, Any]
    rms_z: float | None = None  # of the means
    shift: float | None = None  # the least common shift that it would catch, in standard errors
    paper_reps: int | None = None
    differ_by_chance: int = 0  # how many numbers may differ although the paper is right
    # For a table that fails, if a small part is to blame: its `block` (or None), its `count` of
    # numbers, and the `p` of the rest.
    confined: dict[str, Any] | None = None


@dataclass
class Manifest:
    """The content of `manifest.json`, but for its format version."""

    name: str = "study"  # "<paper>/<experiment>", or the stem of the YAML file
    title: str = ""
    factors: list[str] = field(default_factory=list)  # the design's columns
    method_factors: list[str] = field(default_factory=list)
    # The levels of each factor and of `method` and `metric`, in order and with their types.
    levels: dict[str, list[Any]] = field(default_factory=dict)
    # The table's layout, all optional: `rows`, `columns` and `panels` (lists of column names),
    # `digits` (a number, or one per metric), `labels` (display names of columns and levels),
    # `bold` (metrics whose least mean over the methods is set in bold), `sd` (metrics shown
    # with their sd) and `only` (column -> the levels to show).
    table: dict[str, Any] = field(default_factory=dict)
    # A figure's layout, all optional; docs/cli.md has the keys.
    plot: dict[str, Any] | None = None
    seed: int | None = None
    reps: int | None = None  # None for a calculation, which has no replications
    draws: int = 1
    reading: str | None = None
    departures: list[str] = field(default_factory=list)  # from the paper's text
    notes: list[str] = field(default_factory=list)  # anything else a reader must know
    inputs: list[dict[str, str]] = field(default_factory=list)  # name and sha256 of each file
    command: str = ""
    created: str = ""
    seconds: float = 0.0
    computed: int = 0  # replications simulated in this run, not taken from the cache
    versions: dict[str, str] = field(default_factory=dict)
    r_settings: dict[str, str] = field(default_factory=dict)  # its collation, time zone and so on
    commit: str | None = None
    machine: str = ""
    measures: list[dict[str, Any]] = field(default_factory=list)  # as `Measure.described` gives
    estimate_parts: list[str] = field(default_factory=list)  # their columns in the replications
    table_test: dict[str, Any] | None = None  # the fields of a TableTest
    readings_are_own: bool = False  # the departures are the user's, and not simstudy's inference

    @property
    def keys(self) -> list[str]:
        """The columns that say which cell and method a row is about."""
        if self.reps is None:
            return self.factors
        return ["cell", *self.factors, "method", *self.method_factors]

    @property
    def term_column(self) -> str:
        """The name of the column of terms, in the tables that have one."""
        return columns.term_column(self.keys)

    @property
    def terms(self) -> list[Any]:
        """The terms of a vector estimand; none if the study has no such estimand."""
        return self.levels.get(self.term_column, [])


@dataclass
class Record:
    """The small tables of a study. columns.py names their columns, which follow the keys.

    summary: a row per cell, method, term, metric and point. A method without some method factor
        has None there. A calculation's summary is whatever table it returned: key columns, then
        `metric` and `mean`, the rest optional.
    failures: a row per failed replication of a method.
    warnings: a row per cell, method and message.
    comparison: a row per published number. One that matches no cell has no `cell`, and the
        verdict none.
    paired: a row per difference from the baseline.
    measures: as the summary, without sd. So a measure's label is under `metric`, and its value
        under `mean`; `public_measures` gives the columns their own names.
    """

    manifest: Manifest
    summary: pd.DataFrame
    failures: pd.DataFrame
    comparison: pd.DataFrame | None = None
    paired: pd.DataFrame | None = None
    measures: pd.DataFrame | None = None
    warnings: pd.DataFrame | None = None  # None in a folder from before they were counted

    @property
    def shown(self) -> pd.DataFrame:
        """What tables and figures show: the measures, if the study has any, or else the means."""
        return self.summary if self.measures is None else self.measures

    @property
    def keys(self) -> list[str]:
        return self.manifest.keys


def public_measures(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Rows laid out as the summary, with the columns of `measures.csv`."""
    return frame.drop(columns="sd", errors="ignore").rename(columns=measure_columns(manifest))


def warning_keys(manifest: Manifest) -> dict[str, str]:
    """Return the name of each key in the table of warnings, which has a `count` of its own."""
    names = {name: name for name in manifest.keys}
    for owner, factors in (("design", manifest.factors), ("method", manifest.method_factors)):
        names |= {name: f"{owner}.{name}" for name in factors if name in columns.WARNINGS}
    return names


def measure_columns(manifest: Manifest) -> dict[str, str]:
    names = {"metric": "measure", "mean": "value"}
    for owner, factors in (("design", manifest.factors), ("method", manifest.method_factors)):
        names |= {name: f"{owner}.{name}" for name in factors if name in ("measure", "value")}
    return names
