"""Two Dask workers against jobs=2, and the batches per second that the driver can handle."""

import contextlib
import functools
import importlib.util
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import simstudy
from benchmarks.timing import Figure, best_seconds
from simstudy.engine import scheduler
from simstudy.engine.runners.choose import open_runner
from simstudy.plan.config import Config

SECONDS = 65  # that the study should take with jobs=2
BATCHES = 2000


def square(rng: np.random.Generator, n: int) -> tuple[np.ndarray, float]:
    return rng.normal(size=(n, n)), 0.0


def norm(data: np.ndarray) -> float:
    return float(np.linalg.norm(data, 2))


def study(n: int) -> simstudy.Study:
    return simstudy.Study(square, grid={"n": [n]}, methods=[norm])


def ceiling() -> float:
    """Batches per second, each of one trivial replication and saved, once the workers are up."""
    plan = study(2)._plan
    config = Config(reps=BATCHES, jobs=2, runner="dask", cache=None, verify=False).checked()
    with (
        contextlib.closing(open_runner(config)) as runner,
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(scheduler, "MAX_BATCH", 1),
    ):
        scheduler.Scheduler(replace(config, reps=20), runner).run(plan)
        began = time.perf_counter()
        scheduler.Scheduler(replace(config, cache=Path(folder)), runner).run(plan)
        return BATCHES / (time.perf_counter() - began)


def measure() -> Iterator[Figure]:
    if importlib.util.find_spec("distributed") is None:
        print('  Not measured. It needs the extra `dask`: pip install ".[dask]"')
        return
    rng = np.random.default_rng(1)
    reps = int(2 * SECONDS / best_seconds(lambda: norm(square(rng, 300)[0]), 20))
    pool, dask = (
        best_seconds(functools.partial(study(300).run, reps, jobs=2, runner=name), 1)
        for name in ("joblib", "dask")
    )
    detail = f"{dask:.1f} s against {pool:.1f} s for {reps:,} replications, start-up included"
    yield Figure("speed relative to jobs=2", pool / dask, "x", detail, at_least=0.85)
    rate = ceiling()
    detail = f"the scheduler asks it for at most {scheduler.BATCHES_A_SECOND}"
    yield Figure(
        "the driver's ceiling", rate, " batches/s", detail, at_least=scheduler.BATCHES_A_SECOND
    )
