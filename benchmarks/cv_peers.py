"""The cross-validated lasso by each contender, on the same data, folds and grid."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.peers import python_with, r_with, run_script


@dataclass(frozen=True)
class Task:
    X: np.ndarray  # (n, p), centred and scaled, since not every peer does that itself
    y: np.ndarray  # (n,)
    fold: np.ndarray  # (n,), from 0
    lambdas: np.ndarray  # (L,), decreasing
    family: str = "gaussian"  # by glmnet's name
    calls: int = 3  # the time is the best of so many calls, or of all that fit in `budget`
    budget: float = 1.0  # seconds


@dataclass(frozen=True)
class Outcome:
    seconds: float
    megabytes: float  # the peak of the whole process
    intercept: np.ndarray  # (L,), of the path on all rows; shorter if the solver gave up
    coef: np.ndarray  # (L, p)
    curve: np.ndarray  # (L,), the cross-validated deviance


Contender = Callable[[Task], Outcome]


def ours() -> Contender:
    return partial(_run, [sys.executable], "cv_lasso.py", "simstudy")


def scikit_learn() -> Contender:
    return partial(_run, [sys.executable], "cv_lasso.py", "sklearn")


def adelie() -> Contender:
    # The last release with wheels, which are built for NumPy 1.
    python = python_with("adelie", "adelie==1.1.52", "numpy<2")
    return partial(_run, python, "cv_lasso.py", "adelie")


def glmnet() -> Contender:
    """cv.glmnet, for least squares in the quicker of its two modes."""
    rscript = r_with("glmnet")

    def quicker(task: Task) -> Outcome:
        modes = ["naive", "covariance"] if task.family == "gaussian" else ["naive"]
        outcomes = [_run(rscript, "cv_glmnet.R", mode, task) for mode in modes]
        return min(outcomes, key=lambda outcome: outcome.seconds)

    return quicker


def _run(interpreter: list[str], script: str, variant: str, task: Task) -> Outcome:
    arrays = {"X": task.X, "y": task.y, "fold": task.fold, "lambdas": task.lambdas}
    settings = variant, task.family, task.calls, task.budget
    found, megabytes = run_script(interpreter, script, arrays, *settings)
    coef = found["coef"].reshape(-1, task.X.shape[1])
    return Outcome(found["seconds"].min(), megabytes, found["intercept"], coef, found["curve"])
