"""Finds experiments, and has Hydra compose one with its config groups."""

import functools
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import CachingConfigRepository, ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError, unknown
from simstudy.locations import bundled
from simstudy.readers.yaml_file import read_yaml

SUFFIXES = (".yaml", ".yml")
GROUPS = ("design", "method", "runner")


@dataclass(frozen=True)
class Location:
    name: str  # "ohishi2020/table1", or the stem of the user's file
    path: Path

    @property
    def builtin(self) -> bool:
        return self.path.is_relative_to(bundled("conf"))


def builtin_experiments() -> dict[str, Location]:
    """By name, with table2 before table10. A file whose name begins with _ is a shared part."""
    paths = (bundled("conf") / "experiment").glob("*/[!_]*.yaml")
    found = [Location(f"{path.parent.name}/{path.stem}", path) for path in paths]
    found.sort(key=lambda at: re.sub(r"\d+", lambda digits: digits[0].zfill(8), at.name))
    return {location.name: location for location in found}


def locate(wanted: str) -> list[Location]:
    """The experiments meant by a built-in name, a whole paper or the path of a YAML file."""
    builtin, path = builtin_experiments(), Path(wanted).expanduser()
    name = wanted.strip("/")
    if found := [at for key, at in builtin.items() if name in (key, key.partition("/")[0])]:
        return found
    for candidate in (path, *(Path(f"{path}{suffix}") for suffix in SUFFIXES), path / "study.yaml"):
        if candidate.is_file() and candidate.suffix.lower() in SUFFIXES:
            file = candidate.resolve()
            return [Location(file.parent.name if file.stem == "study" else file.stem, file)]
    if path.suffix.lower() in SUFFIXES:
        near = [other for other in map(path.with_suffix, SUFFIXES) if other.is_file()]
        fix = f"Did you mean {near[0]}?" if near else "Check the path."
        raise InputError(f"There is no file {wanted}. {fix}")
    papers = dict.fromkeys(key.partition("/")[0] for key in builtin)
    raise unknown("experiment", wanted, [*papers, *builtin])


def compose(location: Location, group_overrides: list[str]) -> dict[str, Any]:
    """The base config, then the experiment with its `defaults`, as plain values."""
    Plugins.instance()  # registers Hydra's own sources
    SourcesRegistry.instance().register(_Source)
    # A search path of our own leaves Hydra's global state to any application that uses it.
    search_path = ConfigSearchPathImpl()
    search_path.append("main", f"simstudy://{location.path}")
    search_path.append("schema", "structured://")
    try:
        with warnings.catch_warnings(action="ignore"):
            files = CachingConfigRepository(ConfigRepository(search_path))
            choices = OverridesParser.create().parse_overrides(group_overrides)
            # Hydra's own settings are left out: they take longer to compose than all of ours.
            found = create_defaults_list(files, "_main_", choices, False, skip_missing=False)
            config = functools.reduce(_merged, (_placed(files, d) for d in found.defaults))
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
        cause = " ".join(str(error).partition("Config search path")[0].split())
        raise InputError(f"{location.path.name} cannot be composed: {cause}") from error
    if found.config_overrides:
        word = found.config_overrides[0].input_line
        raise InputError(f"{word}: {location.name} has no such entry under `defaults`.")
    return dict(config)


def _placed(files: Any, default: Any) -> Any:
    """The values of one entry of Hydra's defaults list, under the keys where they belong."""
    values: Any = OmegaConf.to_container(files.load_config(default.config_path).config)
    values.pop("defaults", None)
    for key in reversed(default.package.split(".") if default.package else []):
        values = {key: values}
    return values


def _merged(old: Any, new: Any) -> Any:
    """As Hydra merges, except that a list may replace a mapping: `metrics` can be either."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def group_file(location: Location, group: str, choice: Any) -> Path:
    """The file of a config group: beside the experiment, or else in conf/."""
    roots = (bundled("conf"), location.path.parent)
    files = {path.stem: path for root in roots for path in sorted((root / group).glob("*.y*ml"))}
    if str(choice) not in files:
        raise unknown(group, choice, files)
    return files[str(choice)]


class _Source(ConfigSource):
    """Serves Hydra the files beside an experiment, then those of conf/, through our YAML reader."""

    @staticmethod
    def scheme() -> str:
        return "simstudy"

    def load_config(self, config_path: str) -> ConfigResult:
        name = config_path.removesuffix(".yaml")
        if name == "_main_":
            values: Any = {"defaults": ["_base_", "_experiment_", "_self_"]}
        else:
            file = self._file(name)
            assert file is not None
            values = read_yaml(file)
            _refuse_interpolations(values, file)
        whole = name.startswith("experiment/") or "/" not in name
        header = {"package": "_global_" if whole else None}
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(values), header)

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return any((root / config_path).is_dir() for root in self._roots)

    def is_config(self, config_path: str) -> bool:
        name = config_path.removesuffix(".yaml")
        return name == "_main_" or self._file(name) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        paths = (path for root in self._roots for path in (root / config_path).glob("*.y*ml"))
        return sorted({path.stem for path in paths})

    @property
    def _roots(self) -> tuple[Path, Path]:
        return Path(self.path).parent, bundled("conf")

    def _file(self, name: str) -> Path | None:
        known = {"_base_": bundled("conf") / "config.yaml", "_experiment_": Path(self.path)}
        files = (root / f"{name}{suffix}" for root in self._roots for suffix in SUFFIXES)
        return known.get(name) or next((file for file in files if file.is_file()), None)


def _refuse_interpolations(values: dict[str, Any], file: Path) -> None:
    """They can read the environment, which would then be saved with the results."""
    if found := re.search(r"\$\{[^}]*\}?", repr(values)):
        raise InputError(
            f"{file.name}: interpolations such as {found[0][:40]} are not resolved. Write the "
            "value itself, or share it through a YAML anchor (&name, *name)."
        )
