"""SCAD and MCP 10-fold cross-validation against skglm, and the AIC's cost beside 5-fold CV."""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.glm import task_of
from benchmarks.peers import available, python_with, run_script
from benchmarks.timing import Figure, best_seconds
from simstudy.estimators import PenalizedCV
from simstudy.papers.umezu2019.nonconcave import nonconcave
from simstudy.regression.designs.glm import random_x_glm
from simstudy.regression.solvers.families import deviance

SHAPES = [(100, 16), (500, 200)]
# skglm's step for the logistic loss is 4, and its proximal maps need gamma beyond that.
GAMMAS = {
    ("gaussian", "scad"): 3.7,
    ("gaussian", "mcp"): 3,
    ("logistic", "scad"): 10,
    ("logistic", "mcp"): 10,
}


def objective(
    X: np.ndarray, y: np.ndarray, path: np.ndarray, lambdas: np.ndarray, family: str, penalty: str
) -> float:
    """The mean along a path (L, 1 + p) whose first column is the intercept."""
    gamma, level, t = GAMMAS[family, penalty], lambdas[:, None], np.abs(path[:, 1:])
    knot, t = level * (penalty == "scad"), np.minimum(t, gamma * level)
    cost = level * t - np.maximum(t - knot, 0) ** 2 * level / (2 * (gamma * level - knot))
    loss = deviance(family, y, path[:, :1] + path[:, 1:] @ X.T).mean(axis=1) / 2
    return float(np.mean(loss + cost.sum(axis=1)))


def measure() -> Iterator[Figure]:
    python = available({"skglm": partial(python_with, "skglm", "skglm==0.5")}).get("skglm")
    ratios, excess = [], []
    for (family, penalty), (n, p) in itertools.product(GAMMAS if python else (), SHAPES):
        task, gamma = task_of(family, n, p), GAMMAS[family, penalty]
        lambdas = task.lambdas[0] * np.geomspace(1, 0.1, 50)  # short of separation
        splits = [
            (np.flatnonzero(task.fold != k), np.flatnonzero(task.fold == k)) for k in range(10)
        ]
        fit = PenalizedCV(penalty, family=family, gamma=gamma, lambdas=lambdas, cv=splits)
        ours = best_seconds(partial(fit.fit, task.X, task.y), 5)
        arrays = {"X": task.X, "y": task.y, "fold": task.fold, "lambdas": lambdas}
        found, _ = run_script(python, "cv_skglm.py", arrays, family, penalty, gamma)
        paths = np.c_[fit.intercept_path_, fit.coef_path_], found["path"].reshape(50, -1)
        own, theirs = (objective(task.X, task.y, path, lambdas, family, penalty) for path in paths)
        ratios.append(found["seconds"][0] / ours)
        excess.append(100 * (own / theirs - 1))
        detail = f"{1e3 * ours:.1f} ms against {1e3 * found['seconds'][0]:.0f} ms; "
        detail += f"objective {excess[-1]:+.5f}%"
        yield Figure(f"{family} {penalty} {n} x {p}: speed-up over skglm", ratios[-1], "x", detail)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield Figure("geometric mean speed-up", mean, "x", f"{len(ratios)} problems", at_least=10)
        detail = f"{np.mean(excess):+.6f}%"
        yield Figure(
            "our objective over skglm's, on average", np.mean(excess), "%", detail, at_most=0
        )
    for family, (n, p) in itertools.product(("linear", "logistic"), SHAPES):
        data, _ = random_x_glm(np.random.default_rng(1), None, family, 0.5, 1, p, 2, n)
        aic, cv = (
            best_seconds(
                partial(nonconcave, data, np.random.default_rng(1), [rule], "scad", family)
            )
            for rule in ("aic", "cv")
        )
        detail = f"{1e3 * aic:.1f} ms against {1e3 * cv:.1f} ms; 20 lambdas, 256 draws for K"
        yield Figure(
            f"{family} SCAD {n} x {p}: time of the AIC relative to CV", aic / cv, "x", detail
        )
