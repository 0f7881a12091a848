"""How a study is run, as opposed to what it is. Checked once, for Python and YAML alike."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.engine.runners.local import Executor, Inline, Pool, usable_cores
from simstudy.errors import InputError, unknown

MAX_REPS = 10_000_000
MAX_JOBS = 1024
RUNNERS = ("joblib", "inline", "dask", "slurm")


@dataclass
class Options:
    reps: int
    seed: int = 1
    jobs: int | None = None  # None: the usable cores
    out: Any = None
    cache: Any = None
    runner: Any = "joblib"  # a name, or a mapping with `name` and that runner's settings
    timeout: float | None = None
    precision: float | Mapping[str, float] | None = None
    min_reps: int = 100
    baseline: str | None = None
    verify: str | bool = "auto"

    def __post_init__(self) -> None:
        self.reps = _whole("reps", self.reps, 1, MAX_REPS)
        self.min_reps = _whole("min_reps", self.min_reps, 2, MAX_REPS)
        self.seed = _whole("seed", self.seed, 0, 2**64 - 1)
        all_cores = self.jobs in (None, -1)
        self.jobs = usable_cores() if all_cores else _whole("jobs", self.jobs, 1, MAX_JOBS)
        self.out, self.cache = _folder("out", self.out), _folder("cache", self.cache)
        if not isinstance(self.runner, Mapping):
            self.runner = {"name": self.runner}
        if self.runner.get("name") not in RUNNERS:
            raise unknown("runner", self.runner.get("name"), RUNNERS)
        if self.verify != "auto" and not isinstance(self.verify, bool):
            raise InputError(f"verify must be auto, true or false, not {self.verify!r}.")
        if self.timeout is not None:
            _positive("timeout", self.timeout)
        if isinstance(self.precision, Mapping):
            for metric, target in self.precision.items():
                _positive(f"precision.{metric}", target)
        elif self.precision is not None:
            _positive("precision", self.precision)

    @property
    def first_reps(self) -> int:
        return self.reps if self.precision is None else min(self.min_reps, self.reps)

    def executor(self) -> Executor:
        """The executor asked for. No worker starts until it is given a task."""
        settings = dict(self.runner)
        name = settings.pop("name")
        if name in ("dask", "slurm"):
            from simstudy.engine.runners.cluster import Cluster

            return Cluster(name, settings, self.jobs or 1)
        if settings:
            raise unknown("setting", next(iter(settings)), [], f" of the runner {name!r}")
        return Inline() if name == "inline" else Pool(self.jobs or 1)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and least <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def _positive(name: str, value: Any) -> None:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a number above 0, not {value!r}.")


def _folder(name: str, value: Any) -> Path | None:
    if value is None or value is False:
        return None
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise InputError(f"{name} must be the path of a folder, not {value!r}.")
    return Path(value).expanduser()
