"""The outcome of a study."""

import dataclasses
import functools
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.analysis.measures.rates import rate_scales
from simstudy.analysis.measures.specs import Measure, measure_from
from simstudy.analysis.summary import list_warnings, paired_differences
from simstudy.errors import InputError, unknown
from simstudy.plan.config import checked_layout, require_known_keys
from simstudy.report.formatting import key_names
from simstudy.report.notes import COMMONEST_WARNINGS, remarks, warning_lines
from simstudy.report.page import table_html
from simstudy.report.tables.layout import table_frame
from simstudy.report.verdicts import Verdict, verdict_of
from simstudy.store.data_files import read_data
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Record, public_measures
from simstudy.store.replications import replications_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = ("rows", "columns", "panels", "facets")


class Results:
    """What `Study.run`, `simstudy.run` and `simstudy.load` return; not made directly.

    docs/results.md gives the columns of every table. `folder` is where they were saved, if at all.
    """

    def __init__(
        self,
        record: Record,
        outcomes: Iterable[list[Outcome]] | None,
        folder: Path | None,
        measures: Sequence[Measure] = (),
    ) -> None:
        self._measures = measures
        self._record, self._stored, self.folder = record, outcomes, folder

    def summary(self) -> pd.DataFrame:
        """A row per cell, method and metric: `mean`, `sd`, `mcse`, `reps` and `failed`."""
        return self._record.summary.copy()

    def measures(self) -> pd.DataFrame:
        """A row per cell, method and measure: `value`, `mcse`, `reps` and `failed`.

        A study that names no measures has the mean of each metric.
        """
        return public_measures(self._record.shown, self._record.manifest)

    @functools.cached_property
    def replications(self) -> pd.DataFrame:
        """A row per cell, method, replication and any `term`, with a column per metric."""
        return replications_frame(self._record, self._outcomes)

    @property
    def failures(self) -> pd.DataFrame:
        """A row per failed replication of a method, with its `message`."""
        return self._record.failures.copy()

    @property
    def warnings(self) -> pd.DataFrame:
        """A row per cell, method and `message`: its `count` of replications, and `first_rep`."""
        if self._record.warnings is None:
            return list_warnings([], self._record.manifest)
        return self._record.warnings.copy()

    @property
    def comparison(self) -> pd.DataFrame | None:
        """A row per published number, with `z` and `verdict`; None if there are none."""
        return None if self._record.comparison is None else self._record.comparison.copy()

    @functools.cached_property
    def verdict(self) -> Verdict | None:
        """The verdict on the published table: `outcome`, `p` and `passed`; None without one."""
        return verdict_of(self._record)

    def paired(self, baseline: str, *, level: float = 0.95) -> pd.DataFrame:
        """Each method minus `baseline` on shared data: `diff`, `mcse`, `lower` and `upper`."""
        manifest = self._record.manifest
        measures = self._measures or [measure_from(found) for found in manifest.measures]
        rates = rate_scales(self._record.summary, manifest.measures)
        return paired_differences(self._outcomes, manifest, measures, baseline, rates, level)

    def table(self, **layout: Any) -> pd.DataFrame:
        """The measures or means laid out for reading, each with its standard error.

        The arguments are the keys under `table` in docs/cli.md, and replace the study's own.
        """
        return table_frame(self._laid_out("table", layout))

    def plot(self, **layout: Any) -> "Figure":
        """The experiment's figure, or each measure against a factor with Monte Carlo intervals.

        The arguments are the keys under `plot` in docs/cli.md, and replace the study's own.
        """
        from simstudy.report.figures.study_figure import plot

        return plot(self._laid_out("plot", layout))

    def _laid_out(self, key: str, given: dict[str, Any]) -> Record:
        record, layout = self._record, checked_layout(key, given) or {}
        names = [*key_names(record.shown), "measure", "at"]
        require_known_keys(layout, names, ("rows", "columns", "panels", "facets", "x"))
        metrics = record.shown["metric"].unique().tolist()
        for name in set(layout.get("metrics", [])) - set(metrics):
            raise unknown("metric", name, metrics, " under `metrics`")
        own = dict(getattr(record.manifest, key) or {})
        if layout:
            own.pop("name", None)  # a paper's own figure takes no settings
        placed = {name for part in _AXES for name in layout.get(part, [])} | {layout.get("x")}
        own |= {part: [n for n in own[part] if n not in placed] for part in _AXES if part in own}
        changed: Any = {key: own | layout}
        return dataclasses.replace(record, manifest=dataclasses.replace(record.manifest, **changed))

    def __repr__(self) -> str:
        notes = remarks(self._record).get("Notes", [])
        warnings = [f"Warning from {line}" for line in warning_lines(self._record)]
        table = self.table().to_string(max_rows=60)
        closing = [str(self.verdict)] if self.verdict else []
        return "\n".join([table, *warnings[:COMMONEST_WARNINGS], *notes, *closing])

    def _repr_html_(self) -> str:
        return table_html(self._record)

    @property
    def _outcomes(self) -> Iterable[list[Outcome]]:
        if self._stored is None:
            raise InputError(
                "These results hold no replications, only their summary. "
                "Run the study again to get them."
            )
        return self._stored


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Nothing in it is run or unpickled."""
    path = Path(folder).expanduser()
    return Results(*read_data(path), path)


def with_verdict_shown(results: Results) -> Results:
    """Show the closing paragraph of a run from Python, which would otherwise say nothing."""
    if results.verdict is not None:
        logging.getLogger("simstudy").warning("%s", results.verdict)
    return results


def record_of(results: Results) -> Record:
    """For the command line, which prints more of a record than `Results` makes public."""
    return results._record


def outcomes_of(results: Results) -> Iterable[list[Outcome]]:
    return results._outcomes
