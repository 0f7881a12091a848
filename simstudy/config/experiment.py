"""An experiment, checked and ready to run."""

import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.settings import Published
from simstudy.config.compose import Location, builtin_experiments, locate
from simstudy.config.overrides import Config, Override, parse
from simstudy.config.planning import changed_keys, design_of, plan_of
from simstudy.config.plugins import load_plugins
from simstudy.config.resolve import default_out, recorded, resolve, shown
from simstudy.engine.runners.local import Executor
from simstudy.engine.scheduler import Progress
from simstudy.errors import InputError
from simstudy.locations import bundled
from simstudy.pipeline import conduct, manifest_for, tabulate
from simstudy.plan import signatures
from simstudy.plan.cells import Plan
from simstudy.plan.grid import Row, canonical, listed, plain
from simstudy.plan.options import Options
from simstudy.readers.text import describe_file
from simstudy.readers.yaml_file import lines_with
from simstudy.registry import find
from simstudy.results import Results
from simstudy.store import provenance
from simstudy.store.folders import require_replaceable
from simstudy.store.record import Manifest

_RUN_KEYS = ("reps", "seed", "jobs", "cache", "runner", "timeout", "precision", "min_reps")
_SETTINGS = ("design", "methods", "metrics", "where", "draws", "readings")


class Experiment:
    """Everything that can be refused is refused here, before anything is simulated.

    One of `several` experiments run together gets a subfolder of `out`, and ignores `data`
    unless it reads any.
    """

    def __init__(
        self, location: Location, overrides: list[Override], several: bool = False
    ) -> None:
        self.name, self._location = location.name, location
        try:
            self._prepare(location, overrides, several)
        except InputError as error:
            if place := _typed_at(error, location, overrides):
                raise InputError(f"{place}: {error}") from error
            raise

    def _prepare(self, location: Location, overrides: list[Override], several: bool) -> None:
        self._original, config = resolve(location, overrides)
        self.config = config
        load_plugins(config["plugins"])
        if several and not self._reads_data():
            config["data"], overrides = None, [o for o in overrides if o.key != "data"]
        out = default_out(location, self._original, config, overrides)
        if config["out"]:
            out = Path(config["out"]) / out.relative_to("results") if several else config["out"]
        run = {key: config[key] for key in _RUN_KEYS}
        self.options = Options(**run, out=out, baseline=config["baseline"], verify=config["verify"])
        self._published = Published.of(config["published"]) if config["published"] else None
        about = self._about(overrides)
        self.plan: Plan | None = None
        self._comparison = None
        if config["calculation"]:
            self._calculate = self._calculation()
            self.manifest = Manifest(seed=self.options.seed, **about)
            return
        self.plan, departures = plan_of(config, location.builtin)
        self.manifest = manifest_for(self.plan, self.options, departures=departures, **about)
        if self._published is not None:
            self._comparison = self._compare(self.plan, self._published)

    def run(
        self,
        executor: Executor | None = None,
        on_progress: Callable[[Progress], None] = lambda progress: None,
    ) -> Results:
        arguments = (self.options, self.manifest, recorded(self.config))
        if self.plan is not None:
            return conduct(self.plan, *arguments, self._comparison, executor, on_progress)
        require_replaceable(self.options.out, self.options.cache)
        published = self._published
        compare = None if published is None else lambda manifest: Comparison(published, manifest)
        return tabulate(self._calculate, *arguments, compare)

    def _about(self, overrides: list[Override]) -> dict[str, Any]:
        config, location = self.config, self._location
        words = [
            shown(o) for o in overrides if o.key.split(".")[0] not in ("out", "cache", "runner")
        ]
        files = [*config["plugins"], *([self._published.file] if self._published else [])]
        notes = [str(note) for note in listed(config["notes"] or [])]
        if self._published is not None:
            notes += dict.fromkeys(rule["why"] for rule in self._published.corrections)
            if self._published.reps is None and not config["calculation"]:
                notes.append("The paper is taken to have as many replications as this run.")
        if config["plot"] and "name" in config["plot"]:
            find("figure", config["plot"]["name"])
        target = location.name if location.builtin else location.path.name
        return {
            "name": location.name,
            "title": str(config["title"] or ""),
            "table": config["table"] or {},
            "plot": config["plot"],
            "reading": config["reading"] if config["readings"] else None,
            "notes": notes,
            "inputs": [describe_file(path) for path in files],
            "command": shlex.join(["simstudy", "run", target, *words]),
            "commit": provenance.commit(location.path.parent),
        }

    def _reads_data(self) -> bool:
        if self.config["calculation"]:
            function = find("calculation", self.config["calculation"].get("name")).function
            return "data" in signatures.signature(function).named
        name = design_of(self.config)["name"]
        return find("design", name, builtin_first=self._location.builtin).load is not None

    def _calculation(self) -> Callable[[], Any]:
        settings = {name: plain(value) for name, value in self.config["calculation"].items()}
        plugin = find("calculation", settings.pop("name", None))
        found = signatures.signature(plugin.function)
        supplied = {
            "seed": self.options.seed,
            "jobs": self.options.jobs,
            "data": self.config["data"],
        }
        arguments = signatures.settle(plugin, found, settings, supplied) | found.pick(supplied)
        return lambda: plugin.function(**arguments)

    def _compare(self, plan: Plan, published: Published) -> Comparison:
        """A number is compared only if the experiment that owns the table also has its settings."""
        owner = self._owner(published)
        if owner is None:
            return Comparison(published, self.manifest)
        original = owner | {key: self.config[key] for key in ("reading", "data")}
        builtin = self._location.builtin or owner is not self._original
        paper, _ = plan_of(original, builtin)
        changed = changed_keys(plan, paper)
        lines: list[Row] = [cell.keys | v.keys for cell in paper.cells for v in cell.variants]
        return Comparison(published, self.manifest, lambda keys: canonical(keys) in changed, lines)

    def _owner(self, published: Published) -> Config | None:
        """The config that goes with the published table, if it is not the one being run."""
        file = published.file
        if not self._location.builtin and file.is_relative_to(bundled("experiments")):
            name = f"{file.parent.parent.name}/{file.stem}"
            if location := builtin_experiments().get(name):
                return resolve(location, [])[0]
        same_table = (self._original["published"] or {}).get("file") == file
        same_settings = all(self.config[key] == self._original[key] for key in _SETTINGS)
        return self._original if same_table and not same_settings else None


def _typed_at(error: InputError, location: Location, overrides: list[Override]) -> str | None:
    """The place of an unknown name in the user's YAML file, if it can come from nowhere else."""
    name = re.match(r"Unknown [\w -]+ '([^']+)'", str(error))
    if name is None or location.builtin:
        return None
    if any(name[1] in re.split(r"[^\w-]+", shown(override)) for override in overrides):
        return None
    lines = lines_with(location.path, name[1])
    return f"{location.path.name}:{lines[0]}" if len(lines) == 1 else None


def run(experiment: str | os.PathLike[str], *overrides: str) -> Results:
    """Run a built-in experiment or a YAML file as `simstudy run` does, printing nothing.

    >>> simstudy.run("ohishi2020/table1", "reps=200", "design.rho_y=0.1,0.5")  # doctest: +SKIP
    """
    locations = locate(str(experiment))
    if len(locations) > 1:
        raise InputError(
            f"{experiment} is a whole paper. Name one experiment: {locations[0].name}."
        )
    return Experiment(locations[0], [parse(word) for word in overrides]).run()
