"""Logistic and Poisson 10-fold cross-validation against cv.glmnet, and the AIC's cost beside it."""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import cv_peers
from benchmarks.cv_peers import Outcome, Task
from benchmarks.lasso import violation
from benchmarks.peers import available
from benchmarks.timing import Figure, best_seconds
from simstudy.estimators import LassoAIC, PenalizedCV
from simstudy.regression.designs.glm import respond
from simstudy.regression.solvers.paths import TOL

SHAPES = [(100, 8), (200, 32), (200, 1000)]
SIZES = {"gaussian": 1.0, "logistic": 1.0, "poisson": 0.4}  # of the five true coefficients


def task_of(family: str, n: int, p: int) -> Task:
    """Independent columns, and 100 lambdas down to a hundredth of lambda_max."""
    rng = np.random.default_rng(1)
    coef = np.r_[SIZES[family] * rng.choice([-1, 1], 5), np.zeros(p - 5)]
    data = respond(rng, family, rng.standard_normal((n, p)), coef)
    X = (data.X - data.X.mean(axis=0)) / data.X.std(axis=0)
    lambdas = np.abs(data.y @ X).max() / n * np.geomspace(1, 0.01, 100)
    return Task(X, data.y, rng.permutation(n) % 10, lambdas, family.replace("logistic", "binomial"))


def measure() -> Iterator[Figure]:
    glmnet, ratios = available({"glmnet": cv_peers.glmnet}).get("glmnet"), []
    for family, (n, p) in itertools.product(("logistic", "poisson"), SHAPES):
        task, label = task_of(family, n, p), f"{family} {n} x {p:,}"
        splits = [
            (np.flatnonzero(task.fold != k), np.flatnonzero(task.fold == k)) for k in range(10)
        ]
        theirs = glmnet(task) if glmnet else None
        # Our tol is a bound on the violation, so glmnet's own violation asks for equal accuracy.
        tol = violation(task, theirs) if theirs else TOL
        settings = {"family": family, "lambdas": task.lambdas, "tol": tol}
        fit = PenalizedCV(cv=splits, **settings).fit(task.X, task.y)
        seconds = best_seconds(partial(fit.fit, task.X, task.y), 7)
        if theirs:
            ours = violation(task, Outcome(0, 0, fit.intercept_path_, fit.coef_path_, fit.cv_mean_))
            usual = PenalizedCV(family=family, lambdas=task.lambdas, cv=splits)
            detail = (
                f"{1e3 * seconds:.1f} ms against {1e3 * theirs.seconds:.0f} ms; at our default "
            )
            detail += f"tol, {1e3 * best_seconds(partial(usual.fit, task.X, task.y)):.1f} ms"
            ratios.append(theirs.seconds / seconds)
            yield Figure(f"{label}: speed-up over cv.glmnet", ratios[-1], "x", detail, at_least=7)
            detail = f"{ours:.0e} against {tol:.0e}"
            yield Figure(f"{label}: relative KKT violation", ours / tol, "x", detail, at_most=1)
        by_aic = best_seconds(partial(LassoAIC(**settings).fit, task.X, task.y), 7)
        detail = f"{1e3 * by_aic:.1f} ms against {1e3 * seconds:.1f} ms"
        yield Figure(f"{label}: time of the AIC relative to our CV", by_aic / seconds, "x", detail)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield Figure("geometric mean speed-up", mean, "x", f"{len(ratios)} problems", at_least=15)
