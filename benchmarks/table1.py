"""The whole command for Table 1 of Ohishi (2020): speed, memory and a second worker."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import joblib
import numpy as np

from benchmarks.ridge_loop import replicate
from benchmarks.timing import Figure, Usage, best_seconds, run_command
from simstudy.papers.ohishi2020.collinear import covariance_factor, regressors

N, P, REPS = 50, 5, 10_000
SAMPLE = 100  # replications of each cell on which the NumPy loop is timed
LONG_RUN = 60  # seconds


def table1(reps: int, jobs: int = 1) -> Usage:
    return run_command("ohishi2020/table1", f"reps={reps}", f"jobs={jobs}")


def loop_seconds(n: int = N, p: int = P, sample: int = SAMPLE) -> float:
    """What the NumPy loop would take for the whole table with n rows and p responses."""
    rng, total = np.random.default_rng(1), 0.0
    for k, rho_y in itertools.product([n // 10, 3 * n // 10, n // 2], [0.2, 0.5, 0.9]):
        fixed = regressors(n, p, k)
        cell = fixed.basis.left, fixed.X @ fixed.coef, covariance_factor(p, rho_y)
        total += best_seconds(partial(replicate, rng, *cell, sample))
    return total * REPS / sample


def measure() -> Iterator[Figure]:
    table1(reps=2)  # compiles the kernels
    runs = [table1(REPS) for _ in range(3)]
    seconds, peak = min(run.seconds for run in runs), max(run.megabytes for run in runs)
    loop = loop_seconds()
    detail = f"{seconds:.1f} s against {loop:.0f} s, scaled from {SAMPLE} replications a cell"
    yield Figure("speed-up over a NumPy loop", loop / seconds, "x", detail, at_least=50)

    yield Figure("peak memory", peak, " MB", f"{REPS:,} replications", at_most=600)
    reps = 10 * REPS
    one = table1(reps)
    detail = f"{reps:,} replications, {one.megabytes / peak:.2f} times the peak above"
    yield Figure("peak memory", one.megabytes, " MB", detail, at_most=1200)

    if joblib.cpu_count() < 2:
        print("  two workers: not measured, as this machine has one usable core")
        return
    while one.seconds < LONG_RUN:
        reps = REPS * math.ceil(1.2 * LONG_RUN / one.seconds * reps / REPS)
        one = table1(reps)
    two = table1(reps, jobs=2)
    detail = f"{two.seconds:.0f} s against {one.seconds:.0f} s for {reps:,} replications"
    yield Figure("two workers against one", one.seconds / two.seconds, "x", detail, at_least=1.7)
