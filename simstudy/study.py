"""A study written in Python."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.settings import Published
from simstudy.analysis.summary import summarise
from simstudy.engine.replay import replay
from simstudy.errors import InputError
from simstudy.pipeline import new_manifest, run_plan
from simstudy.plan.build import make_plan
from simstudy.plan.config import Config, checked_layout
from simstudy.plan.grid import listed, tied
from simstudy.results import Results
from simstudy.store import provenance

Folder = str | os.PathLike[str] | None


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
        ).checked()
        commit = provenance.commit(Path.cwd()) if out else None
        manifest = new_manifest(config, self._plan, commit=commit)
        comparison = None
        if published:
            comparison = Comparison(Published.of(published), manifest, metrics=self._plan.metrics)
        return run_plan(self._plan, config, manifest, comparison)

    def replay(
        self, cell: int, rep: int, method: str | None = None, *, seed: int = 1
    ) -> pd.DataFrame:
        """Run one replication in this process, letting any exception through to the debugger."""

        def let_through(error: BaseException) -> None:
            raise error

        if cell not in range(len(self._plan.cells)) or rep < 0:
            last = len(self._plan.cells) - 1
            raise InputError(f"cell must be from 0 to {last}, and rep 0 or more.")
        config = dataclasses.replace(self._config, seed=seed).checked()
        outcomes = replay(self._plan.cells[cell], config.seed, rep, method, let_through)
        summary = summarise([outcomes], new_manifest(config, self._plan))
        return summary.loc[:, :"mean"].rename(columns={"mean": "value"})
