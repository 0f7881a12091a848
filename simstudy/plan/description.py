"""A config as `config.yaml` records it: what decides the numbers, and no path of this machine."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.locations import bundled
from simstudy.plan.config import Config, keys
from simstudy.plan.estimator_method import is_estimator
from simstudy.plan.grid import is_plain, plain, tied_names
from simstudy.plan.specs import labelled
from simstudy.registry import MARK, name_of


def describe_config(config: Config) -> dict[str, Any]:
    """Functions appear by name, so a study from Python cannot be run again from this alone."""
    values = config.as_mapping()
    values["data"] = config.data and Path(config.data).name
    if config.from_python:
        values = {"written_in": "python"} | values | _plugins_by_label(config)
        del values["reading"]
    return {
        name: _portable(value)
        for name, value in values.items()
        if name not in keys("local") and not _is_empty(value)
    }


def _plugins_by_label(config: Config) -> dict[str, Any]:
    factors = {", ".join(tied_names(key)): levels for key, levels in config.factors.items()}
    design = _with_settings(config.design, {})
    if design.keys() & factors.keys():  # a factor is called `name`
        described = {"design": design, "factors": factors}
    else:
        described = {"design": design | factors}
    kinds = {"method": config.methods, "metric": config.metrics or ["estimate"]}
    if config.measures:
        kinds["measure"] = config.measures
    for kind, given in kinds.items():
        plugins = labelled(kind, given).items()
        described[f"{kind}s"] = {label: _with_settings(*plugin) for label, plugin in plugins}
    return described


def _with_settings(what: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(what, str):
        return {"name": what, **settings}
    preset = what.get_params(deep=False) if is_estimator(what) else {}
    if isinstance(what, functools.partial):
        preset = what.keywords
    marked = getattr(what, MARK, None)
    name = marked.name if marked and marked.function is what else name_of(what)
    # A list among the settings gives levels; one that a function already holds is one value.
    held = {key: [x] if isinstance(x, list | tuple) else x for key, x in preset.items()}
    return {"name": name, **held, **settings}


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, str | list | tuple | dict) and not value)


def _portable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _portable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.size > 1000:
        return f"an array of shape {value.shape}"
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_portable(item) for item in value]
    if isinstance(value, Path):
        for root in (bundled("experiments"), Path.cwd()):
            if value.resolve().is_relative_to(root):
                return value.resolve().relative_to(root).as_posix()
        return value.name
    if isinstance(value, str):
        return str(value)
    return plain(value) if is_plain(value) else name_of(value)
