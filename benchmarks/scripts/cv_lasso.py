"""Times a cross-validated lasso at its default tolerance.

Arguments: folder, solver, family, calls, budget. Each solver imports its own package, since they
do not share an environment, and returns a function that gives (intercepts, coef, curve) untimed.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Splits = list[tuple[np.ndarray, np.ndarray]]
Answer = Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]


def by_simstudy(X: np.ndarray, y: np.ndarray, splits: Splits, lambdas: np.ndarray) -> Answer:
    from simstudy.estimators import PenalizedCV

    fit = PenalizedCV(lambdas=lambdas, cv=splits).fit(X, y)
    return lambda: (fit.intercept_path_, fit.coef_path_, fit.cv_mean_)


def by_sklearn(X: np.ndarray, y: np.ndarray, splits: Splits, lambdas: np.ndarray) -> Answer:
    """LassoCV does less than the others: no scaling of folds, and one lambda on all the rows."""
    from sklearn.linear_model import LassoCV, lasso_path

    fit = LassoCV(alphas=lambdas, cv=splits).fit(X, y)

    def answer() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coef = lasso_path(X, y - y.mean(), alphas=lambdas, tol=fit.tol)[1].T
        return np.full(len(coef), y.mean()), coef, fit.mse_path_.mean(axis=1)

    return answer


def by_adelie(X: np.ndarray, y: np.ndarray, splits: Splits, lambdas: np.ndarray) -> Answer:
    """A call of grpnet for each fold, since cv_grpnet takes neither folds nor a grid."""
    import adelie

    def path(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, Any]:
        state = adelie.grpnet(
            np.asfortranarray(X),
            adelie.glm.gaussian(y),
            lmda_path=lambdas,
            early_exit=False,
            progress_bar=False,
        )
        return state.intercepts, state.betas

    errors = np.zeros(len(lambdas))
    for train, test in splits:
        part = X[train]
        centre, scale = part.mean(axis=0), part.std(axis=0)
        part -= centre
        part /= scale
        intercept, coef = path(part, y[train])
        predictions = intercept[:, None] + coef @ ((X[test] - centre) / scale).T
        errors += np.square(y[test] - predictions).sum(axis=1)
    intercept, coef = path(X, y)
    return lambda: (intercept, coef.toarray(), errors / len(y))


def main(folder: Path, solver: str, family: str, calls: int, budget: float) -> None:
    if family != "gaussian":
        raise SystemExit(f"This script fits least squares, not the {family} family.")
    solve = {"simstudy": by_simstudy, "sklearn": by_sklearn, "adelie": by_adelie}[solver]
    y, fold, lambdas = (np.fromfile(folder / name) for name in ("y", "fold", "lambdas"))
    X = np.fromfile(folder / "X").reshape(-1, len(y)).T
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
    solve(X, y, splits, lambdas)  # imports, and compiles
    seconds: list[float] = []
    while len(seconds) < calls or sum(seconds) < budget:
        start = time.perf_counter()
        answer = solve(X, y, splits, lambdas)
        seconds.append(time.perf_counter() - start)
    names = "seconds", "intercept", "coef", "curve"
    for name, array in zip(names, (seconds, *answer()), strict=True):
        np.asarray(array, dtype=float).tofile(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4]), float(sys.argv[5]))
