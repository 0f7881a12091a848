"""Multivariate regression on highly correlated predictors (Ohishi 2020, Section 7)."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.papers.ohishi2020.r_random import runif
from simstudy.registry import design
from simstudy.regression.solvers.ridge.iteration import whiten
from simstudy.regression.tuning.ridge_reduced import Basis, Reduced, decompose


@dataclass(frozen=True, eq=False)
class Regressors:
    """What all replications share."""

    X: np.ndarray  # (n, k), centred
    coef: np.ndarray  # Xi, (k, p)
    basis: Basis


@dataclass(frozen=True, eq=False)
class CollinearTruth:
    """The model: y = intercept + X coef + errors, whose rows have the given covariance."""

    X: np.ndarray
    coef: np.ndarray
    intercept: np.ndarray
    covariance: np.ndarray
    basis: Basis
    unit: np.ndarray  # the Cholesky factor of the covariance
    signal: np.ndarray  # P1' X coef unit^-T, the mean of the reduced form's z


@dataclass(frozen=True, eq=False)
class CollinearData:
    """One data set: X (n, k) and y (n, p). y is built when first asked for."""

    X: np.ndarray
    reduced: Reduced
    factor: np.ndarray  # L, with L L' = W
    seed: np.ndarray

    @functools.cached_property
    def y(self) -> np.ndarray:
        # Given W, normal residuals are a uniformly random orthonormal frame times L'.
        left, p = self.reduced.basis.left, len(self.factor)
        n, k = left.shape
        noise = np.random.default_rng(self.seed).standard_normal((n, p))
        frame, upper = np.linalg.qr(np.column_stack([np.ones(n), left, noise]))
        frame = (frame * np.sign(np.diag(upper)))[:, k + 1 :]
        standard = self.reduced.mean + left @ self.reduced.z[0] + frame @ self.factor.T
        y = standard @ self.reduced.unit.T
        y.flags.writeable = False
        return y


@dataclass(frozen=True, eq=False)
class CollinearBatch:
    """A sequence of `CollinearData`, stacked."""

    X: np.ndarray
    reduced: Reduced
    factors: np.ndarray
    seeds: np.ndarray

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, index: int) -> CollinearData:
        return CollinearData(
            self.X, self.reduced.row(index), self.factors[index], self.seeds[index]
        )


@dataclass(frozen=True, eq=False)
class CollinearTruths:
    """A sequence that repeats one `CollinearTruth`."""

    shared: CollinearTruth
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> CollinearTruth:
        if not -self.count <= index < self.count:
            raise IndexError(index)
        return self.shared


def regressors(n: int, p: int, k: int, rho_x: float = 0.99, x_seed: int = 123) -> Regressors:
    """X = (centred X0) Psi^(1/2), with the symmetric root, and Xi.

    X0 and then Xi are filled by column with R's `runif(., -1, 1)` after `set.seed(x_seed)`.
    The paper gives no seed; 123 is inferred from its printed numbers.
    """
    uniforms = runif(x_seed, n * k + k * p, -1.0, 1.0)
    X0, coef = uniforms[: n * k].reshape(k, n).T, uniforms[n * k :].reshape(p, k).T
    X = (X0 - X0.mean(axis=0)) @ symmetric_root(covariance_factor(k, rho_x))
    basis = decompose(X)
    if len(basis.singular) < k:
        raise InputError(f"rho_x = {rho_x} makes X singular. Move it further from 1 and -1.")
    return Regressors(X, coef.copy(), basis)


def symmetric_root(factor: np.ndarray) -> np.ndarray:
    """(F F')^(1/2) = U S U', from F = U S V': accurate even where F F' is nearly singular."""
    vectors, roots, _ = np.linalg.svd(factor)
    return (vectors * roots) @ vectors.T


def covariance_factor(size: int, rho: float) -> np.ndarray:
    """The Cholesky factor of the matrix sqrt(i j) rho^|i - j|, i, j = 1..size."""
    index = np.arange(size)
    factor = np.tril(float(rho) ** np.abs(index[:, None] - index))
    factor[:, 1:] *= np.sqrt(1 - rho**2)
    return np.sqrt(index + 1)[:, None] * factor


def check_cell(
    n: int, p: int, k: int, rho_y: float, rho_x: float = 0.99, x_seed: int = 123
) -> None:
    for name, count in ("p", p), ("k", k):
        if count < 1:
            raise InputError(f"{name} must be 1 or more, not {count}.")
    if n < k + p + 1:
        fewer = f"k <= {n - p - 1} or " if n - p - 1 >= 1 else ""
        raise InputError(
            f"k = {k} predictors are too many for n = {n} rows and p = {p} responses: the error "
            f"covariance can be estimated only if n >= k + p + 1. Use {fewer}n >= {k + p + 1}."
        )
    for name, rho in ("rho_y", rho_y), ("rho_x", rho_x):
        if not -1 < rho < 1:
            raise InputError(
                f"{name} is a correlation: it must lie strictly between -1 and 1, not {rho}."
            )
    if abs(x_seed) >= 2**31:
        raise InputError(f"x_seed is a seed for R: keep it below 2^31 in size, not {x_seed}.")


@design(batch=True, fixed=regressors, check=check_cell)
def collinear(
    rngs: Sequence[np.random.Generator],
    fixed: Sequence[Regressors],
    n: int,
    p: int,
    k: int,
    rho_y: float,
    rho_x: float = 0.99,
    x_seed: int = 123,
) -> tuple[CollinearBatch, CollinearTruths]:
    """p correlated responses on k highly correlated, fixed predictors (Ohishi 2020, Section 7).

    The n rows of Y are independent normals with mean X Xi and covariance sqrt(i j) rho_y^|i - j|.
    Predictors are correlated likewise, by rho_x; `x_seed` picks X and Xi (see `regressors`).

    Only the sufficient statistics are drawn, at a cost that does not grow with n. With the errors
    made independent they are: the column means, N(0, 1 / n); Z = P1' Y, the signal plus N(0, 1);
    and the residual cross-product W, Wishart with n - k - 1 degrees of freedom.
    """
    X, coef, basis = fixed[0].X, fixed[0].coef, fixed[0].basis
    unit = covariance_factor(p, rho_y)
    signal = np.linalg.solve(unit, (basis.singular[:, None] * (basis.right.T @ coef)).T).T.copy()
    truth = CollinearTruth(X, coef, np.zeros(p), unit @ unit.T, basis, unit, signal)

    normals, gammas = np.empty((len(rngs), k + p + 1, p)), np.empty((len(rngs), p))
    shape = (n - k - p) / 2
    for rng, normal, gamma in zip(rngs, normals, gammas, strict=True):
        rng.standard_normal(out=normal)
        rng.standard_gamma(shape, out=gamma)
    z, square = normals[:, :k] + signal, normals[:, k:-1]
    seeds = normals[:, -1].copy().view(np.uint64)  # spare random bits, for building y
    mean = np.diagonal(square, axis1=1, axis2=2) / np.sqrt(n)
    factors = _bartlett(square, 2 * gammas)
    reduced = Reduced(basis, unit, mean, z, whiten(z, factors))
    return CollinearBatch(X, reduced, factors, seeds), CollinearTruths(truth, len(rngs))


def _bartlett(normals: np.ndarray, chi2: np.ndarray) -> np.ndarray:
    """Cholesky factors of Wishart(nu, I) matrices, from the off-diagonal `normals` (reps, p, p).

    Row i's diagonal entry needs nu - i degrees of freedom. `chi2` (reps, p) has nu - p + 1 each,
    which is one quick call to a generator, and the row's normals above the diagonal add the rest.
    """
    p = chi2.shape[1]
    squares = chi2.copy()
    for column in range(1, p):
        squares[:, :column] += normals[:, :column, column] ** 2
    factors = np.tril(normals, -1)
    factors[:, range(p), range(p)] = np.sqrt(squares)
    return factors
