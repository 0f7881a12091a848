"""An experiment, checked and ready to run."""

import dataclasses
import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simstudy.analysis.published.comparison import Compared, Comparison
from simstudy.analysis.published.settings import Published
from simstudy.config.compose import Location, builtin_experiments, locate
from simstudy.config.overrides import Override, parse
from simstudy.config.paper_settings import changed_keys
from simstudy.config.plugins import load_plugins
from simstudy.config.resolve import default_out, resolve, shown
from simstudy.engine.runners.choose import jobs_of
from simstudy.engine.runners.local import Runner
from simstudy.errors import InputError, UnknownName
from simstudy.locations import bundled
from simstudy.pipeline import measures_of, new_manifest, run_calculation, run_plan
from simstudy.plan import signatures
from simstudy.plan.build import make_plan
from simstudy.plan.cells import Plan
from simstudy.plan.config import Config, keys, with_file
from simstudy.plan.grid import canonical, plain
from simstudy.readers.yaml_file import lines_with
from simstudy.registry import find, import_paper
from simstudy.results import Results, outcomes_of, with_verdict_shown
from simstudy.store import provenance
from simstudy.store.folders import require_replaceable


class Experiment:
    """Everything that can be refused is refused here, before anything is simulated.

    One of `several` experiments run together gets a subfolder of `out`, and ignores `data`
    unless it reads any. A `candidate` is a guess at the paper's settings, so it is compared with
    the paper's table whatever it changes. To `collect` is to take results from the cache alone.
    """

    def __init__(
        self,
        location: Location,
        overrides: list[Override],
        several: bool = False,
        candidate: bool = False,
        collect: bool = False,
    ) -> None:
        self.name, self._location, self._is_candidate = location.name, location, candidate
        try:
            self._prepare(location, overrides, several, collect)
        except UnknownName as error:
            if place := _typed_at(error.name, location, overrides):
                raise InputError(f"{place}: {error}") from error
            raise

    def _prepare(
        self, location: Location, overrides: list[Override], several: bool, collect: bool
    ) -> None:
        original = resolve(location, [])
        config = resolve(location, overrides) if overrides else original
        if location.builtin:
            import_paper(location.name.partition("/")[0])
        load_plugins(config.plugins or [])
        if several and not _reads_data(config, location.builtin):
            config = dataclasses.replace(config, data=None)
            overrides = [override for override in overrides if override.key != "data"]
        out = default_out(location, original, config, overrides)
        if config.out:
            out = Path(config.out) / out.relative_to("results") if several else config.out
        self.config = config = dataclasses.replace(config, out=out, collect=collect).checked()
        self.plan = None if config.calculation else make_plan(config, location.builtin)
        self.manifest = new_manifest(
            config,
            self.plan,
            name=location.name,
            command=_command(location, overrides),
            commit=provenance.commit(location.path.parent),
            readings_are_own=not location.builtin,
        )
        self.comparison = None
        if self.plan is None:
            self._calculate = _calculation(config)
        elif config.published:
            self.comparison = self._new_comparison(self.plan, original)

    def run(self, runner: Runner | None = None, log_progress: bool = False) -> Results:
        config, manifest = self.config, self.manifest
        if self.plan is not None:
            return run_plan(self.plan, config, manifest, self.comparison, runner, log_progress)
        require_replaceable(config.out, config.cache)
        return run_calculation(self._calculate, config, manifest)

    def compare(self, runner: Runner) -> Compared:
        """Simulate and compare with the published table, writing nothing but the cache."""
        assert self.plan is not None and self.comparison is not None
        config = dataclasses.replace(self.config, out=None, baseline=None)
        self.comparison.expect(self.plan.outcome_keys())
        results = run_plan(self.plan, config, self.manifest, None, runner, log_progress=True)
        return self.comparison.compare(outcomes_of(results), measures_of(config, self.plan))

    def _new_comparison(self, plan: Plan, original: Config) -> Comparison:
        """A number is compared only if the experiment that owns the table also has its settings."""
        published = Published.of(self.config.published)
        if (owner := self._owner(published.file, original)) is None:
            return Comparison(published, self.manifest, metrics=plan.metrics)
        config = resolve(owner, [Override("reading", "", "reading", self.config.reading)])
        paper = make_plan(dataclasses.replace(config, data=None), owner.builtin, load=False)
        changed = set() if self._is_candidate else changed_keys(plan, paper)
        return Comparison(
            published,
            self.manifest,
            lambda keys: canonical(keys) in changed,
            paper.outcome_keys(),
            [*plan.metrics, *paper.metrics],
        )

    def _owner(self, file: Path, original: Config) -> Location | None:
        """The experiment that goes with the published table, if it is not the one being run."""
        if not self._location.builtin and file.is_relative_to(bundled("experiments")):
            name = f"{file.parent.parent.name}/{file.stem}"
            if location := builtin_experiments().get(name):
                return location
        same_table = (with_file(original.published) or {}).get("file") == file
        is_changed = not self.config.simulates_the_same_as(original)
        return self._location if same_table and is_changed else None


def _command(location: Location, overrides: list[Override]) -> str:
    words = [shown(o) for o in overrides if o.key.split(".")[0] not in keys("local")]
    target = location.name if location.builtin else location.path.name
    return shlex.join(["simstudy", "run", target, *words])


def _reads_data(config: Config, builtin: bool) -> bool:
    if config.calculation:
        function = find("calculation", config.calculation.get("name")).function
        return "data" in signatures.signature(function).named
    return bool(config.design and find("design", config.design, builtin_first=builtin).load)


def _calculation(config: Config) -> Callable[[], Any]:
    settings = {name: plain(value) for name, value in (config.calculation or {}).items()}
    plugin = find("calculation", settings.pop("name", None))
    found = signatures.signature(plugin.function)
    supplied = {"seed": config.seed, "jobs": jobs_of(config), "data": config.data}
    arguments = signatures.checked_arguments(plugin, found, settings, supplied)
    return lambda: plugin.function(**arguments, **found.pick(supplied))


def _typed_at(name: str, location: Location, overrides: list[Override]) -> str | None:
    """The place of an unknown name in the user's YAML file, if it can come from nowhere else."""
    if location.builtin or any(name in re.split(r"[^\w-]+", shown(o)) for o in overrides):
        return None
    lines = lines_with(location.path, name)
    return f"{location.path.name}:{lines[0]}" if len(lines) == 1 else None


def run(experiment: str | os.PathLike[str], *overrides: str) -> Results:
    """Run a built-in experiment or a YAML file as `simstudy run` does, without printing its table.

    >>> simstudy.run("ohishi2020/table1", "reps=200", "design.rho_y=0.1,0.5")  # doctest: +SKIP
    """
    locations = locate(str(experiment))
    if len(locations) > 1:
        raise InputError(
            f"{experiment} is a whole paper. Name one experiment: {locations[0].name}."
        )
    return with_verdict_shown(Experiment(locations[0], [parse(word) for word in overrides]).run())
