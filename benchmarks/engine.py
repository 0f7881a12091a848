"""The engine's overhead on a trivial study, the mean of 20 normals."""

from collections.abc import Iterator

import numpy as np

import simstudy
from benchmarks.timing import Figure, best_seconds

REPS = 100_000


def normal(rng: np.random.Generator, n: int) -> tuple[np.ndarray, float]:
    return rng.normal(size=n), 0.0


def error(fit: float, truth: float) -> float:
    return fit - truth


def plain_loop() -> tuple[float, float]:
    errors = np.empty(REPS)
    for rep in range(REPS):
        data, truth = normal(np.random.default_rng([1, rep]), 20)
        errors[rep] = error(np.mean(data), truth)
    return errors.mean(), errors.std(ddof=1)


def with_engine() -> object:
    study = simstudy.Study(normal, grid={"n": [20]}, methods={"mean": np.mean}, metrics=[error])
    return study.run(reps=REPS, seed=1, jobs=1).summary()


def measure() -> Iterator[Figure]:
    loop, engine = best_seconds(plain_loop), best_seconds(with_engine)
    detail = f"{engine:.2f} s against {loop:.2f} s for {REPS:,} replications"
    yield Figure("time relative to a plain loop", engine / loop, "x", detail, at_most=3)
