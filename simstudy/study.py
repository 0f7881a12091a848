"""A study written in Python."""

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
from simstudy.pipeline import conduct, manifest_for
from simstudy.plan.cells import make_plan
from simstudy.plan.grid import cross, is_plain
from simstudy.plan.options import Options
from simstudy.plan.specs import make_recipe
from simstudy.readers.text import describe_file
from simstudy.results import Results
from simstudy.store import provenance

Folder = str | os.PathLike[str] | None


class Study:
    """A design crossed into cells, with the methods to compare and the metrics that score them.

    design: `design(rng, **factors)` returns `(data, truth)`; or a registered name.
    grid: the levels of each factor. Factors that move together share a key, with a row per
        level: `{("n", "p"): [(50, 5), (200, 20)]}`.
    methods: by label, `method(data)` returning a fit; a scikit-learn estimator; a registered name;
        or `{"name": one of those, **settings}`, where a list gives the levels of a factor.
    metrics: `metric(fit, truth)` returning a number, a curve or a dict of them; in a list, or by
        label. By default the fit itself is recorded.
    labels: columns of the grid that only name cells, and that the design does not receive.
    data: the file or folder that the design reads, if it reads one.
    draws: how many draws of the design's fixed part the replications are spread over.
    """

    def __init__(
        self,
        design: Any,
        grid: Mapping[Any, Any] | None = None,
        methods: Any = None,
        metrics: Any = None,
        *,
        labels: Sequence[str] = (),
        data: Folder = None,
        draws: int | None = None,
        title: str = "",
    ) -> None:
        if not isinstance(grid, Mapping | None):
            raise InputError('grid must be a dict of levels, such as {"n": [20, 50]}.')
        rows = cross(grid or {})
        recipe = make_recipe(design, methods, metrics, rows[0])
        path = None if data is None else Path(data).expanduser()
        self._plan = make_plan(rows, lambda row: recipe, labels, path, draws)
        self._title = title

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
        options = Options(
            reps, seed, jobs, out, cache, runner, timeout, precision, min_reps, baseline, verify
        )
        commit = provenance.commit(Path.cwd()) if out else None
        manifest = manifest_for(self._plan, options, title=self._title, commit=commit)
        comparison = None
        if published is not None:
            comparison = Comparison(Published.of(published), manifest)
            manifest.inputs.append(describe_file(comparison.published.file))
        return conduct(self._plan, options, manifest, self._describe(options), comparison)

    def replay(
        self, cell: int, rep: int, method: str | None = None, *, seed: int = 1
    ) -> pd.DataFrame:
        """Run one replication in this process, letting any exception through to the debugger."""

        def let_through(error: BaseException) -> None:
            raise error

        if cell not in range(len(self._plan.cells)) or rep < 0:
            last = len(self._plan.cells) - 1
            raise InputError(f"cell must be from 0 to {last}, and rep 0 or more.")
        samples = replay(self._plan.cells[cell], seed, rep, method, let_through)
        summary = summarise([samples], manifest_for(self._plan, Options(1, seed)))
        return summary.loc[:, :"mean"].rename(columns={"mean": "value"})

    def _describe(self, options: Options) -> dict[str, Any]:
        """The settings, for the reader of a results folder. Functions appear by name."""
        cell = self._plan.cells[0]
        levels = {name: self._plan.levels[name] for name in self._plan.factors}
        methods: dict[str, list[Any]] = {}
        for variant in cell.variants:
            settings = {k: v for k, v in variant.use.arguments.items() if k not in levels}
            described = {"name": variant.use.plugin.name} | settings
            methods.setdefault(variant.keys["method"], []).append(described)
        run = {name: getattr(options, name) for name in ("reps", "seed", "timeout", "baseline")}
        precision = options.precision
        return {
            "written_in": "python",
            **run,
            "precision": precision if is_plain(precision) else dict(precision),  # type: ignore[arg-type]
            "min_reps": options.min_reps,
            "design": {"name": cell.design.name} | levels,
            "methods": methods,
            "metrics": list(cell.metrics),
        }
