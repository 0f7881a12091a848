"""The outcome of a study."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from simstudy.analysis.summary import paired_differences
from simstudy.errors import InputError
from simstudy.report.notes import remarks
from simstudy.report.page import table_html
from simstudy.report.tables.layout import table_frame
from simstudy.store.data_files import read_data
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Record
from simstudy.store.replications import replications_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """What `Study.run`, `simstudy.run` and `simstudy.load` return; not made directly.

    docs/results.md gives the columns of every table. `folder` is where they were saved, if at all.
    """

    def __init__(
        self, record: Record, outcomes: Iterable[list[Outcome]] | None, folder: Path | None
    ) -> None:
        self._record, self._stored, self.folder = record, outcomes, folder

    def summary(self) -> pd.DataFrame:
        """A row per cell, method and metric: `mean`, `sd`, `mcse`, `reps` and `failed`."""
        return self._record.summary.copy()

    @functools.cached_property
    def replications(self) -> pd.DataFrame:
        """A row per cell, method and replication, with a column per metric."""
        return replications_frame(self._record, self._outcomes)

    @property
    def failures(self) -> pd.DataFrame:
        """A row per failed replication of a method, with its `message`."""
        return self._record.failures.copy()

    @property
    def comparison(self) -> pd.DataFrame | None:
        """A row per published number, with `z` and `verdict`; None if there are none."""
        return None if self._record.comparison is None else self._record.comparison.copy()

    def paired(self, baseline: str, *, level: float = 0.95) -> pd.DataFrame:
        """Each method minus `baseline` on shared data: `diff`, `mcse`, `lower` and `upper`."""
        return paired_differences(self._outcomes, self._record.manifest, baseline, level)

    def table(self) -> pd.DataFrame:
        """The summary laid out for reading, each entry a mean with its standard error."""
        return table_frame(self._record)

    def plot(self) -> "Figure":
        """The experiment's figure, or each metric against a factor with Monte Carlo intervals."""
        from simstudy.report.figures.study_figure import plot

        return plot(self._record)

    def __repr__(self) -> str:
        notes = remarks(self._record).get("Notes", [])
        return "\n".join([self.table().to_string(max_rows=60), *notes])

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


def record_of(results: Results) -> Record:
    """For the command line, which prints more of a record than `Results` makes public."""
    return results._record
