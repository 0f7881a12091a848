"""A regression in the coordinates that solvers work in, its folds, and the paths that they give."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers import families

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class FitPath:
    """Fits along L lambdas. `coef` (L, k) is for `columns` (k,) of `Problem.X`; the rest are 0."""

    columns: np.ndarray
    coef: np.ndarray
    intercept: np.ndarray  # (L,)
    converged: np.ndarray  # (L,): the optimality conditions were checked, and hold

    def __getitem__(self, stretch: slice) -> "FitPath":
        return FitPath(
            self.columns, self.coef[stretch], self.intercept[stretch], self.converged[stretch]
        )

    def signal(self, X: np.ndarray) -> np.ndarray:
        """The linear predictor without the intercept, (L, rows), for rows of `Problem.X`."""
        return self.coef @ X.take(self.columns, axis=1).T


@dataclass(frozen=True)
class Problem:
    """Minimise mean_i [a(eta_i) - y_i eta_i] + sum_j P(s_j |b_j|), with eta = b0 + X b + offset.

    The mean, and every other over the rows, is under `weights`, if there are any.

    s_j is the sd (divisor m) of column j over the m rows being fitted; without an intercept its
    root mean square; without `standardize`, 1. Whatever the options, `X` (n, p) is held as
    (original - centre) / scale, so that badly scaled columns cost no accuracy.
    """

    X: np.ndarray
    y: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    family: str = "gaussian"
    intercept: bool = True
    standardize: bool = True
    weights: np.ndarray | None = None  # (n,), above 0 and of mean 1
    offset: np.ndarray | None = None  # (n,); for least squares it has been taken from y

    @classmethod
    def of(
        cls,
        X: np.ndarray,
        y: np.ndarray,
        family: str = "gaussian",
        intercept: bool = True,
        standardize: bool = True,
        names: Sequence[str] | None = None,
        weights: np.ndarray | None = None,
        offset: np.ndarray | None = None,
    ) -> "Problem":
        """From data on their own scale. A constant column becomes zeros, and stays out."""
        top, bottom = X.max(axis=0), X.min(axis=0)
        size = np.maximum(top, -bottom)
        require_finite(size, names)
        families.check_response(family, y)
        varies = (top - bottom if intercept else size) > 8 * _EPS * size
        size = np.where(varies, size, 1.0)
        Z = np.multiply(X, 1 / size, order="C", dtype=float)  # first, so that squares stay finite
        weights = None if weights is None else weights / weights.mean()
        centre = _mean(Z, weights) if intercept else np.zeros(len(size))
        Z -= centre
        squares = np.einsum("ij,ij->j", Z, Z) if weights is None else weights @ np.square(Z)
        spread = np.sqrt(squares / len(Z))
        spread = np.where(varies, spread, 1.0)
        Z *= varies / spread
        y = np.array(y, dtype=float)
        if family == "gaussian" and offset is not None:
            y, offset = y - offset, None
        return cls(
            Z, y, centre * size, spread * size, family, intercept, standardize, weights, offset
        )

    @functools.cached_property
    def null_mean(self) -> float:
        """The mean of the fit with no variables, and no offset."""
        if not self.intercept:
            return {"gaussian": 0.0, "logistic": 0.5, "poisson": 1.0}[self.family]
        return float(self.y[0] if np.ptp(self.y) == 0 else _mean(self.y, self.weights))

    @functools.cached_property
    def null_intercept(self) -> float:
        """That of the fit with no variables. With an offset, it is found by bisection."""
        plain = float(families.link(self.family, np.array(self.null_mean)))
        if self.offset is None or not self.intercept:
            return plain
        low, high = plain - self.offset.max(), plain - self.offset.min()
        for _ in range(70):
            middle = (low + high) / 2
            fitted = _mean(families.mean(self.family, middle + self.offset), self.weights)
            low, high = (middle, high) if fitted < self.null_mean else (low, middle)
        return float(high)

    @functools.cached_property
    def null_residual(self) -> np.ndarray:
        if self.offset is None:
            return self.y - self.null_mean
        return self.y - families.mean(self.family, self.null_intercept + self.offset)

    @functools.cached_property
    def null_score(self) -> np.ndarray:
        """Its largest size is lambda_max."""
        return self.score(self.null_residual)

    def score(self, residual: np.ndarray) -> np.ndarray:
        """X' residual / n, on the scale of the penalty."""
        weighted = residual if self.weights is None else self.weights * residual
        score = weighted @ self.X / len(self.y)
        return score if self.standardize else score * self.scale

    def average(self, values: np.ndarray) -> Any:
        """Over the rows, which are the last axis."""
        return _mean(values.T, self.weights)

    def predictor(self, path: FitPath, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """eta, (L, rows)."""
        eta = path.signal(self.X[rows]) + path.intercept[:, None]
        return eta if self.offset is None else eta + self.offset[rows]

    def subset(self, counts: np.ndarray) -> "Problem":
        """The problem with each row taken so often. Its "original" scale is this one's `X`, in
        original units."""
        rows = np.repeat(np.arange(len(counts)), counts.astype(int))
        weights, offset = (None if x is None else x[rows] for x in (self.weights, self.offset))
        options = self.family, self.intercept, self.standardize
        return Problem.of(self.X[rows] * self.scale, self.y[rows], *options, None, weights, offset)

    def original(self, path: FitPath) -> tuple[np.ndarray, np.ndarray]:
        """A path's coefficients (L, p) and intercepts (L,) on the scale of the data."""
        coef = np.zeros((len(path.coef), self.X.shape[1]))
        coef[:, path.columns] = path.coef / self.scale[path.columns]
        return coef, path.intercept - coef @ self.centre


@dataclass(frozen=True)
class Folds:
    """F fits to one problem, each standardised over its own rows."""

    counts: np.ndarray  # (F, n): each row's weight in each fit
    mean: np.ndarray  # (F, p), of `Problem.X`; zeros without an intercept
    unit: np.ndarray  # (F, p): b_j = unit_j * (the penalized coefficient); 0 keeps j out
    delicate: np.ndarray  # (F,): a column varies too little there to be found by subtraction

    @classmethod
    def of(cls, problem: Problem, counts: np.ndarray) -> "Folds":
        """From how often each row enters each fit."""
        counts = counts if problem.weights is None else counts * problem.weights
        X, shares = problem.X, counts / counts.sum(axis=1, keepdims=True)
        mean = shares @ X if problem.intercept else np.zeros((len(counts), X.shape[1]))
        variance = shares @ np.square(X) - np.square(mean)
        small = variance < 1e-4
        for fit in np.flatnonzero(small.any(axis=1)):  # too little is left of that subtraction
            rows = counts[fit] > 0
            part, weights = X[np.ix_(rows, small[fit])], shares[fit, rows]
            if problem.intercept:
                part = part - part[0]  # so that a constant is exactly 0
                part -= weights @ part
            variance[fit, small[fit]] = weights @ np.square(part)
        varies = variance > 0
        unit = np.where(varies, variance, 1.0) ** -0.5 if problem.standardize else problem.scale
        return cls(counts, mean, varies * unit, (small & varies).any(axis=1))

    def __getitem__(self, fits: slice) -> "Folds":
        return Folds(self.counts[fits], self.mean[fits], self.unit[fits], self.delicate[fits])


def _mean(values: np.ndarray, weights: np.ndarray | None) -> Any:
    return values.mean(axis=0) if weights is None else weights @ values / len(values)


def require_finite(sizes: np.ndarray, names: Sequence[str] | None) -> None:
    """Refuse X, given the largest size in each of its columns, unless all are finite."""
    if not (finite := np.isfinite(sizes)).all():
        column = column_name(int(finite.argmin()), names)
        raise InputError(f"Column {column} of X contains NaN or infinity. Drop or fill those rows.")


def column_name(index: int, names: Sequence[str] | None) -> str:
    return str(index) if names is None else repr(names[index])
