"""From an experiment's file and its overrides to a config."""

import copy
import dataclasses
import hashlib
import re
from pathlib import Path
from typing import Any

from simstudy.config.compose import Location, compose, group_file
from simstudy.config.overrides import PATH_KEYS, Override, Values, apply
from simstudy.errors import InputError, unknown
from simstudy.locations import bundled
from simstudy.plan.config import Config, Departure, keys, require_mapping, with_file
from simstudy.plan.grid import Row, listed, matches, plain
from simstudy.plan.specs import labelled
from simstudy.readers.yaml_file import read_yaml

READINGS = ("printed", "described")


def resolve(location: Location, overrides: list[Override]) -> Config:
    """Hydra composes the file with its config groups; then the other overrides are applied."""
    # Hydra would let a file's own `runner:` win over the command line, so that group is ours.
    groups = [o for o in overrides if o.is_group and o.key != "runner"]
    for override in (o for o in groups if o.sign != "~"):
        group_file(location, override.key.partition("@")[0], override.value)
    values = _with_defaults(compose(location, [override.word for override in groups]), location)
    for override in (o for o in overrides if o.key == "runner"):
        values["runner"] = read_yaml(group_file(location, "runner", override.value))
    typed = [override for override in overrides if not override.is_group]

    def overridden(departing: Row) -> Config:
        """A reading's overrides come first, so that the user's win."""
        changed = copy.deepcopy(values)
        apply(changed, [*(Override(key, "+", key, x) for key, x in departing.items()), *typed])
        return Config.from_mapping(changed)

    config = overridden({})
    for key in ("where", "readings", "calculation"):
        require_mapping(key, getattr(config, key))
    departures = []
    for rules in _rules_that_meet(config):
        sets = {key: x for rule in rules for key, x in rule.get("set", {}).items()}
        sets = {key: x for key, x in sets.items() if all(key != o.key for o in overrides)}
        of_design = {
            k.removeprefix("design."): x for k, x in sets.items() if k.startswith("design.")
        }
        others = overridden({k: x for k, x in sets.items() if _concerns_plugins(k, config)})
        departure = Departure(
            conditions=[rule.get("where", {}) for rule in rules],
            reasons=[rule["why"] for rule in rules],
            design=of_design.pop("name", config.design),
            arguments={name: plain(value) for name, value in of_design.items()},
            methods=others.methods,
            metrics=others.metrics,
        )
        departures.append(departure)
    return dataclasses.replace(config, departures=tuple(departures))


def default_out(
    location: Location, original: Config, config: Config, words: list[Override]
) -> Path:
    """results/<experiment>, with a suffix if settings changed: a sweep replaces no reproduction."""
    incidental = keys("incidental")
    if isinstance(config.published, dict) and config.published.get("needs_data"):
        incidental.append("data")
    before = original.as_mapping()
    changed = {
        k: v for k, v in config.as_mapping().items() if k not in incidental and v != before[k]
    }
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


def _with_defaults(given: Values, location: Location) -> Values:
    """Every key, with the file's paths found."""
    if others := given.keys() - set(keys()):
        raise unknown("key", min(others), sorted(keys()), f" in {location.path.name}")
    values = Config().as_mapping() | given
    if isinstance(values["runner"], str):
        values["runner"] = read_yaml(group_file(location, "runner", values["runner"]))

    def beside(name: Any) -> Path:
        """A file's paths start from its own folder; a paper's, from experiments/."""
        path = Path(str(name)).expanduser()
        own, ours = location.path.parent / path, bundled("experiments") / path
        return ours if ours.is_file() and not own.exists() else own

    values["plugins"] = [beside(name) for name in listed(values["plugins"] or [])]
    values["data"] = values["data"] and beside(values["data"])
    values["published"] = with_file(values["published"])
    if isinstance(values["published"], dict) and values["published"].get("file"):
        values["published"]["file"] = beside(values["published"]["file"])
    return values


def _rules_that_meet(config: Config) -> list[list[Row]]:
    """Each set of the reading's rules that apply together in some cell, the largest first."""
    readings = config.readings or {}
    for rules in readings.values():
        if not isinstance(rules, list | None) or not all(map(_is_departure, rules or [])):
            raise InputError("A reading must be a list of {where: {...}, set: {...}, why: TEXT}.")
    names = list(dict.fromkeys([*READINGS, *readings]))
    if config.reading not in names:
        raise unknown("reading", config.reading, names)
    if not (rules := readings.get(config.reading)):
        return []
    sets = {
        tuple(i for i, rule in enumerate(rules) if matches(row, rule.get("where", {})))
        for row in config.rows()
    }
    return [[rules[i] for i in found] for found in sorted(sets, key=len, reverse=True) if found]


def _concerns_plugins(key: str, config: Config) -> bool:
    """Whether a reading's key is other than the design's, or that of a plug-in that is left out."""
    head, _, rest = key.partition(".")
    if head not in ("methods", "metrics") or not rest:
        return head != "design"
    return rest.split(".")[0] in labelled(head[:-1], getattr(config, head) or ["estimate"])


def _is_departure(rule: Any) -> bool:
    kinds = {"where": dict, "set": dict, "why": str}
    if not isinstance(rule, dict) or "why" not in rule:
        return False
    return all(isinstance(value, kinds.get(key, ())) for key, value in rule.items())


def _slug(text: str) -> str:
    """Text that is safe as part of a file name."""
    return re.sub(r"[^\w.,=-]+|\.\.+", "_", text).strip("._")
