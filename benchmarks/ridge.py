"""Ohishi's Tables 1-6 against the NumPy loop, and one GeneralizedRidge fit against RidgeCV."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.linear_model import RidgeCV

from benchmarks.table1 import loop_seconds
from benchmarks.timing import Figure, best_seconds, run_command
from simstudy.estimators import GeneralizedRidge


def one_fit() -> Iterator[Figure]:
    for n in (500, 5000):
        rng = np.random.default_rng(1)
        X = rng.normal(size=(n, 250))
        Y = X @ rng.normal(size=(250, 10)) + rng.normal(size=(n, 10))
        ours = best_seconds(partial(GeneralizedRidge("egcv").fit, X, Y), 7)
        peer = best_seconds(partial(RidgeCV(np.geomspace(1e-3, 1e3, 100)).fit, X, Y))
        svd = best_seconds(partial(np.linalg.svd, X, full_matrices=False), 7)
        for name, theirs, most in (("RidgeCV", peer, 1), ("the SVD of X", svd, 1.5)):
            detail = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms"
            yield Figure(
                f"{n} x 250: time relative to {name}", ours / theirs, "x", detail, at_most=most
            )


def measure() -> Iterator[Figure]:
    yield from one_fit()
    run_command("ohishi2020/table1", "reps=2")  # compiles the kernels
    usage = run_command(*(f"ohishi2020/table{number}" for number in range(1, 7)), "jobs=1")
    loop = sum(loop_seconds(n, p, 20) for n, p in itertools.product((50, 200, 500), (5, 10)))
    detail = f"{usage.seconds:.0f} s against {loop:.0f} s, scaled from 20 replications a cell"
    yield Figure(
        "Tables 1-6: speed-up over a NumPy loop", loop / usage.seconds, "x", detail, at_least=30
    )
    yield Figure("Tables 1-6: peak memory", usage.megabytes, " MB", "of one process", at_most=1000)
