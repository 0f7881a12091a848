"""Cross-validation: one set of paths, scored by any criterion and read by any rule.

The criteria are those of Holter and Stallrich (2023), each a mean over a fold's held-out rows:
APE, the squared error; AR2, 1 - corr(y, prediction)^2, their (5); Mod APE, the squared error after
the alpha-modification, their (7); and the deviance, which is APE for the Gaussian family.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers import families
from simstudy.regression.solvers.paths import TOL, paths
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem

CRITERIA = ("ape", "ar2", "mod_ape", "deviance")
RULES = ("min", "1se")
TOGETHER = 20_000  # predictions that are scored at once: few enough to stay in the cache
Split = tuple[np.ndarray, np.ndarray]  # the rows to fit, and the rows to score


@dataclass(frozen=True)
class Curve:
    """A criterion along the grid: its mean over the folds, and the standard error of that."""

    mean: np.ndarray
    se: np.ndarray

    @classmethod
    def of(
        cls, scores: np.ndarray, splits: Sequence[Split], weights: np.ndarray | None = None
    ) -> "Curve":
        """From scores (folds, ...). As in glmnet, a fold counts by its held-out weight."""
        sizes = np.array(
            [len(t) if weights is None else weights[t].sum() for _, t in splits], float
        )
        shares = (sizes / sizes.sum()).reshape(-1, *[1] * (scores.ndim - 1))
        mean = (shares * scores).sum(axis=0)
        variance = (shares * (scores - mean) ** 2).sum(axis=0)
        return cls(mean, np.sqrt(variance / (len(splits) - 1 or np.nan)))

    def acceptable(self, rule: str) -> np.ndarray:
        """Where the mean is least or, for "1se", within the standard error at its least."""
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
        best = np.unravel_index(np.argmin(self.mean), self.mean.shape)
        if rule == "1se" and np.isnan(self.se[best]):
            raise InputError("The 1se rule needs two folds or more. Use rule='min'.")
        return self.mean <= self.mean[best] + (self.se[best] if rule == "1se" else 0.0)

    def choose(self, rule: str) -> int:
        """The index of the largest lambda that the rule accepts."""
        return int(np.argmax(self.acceptable(rule)))


@dataclass(frozen=True)
class Validation:
    lambdas: np.ndarray
    path: FitPath  # of all the rows
    curves: dict[str, Curve]  # by criterion
    converged: np.ndarray  # at each lambda, in every fold and for all the rows


def choose_by_cv(
    problem: Problem, validation: Validation, criterion: str, rule: str
) -> tuple[int, FitPath, float]:
    """The index of the lambda that a rule chooses, the fit there, and its alpha-modification.

    For `PenalizedCV`, `penalized_cv` and `lasso_cv`.
    """
    index = validation.curves[criterion].choose(rule)
    fit = validation.path[index : index + 1]
    if criterion != "mod_ape":
        return index, fit, 1.0
    modified, alpha = alpha_modified(problem, fit)
    return index, modified, float(alpha[0])


def cross_validate(
    problem: Problem,
    penalty: Penalty,
    lambdas: np.ndarray,
    splits: Sequence[Split],
    criteria: Collection[str] = ("deviance",),
    tol: float = TOL,
) -> Validation:
    """Fit every fold, standardised afresh, and all the rows; score the folds by each criterion."""
    check_criteria(criteria, problem.family, splits)
    fits = paths(problem, penalty, lambdas, row_counts(splits, len(problem.y)), tol)
    return validate(problem, lambdas, splits, criteria, fits)


def validate(
    problem: Problem,
    lambdas: np.ndarray,
    splits: Sequence[Split],
    criteria: Collection[str],
    fits: Iterable[FitPath],
) -> Validation:
    """Score paths that come in the order of `row_counts`."""
    fits = iter(fits)
    whole = next(fits)
    converged = whole.converged.copy()
    scores: dict[str, list[np.ndarray]] = {name: [] for name in criteria}
    folds = zip(splits, fits, strict=True)
    together = max(1, TOGETHER // len(lambdas) // len(splits[0][1]))
    while some := list(itertools.islice(folds, together)):
        for _, fit in some:
            converged &= fit.converged
        for name, found in fold_scores(problem, some, criteria).items():
            scores[name].append(found)
    curves = {name: Curve.of(np.vstack(x), splits, problem.weights) for name, x in scores.items()}
    return Validation(lambdas, whole, curves, converged)


def fold_scores(
    problem: Problem, folds: Sequence[tuple[Split, FitPath]], criteria: Collection[str]
) -> dict[str, np.ndarray]:
    """Each criterion, (folds, L). The held-out rows of all the folds are scored side by side."""
    tests = [test for (_, test), _ in folds]
    rows, sizes = np.concatenate(tests), [len(test) for test in tests]
    y, starts = problem.y[rows], np.cumsum([0, *sizes[:-1]])
    weights = np.ones(len(rows)) if problem.weights is None else problem.weights[rows]

    def by_fold(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * weights, starts, axis=-1) / np.add.reduceat(weights, starts)

    def centred(values: np.ndarray) -> np.ndarray:
        # Subtracting one entry first leaves a constant exactly 0, which its rounded mean would not.
        values = values - np.repeat(values[..., starts], sizes, axis=-1)
        return values - np.repeat(by_fold(values), sizes, axis=-1)

    eta, scores = np.hstack([problem.predictor(fit, test) for (_, test), fit in folds]), {}
    for name in criteria:
        if name == "deviance":
            scores[name] = by_fold(families.deviance(problem.family, y, eta))
        elif name == "ape":
            scores[name] = by_fold((y - families.mean(problem.family, eta)) ** 2)
        elif name == "mod_ape":
            modified = [
                problem.predictor(alpha_modified(problem, fit, train)[0], test)
                for (train, test), fit in folds
            ]
            scores[name] = by_fold((y - np.hstack(modified)) ** 2)
        else:  # the correlation is 0 where either is constant, as an empty model's predictions are
            u, v = centred(y), centred(families.mean(problem.family, eta))
            scale = by_fold(u * u) * by_fold(v * v)
            scores[name] = 1 - by_fold(u * v) ** 2 / np.where(scale > 0, scale, np.inf)
    return {name: found.T for name, found in scores.items()}


def alpha_modified(
    problem: Problem, fit: FitPath, rows: np.ndarray | slice = slice(None)
) -> tuple[FitPath, np.ndarray]:
    """Algorithm 1 of Holter and Stallrich (2023): the path times alpha = f'y / f'f, and alpha (L,).

    f and y are the centred fitted values and responses of the `rows` that were fitted. An empty
    model has alpha = 1.
    """
    X, y = problem.X.take(fit.columns, axis=1)[rows], problem.y[rows]
    (m, k), length = X.shape, len(fit.coef)
    weights = np.ones(m) if problem.weights is None else problem.weights[rows]
    shares = weights / weights.sum() * problem.intercept
    centre, y_mean, root = shares @ X, shares @ y, np.sqrt(weights)
    X, y = (X - centre) * root[:, None], (y - y_mean) * root
    if k < min(m / 2, length):  # then f'f is cheaper through X'X than through f
        size = np.einsum("lj,lj->l", fit.coef @ (X.T @ X), fit.coef)
    else:
        size = np.square(fit.coef @ X.T).sum(axis=1)
    alpha = np.divide(fit.coef @ (y @ X), size, out=np.ones(length), where=size > 0)
    coef = alpha[:, None] * fit.coef
    return FitPath(fit.columns, coef, y_mean - coef @ centre, fit.converged), alpha


def random_splits(rng: np.random.Generator, n: int, folds: int) -> list[Split]:
    """K folds, as equal as can be."""
    fold = rng.permutation(n) % folds
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(folds)]


def row_counts(splits: Sequence[Split], n: int) -> np.ndarray:
    """How often each row enters each fit, (1 + folds, n): first all rows, then each fold's."""
    return np.array([np.ones(n), *(np.bincount(train, minlength=n) for train, _ in splits)])


def check_criteria(criteria: Collection[str], family: str, splits: Sequence[Split]) -> None:
    for name in criteria:
        if name not in CRITERIA:
            raise unknown("criterion", name, CRITERIA)
    if "mod_ape" in criteria and family != "gaussian":
        raise InputError("The alpha-modification is for least squares. Use criterion='deviance'.")
    if not splits or not all(len(train) and len(test) for train, test in splits):
        raise InputError("Every fold needs rows to fit and rows to score. Use fewer folds.")
    if "ar2" in criteria and min(len(test) for _, test in splits) < 3:
        raise InputError(
            "AR2 is a correlation, so each fold must hold out 3 rows or more. "
            "Use fewer folds, or another criterion."
        )
