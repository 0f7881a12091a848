"""The graphical lasso's path against R's glasso and scikit-learn."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.covariance import graphical_lasso

from benchmarks.peers import available, r_with, run_script
from benchmarks.timing import Figure, best_seconds
from simstudy.regression.designs.graphical import banded_graph
from simstudy.regression.solvers.graphical import graphical_path

SIZES = (10, 50, 200)


def violation(S: np.ndarray, precisions: np.ndarray, lambdas: np.ndarray) -> float:
    C = (precisions + precisions.transpose(0, 2, 1)) / 2
    score, bound = np.linalg.inv(C) - S, lambdas[:, None, None] * (1 - np.eye(len(S)))
    return np.where(C, np.abs(score - bound * np.sign(C)), np.abs(score) - bound).max()


def by_glasso(rscript: list[str], S: np.ndarray, lambdas: np.ndarray) -> tuple[float, np.ndarray]:
    found, _ = run_script(rscript, "glasso.R", {"S": S, "lambdas": lambdas})
    return found["seconds"].min(), found["precision"].reshape(-1, *S.shape)


def by_sklearn(S: np.ndarray, lambdas: np.ndarray) -> tuple[float, np.ndarray]:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        path = [graphical_lasso(S, level)[1] for level in lambdas]
    return time.perf_counter() - began, np.array(path)


def measure() -> Iterator[Figure]:
    """Model M2 with n = 2 q, and 20 lambdas from the largest correlation down to a tenth of it."""
    peers = available({"glasso": lambda: partial(by_glasso, r_with("glasso"))})
    for q in SIZES:
        S = np.corrcoef(banded_graph(np.random.default_rng(1), "M2", 2 * q, q)[0].X.T)
        lambdas = np.abs(S - np.eye(q)).max() * np.geomspace(1, 0.1, 20)
        for name, peer in (peers | {"scikit-learn": by_sklearn}).items():
            theirs, path = peer(S, lambdas)
            tol = violation(S, path, lambdas)  # we are asked for the peer's accuracy
            gap = violation(S, graphical_path(S, lambdas, tol).precision, lambdas)
            ours = best_seconds(partial(graphical_path, S, lambdas, tol), 5)
            detail = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.1f} ms; "
            detail += f"KKT violations {gap:.0e} and {tol:.0e}"
            ratio = theirs / ours if gap <= tol else 0.0
            yield Figure(
                f"q = {q}: speed-up over {name}", ratio, "x", detail, 2 if name in peers else 1
            )
