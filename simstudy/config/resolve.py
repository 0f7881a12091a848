"""An experiment's settings: composed, overridden, checked, and with their paths found."""

import copy
import hashlib
import re
from pathlib import Path
from typing import Any

from simstudy.config.compose import Location, compose, group_file
from simstudy.config.overrides import PATH_KEYS, Config, Override, apply
from simstudy.errors import InputError, unknown
from simstudy.locations import bundled
from simstudy.plan.grid import listed
from simstudy.readers.yaml_file import read_yaml

_LOCAL = ("jobs", "out", "cache", "runner", "verify")  # where and how a study runs
_INCIDENTAL = (*_LOCAL, "plugins", "baseline")  # these change none of its numbers
_PARTS = {
    "table": ("rows", "columns", "panels", "digits", "labels", "bold", "sd", "only"),
    "plot": ("name", "x", "facets", "log_x"),
}


def resolve(location: Location, overrides: list[Override]) -> tuple[Config, Config]:
    """The config as the file has it, and with the overrides."""
    # Hydra would let a file's own `runner:` win over the command line, so that group is ours.
    groups = [o for o in overrides if o.is_group and o.key != "runner"]
    for override in (o for o in groups if o.sign != "~"):
        group_file(location, override.key.partition("@")[0], override.value)
    original = _checked(compose(location, []), location)
    words = [override.word for override in groups]
    config = _checked(compose(location, words), location) if words else copy.deepcopy(original)
    for override in (o for o in overrides if o.key == "runner"):
        config["runner"] = read_yaml(group_file(location, "runner", override.value))
    apply(config, [override for override in overrides if not override.is_group])
    _check_shapes(config)
    for rule in (rule for rules in (config["readings"] or {}).values() for rule in rules or []):
        for override in overrides:  # what the user sets, no reading changes
            rule.get("set", {}).pop(override.key, None)
    return original, config


def default_out(
    location: Location, original: Config, config: Config, words: list[Override]
) -> Path:
    """results/<experiment>, with a suffix if settings changed: a sweep replaces no reproduction."""
    incidental = set(_INCIDENTAL)
    if isinstance(config["published"], dict) and config["published"].get("needs_data"):
        incidental.add("data")
    changed = {k: v for k, v in config.items() if k not in incidental and v != original[k]}
    name = location.name if location.builtin else _slug(location.name) or "study"
    if name == "cache" or (name == "reference" and not location.builtin):
        name += "-study"
    if not changed:
        return Path("results") / name
    said = "-".join(shown(o) for o in words if re.split("[.@]", o.key)[0] not in incidental)
    slug = _slug(said)
    if slug != said or len(slug) > 60:  # the short form could stand for other settings too
        slug = f"{slug[:50]}-{hashlib.sha256(repr(changed).encode()).hexdigest()[:6]}"
    return Path("results") / f"{name}-{slug}"


def shown(override: Override) -> str:
    """An override as a results folder may record it: files by name, not by path."""
    if override.key not in PATH_KEYS or override.value is None:
        return override.word
    return f"{override.key}={','.join(path.name for path in listed(override.value))}"


def recorded(config: Config) -> Config:
    """The config for config.yaml: what decides the numbers, and no path of this machine."""

    def portable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: portable(item) for key, item in value.items()}
        if isinstance(value, list):
            return [portable(item) for item in value]
        if not isinstance(value, Path):
            return value
        for root in (bundled("experiments"), Path.cwd()):
            if value.resolve().is_relative_to(root):
                return value.resolve().relative_to(root).as_posix()
        return value.name

    kept = {k: v for k, v in config.items() if k not in _LOCAL}
    kept["data"] = config["data"] and config["data"].name
    return dict(portable({k: v for k, v in kept.items() if v is not None and v not in ([], {})}))


def _checked(config: Config, location: Location) -> Config:
    known = read_yaml(bundled("conf") / "config.yaml").keys() - {"defaults"} | {"runner"}
    for key in config.keys() - known:
        raise unknown("key", key, sorted(known), f" in {location.path.name}")
    if isinstance(config["runner"], str):
        config["runner"] = read_yaml(group_file(location, "runner", config["runner"]))

    def beside(name: Any) -> Path:
        """A file's paths start from its own folder; a paper's, from experiments/."""
        path = Path(str(name)).expanduser()
        own, ours = location.path.parent / path, bundled("experiments") / path
        return ours if ours.is_file() and not own.exists() else own

    config["plugins"] = [beside(name) for name in listed(config["plugins"] or [])]
    config["data"] = config["data"] and beside(config["data"])
    if isinstance(config["published"], str):
        config["published"] = {"file": config["published"]}
    if isinstance(config["published"], dict) and config["published"].get("file"):
        config["published"]["file"] = beside(config["published"]["file"])
    return config


def _check_shapes(config: Config) -> None:
    for key in ("table", "plot", "where", "readings", "calculation"):
        if not isinstance(config[key], dict | None):
            raise InputError(f"`{key}` must be a mapping, not {config[key]!r}.")
    for rules in (config["readings"] or {}).values():
        if not isinstance(rules, list | None) or not all(map(_is_departure, rules or [])):
            raise InputError("A reading must be a list of {where: {...}, set: {...}, why: TEXT}.")
    for key, parts in _PARTS.items():
        for part, value in (config[key] or {}).items():
            if part not in parts:
                raise unknown("key", part, parts, f" under `{key}`")
            if part in ("rows", "columns", "panels", "bold", "sd", "facets"):
                config[key][part] = [str(name) for name in listed(value)]
            elif part in ("labels", "only") and not isinstance(value, dict):
                raise InputError(f"`{key}.{part}` must be a mapping, not {value!r}.")
            elif part == "digits":
                digits = value.values() if isinstance(value, dict) else [value]
                if not all(type(count) is int and 0 <= count <= 15 for count in digits):
                    raise InputError(f"`table.digits` must be from 0 to 15, not {value!r}.")


def _is_departure(rule: Any) -> bool:
    kinds = {"where": dict, "set": dict, "why": str}
    if not isinstance(rule, dict) or "why" not in rule:
        return False
    return all(isinstance(value, kinds.get(key, ())) for key, value in rule.items())


def _slug(text: str) -> str:
    """Text that is safe as part of a file name."""
    return re.sub(r"[^\w.,=-]+|\.\.+", "_", text).strip("._")
