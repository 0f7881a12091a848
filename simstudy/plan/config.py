"""The one description of a study, which Python and YAML both build. docs/cli.md has each key."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, cross, listed, matches, tied

MAX_REPS = 10_000_000
MAX_JOBS = 1024
RUNNERS = ("joblib", "inline", "dask", "slurm")
LAYOUT_KEYS = {
    "table": ("rows", "columns", "panels", "digits", "labels", "bold", "sd", "only"),
    "plot": ("name", "x", "facets", "rows", "columns", "metrics", "log_x", "log_y", "reference"),
}
_LISTS_OF_NAMES = ("rows", "columns", "panels", "bold", "sd", "facets", "metrics")


def _key(*roles: str, default: Any = None) -> Any:
    """A config key. Its roles are any of:

    simulated: it decides what a replication is.
    incidental: it changes no number, and so not the name of the results folder.
    local: it is about this machine, and so is not recorded with the results.
    path: it names files.
    """
    if isinstance(default, list | dict):
        return field(default_factory=default.copy, metadata={"roles": roles})
    return field(default=default, metadata={"roles": roles})


@dataclass(frozen=True)
class Departure:
    """The plug-ins of some cells under a reading that departs from a paper's text."""

    conditions: list[Row]
    reasons: list[str]
    design: Any
    arguments: Row  # of the design, in place of the cell's own
    methods: Any
    metrics: Any

    def applies_to(self, row: Row) -> bool:
        return all(matches(row, condition) for condition in self.conditions)


@dataclass(frozen=True)
class Config:
    title: str | None = _key()
    plugins: list[Path] = _key("incidental", "path", default=[])
    design: Any = _key("simulated")  # a function or a registered name
    grid: Any = _key("simulated")  # rows, each a mapping of factors; crossed with the other factors
    exclude: Any = _key("simulated", default=[])
    labels: Any = _key(default=[])
    where: Row = _key("simulated", default={})
    draws: int | None = _key("simulated")
    data: Path | None = _key("path")
    methods: Any = _key("simulated")
    metrics: Any = _key("simulated")
    measures: Any = _key()
    calculation: Row | None = _key()
    reading: str = _key(default="printed")
    readings: Row = _key("simulated", default={})
    reps: int = _key(default=1000)
    seed: int = _key(default=1)
    precision: float | Mapping[str, float] | None = _key()
    min_reps: int = _key(default=100)
    timeout: float | None = _key()
    fail_on: Any = _key(default=[])  # texts; a warning that contains one is a failure
    published: Any = _key("path")
    baseline: str | None = _key("incidental")
    table: Row = _key(default={})
    plot: Row | None = _key()
    notes: Any = _key(default=[])
    jobs: int | None = _key("incidental", "local")  # None for all the usable cores
    out: Any = _key("incidental", "local", "path")
    cache: Any = _key("incidental", "local", "path", default="results/cache")
    runner: Any = _key("incidental", "local", default="joblib")  # or its settings, with `name`
    verify: str | bool = _key("incidental", "local", default="auto")
    shard: Any = _key("incidental", "local")  # "I/N"; once checked, (I, N)
    # The rest are no keys of their own.
    collect: bool = False  # the results come from the cache alone
    from_python: bool = False
    factors: Mapping[Any, Any] = field(default_factory=dict)  # written under `design`
    departures: tuple[Departure, ...] = ()  # what `readings` come to; the most specific first

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Config":
        """From the keys as YAML has them."""
        design = values.get("design")
        factors = dict(design) if isinstance(design, dict) else {"name": design}
        return cls(**{**values, "design": factors.pop("name", None), "factors": factors})

    def as_mapping(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in keys()}
        if self.design is not None:
            values["design"] = {"name": self.design, **self.factors}
        return values

    def simulates_the_same_as(self, other: "Config") -> bool:
        ours, theirs = self.as_mapping(), other.as_mapping()
        return all(ours[name] == theirs[name] for name in keys("simulated"))

    def rows(self) -> list[Row]:
        """Every combination of the factors' levels."""
        return cross(self.factors, tied(self.grid))

    @property
    def first_reps(self) -> int:
        return self.reps if self.precision is None else min(self.min_reps, self.reps)

    def checked(self) -> "Config":
        """The same with each value in its one form. The plan checks what concerns plug-ins."""
        runner = self.runner if isinstance(self.runner, Mapping) else {"name": self.runner}
        if runner.get("name") not in RUNNERS:
            raise unknown("runner", runner.get("name"), RUNNERS)
        if self.verify != "auto" and not isinstance(self.verify, bool):
            raise InputError(f"verify must be auto, true or false, not {self.verify!r}.")
        if self.timeout is not None:
            _require_positive("timeout", self.timeout)
        if isinstance(self.precision, Mapping):
            for metric, target in self.precision.items():
                _require_positive(f"precision.{metric}", target)
        elif self.precision is not None:
            _require_positive("precision", self.precision)
        if self.shard is not None or self.collect:
            self._require_shardable()
        return dataclasses.replace(
            self,
            shard=_shard(self.shard),
            reps=_whole("reps", self.reps, 1, MAX_REPS),
            min_reps=_whole("min_reps", self.min_reps, 2, MAX_REPS),
            seed=_whole("seed", self.seed, 0, 2**64 - 1),
            jobs=None if self.jobs in (None, -1) else _whole("jobs", self.jobs, 1, MAX_JOBS),
            out=_folder("out", self.out),
            cache=_folder("cache", self.cache),
            runner=runner,
            fail_on=_texts("fail_on", self.fail_on),
            plugins=self.plugins or [],
            published=with_file(self.published),
            table=checked_layout("table", self.table) or {},
            plot=checked_layout("plot", self.plot),
        )

    def _require_shardable(self) -> None:
        if self.shard is not None and self.collect:
            raise InputError("--collect takes the work of all the shards. Leave out shard=.")
        if not self.cache:
            raise InputError("Shards hand their work over through the cache. Give cache=FOLDER.")
        if self.precision is not None:
            raise InputError(
                "precision= cannot be sharded, since it looks at whole cells. Give reps."
            )
        if self.calculation:
            raise InputError("A calculation has no replications to shard. Run it by itself.")


def keys(role: str | None = None) -> list[str]:
    """The config keys, or those with a role."""
    roles = {
        item.name: item.metadata["roles"] for item in dataclasses.fields(Config) if item.metadata
    }
    return [name for name in roles if role is None or role in roles[name]]


def with_file(published: Any) -> Any:
    """`published=FILE` is short for a mapping with that `file`, which is then a path."""
    settings = {"file": published} if isinstance(published, str | os.PathLike) else published
    if isinstance(settings, Mapping) and isinstance(settings.get("file"), str | os.PathLike):
        return {**settings, "file": Path(settings["file"]).expanduser()}
    return settings


def require_mapping(key: str, value: Any) -> None:
    if not isinstance(value, Mapping | None):
        raise InputError(f"`{key}` must be a mapping, not {value!r}.")


def checked_layout(key: str, given: Any) -> Row | None:
    """The settings under `table` or `plot`, with a list wherever one name may stand for it."""
    require_mapping(key, given)
    if given is None:
        return None
    layout = dict(given)
    for part, value in given.items():
        if part not in LAYOUT_KEYS[key]:
            raise unknown("key", part, LAYOUT_KEYS[key], f" under `{key}`")
        if part in _LISTS_OF_NAMES:
            layout[part] = [str(name) for name in listed(value)]
        elif part in ("labels", "only") and not isinstance(value, dict):
            raise InputError(f"`{key}.{part}` must be a mapping, not {value!r}.")
        elif part == "reference":
            layout[part] = _reference(value)
        elif part == "log_y" and not isinstance(value, bool | None):
            if not all(isinstance(name, str) for name in listed(value)):
                raise InputError(f"`plot.log_y` must be true, or a list of metrics, not {value!r}.")
            layout[part] = listed(value)
        elif part == "digits":
            digits = value.values() if isinstance(value, dict) else [value]
            if not all(type(count) is int and 0 <= count <= 15 for count in digits):
                raise InputError(f"`table.digits` must be from 0 to 15, not {value!r}.")
    return layout


def require_known_keys(layout: Row | None, names: list[str], parts: tuple[str, ...]) -> None:
    """Refuse a layout that arranges by something that the study does not have."""
    for part in parts:
        for name in listed((layout or {}).get(part) or []):
            if name not in names:
                raise unknown("factor", name, names, f" under `{part}`")


def _reference(value: Any) -> Any:
    """Heights for every panel, or a mapping of them by metric."""
    if isinstance(value, Mapping):
        return {str(name): _reference(heights) for name, heights in value.items()}
    heights = [] if value is None else listed(value)
    if not all(isinstance(x, numbers.Real) and math.isfinite(x) for x in heights):
        raise InputError(f"`plot.reference` must be a number, or numbers by metric, not {value!r}.")
    return [float(height) for height in heights]


def _shard(value: Any) -> tuple[int, int] | None:
    if value is None or isinstance(value, tuple):
        return value
    found = re.fullmatch(r"(\d{1,6})/(\d{1,6})", str(value))
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"shard must be I/N with I from 1 to N, such as 3/8, not {value!r}.")
    return int(found[1]), int(found[2])


def _whole(name: str, value: Any, least: int, most: int) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and least <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def _require_positive(name: str, value: Any) -> None:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a number above 0, not {value!r}.")


def _texts(name: str, value: Any) -> list[str]:
    texts = [] if value is None else listed(value)
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(
            f'{name} must be a list of texts, such as ["did not converge"], not {value!r}. '
            "In YAML, put quotes around a text that has a colon."
        )
    return [" ".join(text.split()) for text in texts]


def _folder(name: str, value: Any) -> Path | None:
    if value is None or value is False:
        return None
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise InputError(f"{name} must be the path of a folder, not {value!r}.")
    return Path(value).expanduser()
