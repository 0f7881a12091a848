"""The whole command for Table 1 of Holter and Stallrich (2023), against cv.glmnet."""

import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks import cv_peers
from benchmarks.peers import available
from benchmarks.timing import Figure, run_command
from simstudy.locations import bundled
from simstudy.readers.yaml_file import read_yaml
from simstudy.regression.designs.sparse_linear import sparse_linear

REPS = 100
LAMBDAS = np.exp(np.linspace(10, -20, 250))


def cells(where: dict[str, float]) -> list[dict[str, float]]:
    factors = read_yaml(bundled("conf") / "design" / "sparse_linear.yaml")
    del factors["name"]
    factors |= {name: [level] for name, level in where.items()}
    return [dict(zip(factors, row, strict=True)) for row in itertools.product(*factors.values())]


def sampled_task(rng: np.random.Generator, cell: dict[str, float]) -> cv_peers.Task:
    data, _ = sparse_linear(rng, **cell)
    X = (data.X - data.X.mean(axis=0)) / data.X.std(axis=0)
    return cv_peers.Task(X, data.y, rng.permutation(len(X)) % 10, LAMBDAS, calls=1, budget=0)


def measure(**where: float) -> Iterator[Figure]:
    """`where` keeps only some cells, as in measure(n=100, p=50)."""
    peers = available({"glmnet": cv_peers.glmnet})
    command = ["holter2023/table1", "jobs=1", *(f"where.{k}={v}" for k, v in where.items())]
    run_command(*command, "reps=2")  # compiles the kernels
    ours, table = run_command(*command, f"reps={REPS}"), cells(where)
    detail = f"{len(table)} cells of {REPS} replications, peak memory {ours.megabytes:.0f} MB"
    yield Figure("the whole command", ours.seconds, " s", detail)

    for name, run in peers.items():
        rng = np.random.default_rng(1)
        theirs = REPS * sum(run(sampled_task(rng, cell)).seconds for cell in table)
        detail = f"{ours.seconds:.1f} s against {theirs:.0f} s, scaled from one replication a cell"
        yield Figure(f"speed-up over {name}", theirs / ours.seconds, "x", detail, at_least=30)
