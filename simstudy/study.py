"""A study written in Python."""

import dataclasses
import logging
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.settings import Published
from simstudy.analysis.summary import summarise
from simstudy.engine.replay import draw, replay
from simstudy.errors import InputError
from simstudy.pipeline import new_manifest, run_plan, wanted_of
from simstudy.plan.build import make_plan
from simstudy.plan.cells import Cell
from simstudy.plan.config import MAX_REPS, Config, checked_layout
from simstudy.plan.grid import listed, tied
from simstudy.results import Results, with_verdict_shown
from simstudy.store import provenance

Folder = str | os.PathLike[str] | None
log = logging.getLogger("simstudy")


class Study:
    """A design crossed into cells, with the methods to compare and the metrics that score them.

    design: `design(rng, **factors)` returns `(data, truth)`; or a registered name.
    grid: the levels of each factor. Factors that move together share a key, with a row per
        level: `{("n", "p"): [(50, 5), (200, 20)]}`. Or a DataFrame or a list of dicts, with a row
        for each cell.
    methods: by label, `method(data)` returning a fit; a scikit-learn estimator; a registered name;
        or `{"name": one of those, **settings}`, where a list gives the levels of a factor.
    metrics: `metric(fit, truth)` returning a number, a curve or a dict of them; in a list, or by
        label. By default the fit itself is recorded.
    measures: summaries of a cell's replications, such as "bias" or
        `{"name": "median", "of": "loss"}`; in a list, or by label. By default, each metric's mean.
    exclude: conditions such as `{"n": 20, "p": [50, 100]}`; a cell that meets one is left out.
    table, plot: their layouts, with the keys of docs/cli.md.
    labels: columns of the grid that only name cells, and that the design does not receive.
    data: the file or folder that the design reads, if it reads one.
    draws: how many draws of the design's fixed part the replications are spread over.
    """

    def __init__(
        self,
        design: Any,
        grid: Any = None,
        methods: Any = None,
        metrics: Any = None,
        *,
        labels: Sequence[str] = (),
        data: Folder = None,
        draws: int | None = None,
        title: str = "",
        measures: Any = None,
        exclude: Sequence[Mapping[str, Any]] = (),
        table: Mapping[str, Any] | None = None,
        plot: Mapping[str, Any] | None = None,
    ) -> None:
        factors = grid if isinstance(grid, Mapping) else tied(grid)
        self._config = Config(
            from_python=True,
            title=title,
            design=design,
            factors={key: listed(levels) for key, levels in factors.items()},
            labels=labels,
            methods=methods,
            metrics=metrics,
            data=None if data is None else Path(data).expanduser(),
            draws=draws,
            measures=measures,
            exclude=exclude,
            table=checked_layout("table", table) or {},
            plot=checked_layout("plot", plot),
        )
        self._plan = make_plan(self._config)
        new_manifest(self._config, self._plan)  # for its checks

    def run(
        self,
        reps: int = 1000,
        *,
        seed: int = 1,
        jobs: int | None = None,
        out: Folder = None,
        cache: Folder = None,
        runner: str | Mapping[str, Any] = "joblib",
        timeout: float | None = None,
        precision: float | Mapping[str, float] | None = None,
        min_reps: int = 100,
        baseline: str | None = None,
        published: Folder | Mapping[str, Any] = None,
        verify: str | bool = "auto",
        fail_on: str | Sequence[str] = (),
    ) -> Results:
        """Replicate every cell. Without `out` and `cache`, nothing is written.

        The arguments are the config keys of docs/cli.md. With `precision`, `reps` is the maximum.
        """
        config = dataclasses.replace(
            self._config,
            reps=reps,
            seed=seed,
            jobs=jobs,
            out=out,
            cache=cache,
            runner=runner,
            timeout=timeout,
            precision=precision,
            min_reps=min_reps,
            baseline=baseline,
            published=published,
            verify=verify,
            fail_on=fail_on,
        ).checked()
        commit = provenance.commit(Path.cwd()) if out else None
        manifest = new_manifest(config, self._plan, commit=commit)
        comparison = None
        if published:
            comparison = Comparison(Published.of(published), manifest, metrics=self._plan.metrics)
        return with_verdict_shown(run_plan(self._plan, config, manifest, comparison))

    def replay(
        self, cell: int, rep: int, method: str | None = None, *, seed: int = 1
    ) -> pd.DataFrame:
        """Run one replication in this process, letting any exception through to the debugger.

        If a method fails in another way, as by not converging, the column `failure` says why.
        """
        config = dataclasses.replace(self._config, seed=seed).checked()
        wanted = wanted_of(config, self._plan)
        found = self._cell(cell, rep)
        outcomes = replay(found, config.seed, int(rep), method, _let_through, wanted)
        summary = summarise([outcomes], new_manifest(config, self._plan))
        values = summary.loc[:, :"mean"].rename(columns={"mean": "value"})
        reasons = []
        for outcome in outcomes:
            reasons += [outcome.errors.get(0)] * len(list(outcome.metrics()))
            for warning in outcome.warnings:
                log.warning("The method %r warned: %s", outcome.keys["method"], warning.message)
            if outcome.errors:
                log.warning("The method %r failed: %s", outcome.keys["method"], outcome.errors[0])
        return values.assign(failure=reasons) if any(reasons) else values

    def draw(self, cell: int, rep: int, *, seed: int = 1) -> tuple[Any, Any]:
        """Return the `(data, truth)` that the methods get in one replication of a run."""
        config = dataclasses.replace(self._config, seed=seed).checked()
        return draw(self._cell(cell, rep), config.seed, int(rep), _let_through)

    def _cell(self, cell: int, rep: int) -> Cell:
        """Return a cell by its number, having checked that it and the replication can exist."""
        are_whole = isinstance(cell, numbers.Integral) and isinstance(rep, numbers.Integral)
        if not (are_whole and 0 <= cell < len(self._plan.cells) and 0 <= rep < MAX_REPS):
            last = len(self._plan.cells) - 1
            raise InputError(f"cell must be from 0 to {last}, and rep 0 or more.")
        return self._plan.cells[cell]


def _let_through(error: BaseException) -> None:
    raise error
