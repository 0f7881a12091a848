"""Times skglm's warm-started paths for each fold and for all rows, once it has compiled.

Arguments: folder, family, penalty, gamma.
"""

import sys
import time
from pathlib import Path

import numpy as np
from skglm.datafits import Logistic, Quadratic
from skglm.penalties import SCAD, MCPenalty
from skglm.solvers import AndersonCD

folder, family, name, gamma = Path(sys.argv[1]), sys.argv[2], sys.argv[3], float(sys.argv[4])
y, fold, lambdas = (np.fromfile(folder / array) for array in ("y", "fold", "lambdas"))
X = np.fromfile(folder / "X").reshape(-1, len(y)).T
y = 2 * y - 1 if family == "logistic" else y


def path(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(L, 1 + p), the intercept first."""
    loss = Logistic() if family == "logistic" else Quadratic()
    penalty = (SCAD if name == "scad" else MCPenalty)(lambdas[0], gamma)
    solver = AndersonCD(fit_intercept=True, tol=1e-4)
    coef = solver.path(np.asfortranarray(X), y, loss, penalty, alphas=lambdas)[1].T
    return np.roll(coef, 1, axis=1)


def cross_validate() -> np.ndarray:
    for k in np.unique(fold):
        part = X[fold != k]
        path((part - part.mean(axis=0)) / part.std(axis=0), y[fold != k])
    return path(X, y)


path(X, y)
seconds = []
for _ in range(2):
    start = time.perf_counter()
    found = cross_validate()
    seconds.append(time.perf_counter() - start)
np.array([min(seconds)]).tofile(folder / "seconds")
found.tofile(folder / "path")
