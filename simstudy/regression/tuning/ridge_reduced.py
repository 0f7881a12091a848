"""The reduced form of a multivariate regression: all that generalized ridge needs of the data.

Notation is that of Ohishi (2020), Section 2: n rows, k predictors, p responses.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError

UNEQUAL = 1e8  # the ratio of two columns' sizes at which the usual SVD loses half its digits


@dataclass(frozen=True, eq=False)
class Basis:
    """X - centre = P1 D^(1/2) Q', eq. (2.1), largest eigenvalue first, cut to the rank of X."""

    centre: np.ndarray  # the column means of X
    left: np.ndarray  # P1, (n, rank)
    singular: np.ndarray  # the diagonal of D^(1/2)
    right: np.ndarray  # Q, (k, rank)


@dataclass(frozen=True, eq=False)
class Reduced:
    """Several sets of responses on one X, each stored as Y* = Y unit^-T.

    Ridge parameters are the same for Y* as for Y, so a design may choose the `unit` that makes
    its errors independent.
    """

    basis: Basis
    unit: np.ndarray  # (p, p)
    mean: np.ndarray  # the column means of Y*, (reps, p)
    z: np.ndarray  # P1' Y*, eq. (2.4), (reps, rank, p)
    whitened: np.ndarray  # Z L^-T, where L L' is the residual cross-product W
    factor: np.ndarray | None = None  # L, of a single data set

    def row(self, index: int) -> "Reduced":
        """One set of responses, as a batch of one."""
        at = [index]
        return replace(self, mean=self.mean[at], z=self.z[at], whitened=self.whitened[at])

    def strengths(self, weight: np.ndarray) -> tuple[np.ndarray, float]:
        """z_j' A^-1 z_j and tr(W A^-1) of a single data set, for a weight matrix A."""
        assert self.factor is not None
        fits = weight.shape == self.factor.shape and np.allclose(weight, weight.T)
        if not (fits and np.linalg.eigvalsh(weight)[0] > 0):
            raise InputError(
                f"weight must be a positive definite matrix of shape {self.factor.shape}."
            )
        z, factor = self.z[0].T, self.factor
        strengths = np.sum(z * np.linalg.solve(weight, z), axis=0)
        return strengths, float(np.sum(factor * np.linalg.solve(weight, factor)))

    def coefficients(self, index: int, delta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (k, p), eq. (2.5), and intercepts (p,), on the original scale."""
        shrunk = ((1 - delta) / self.basis.singular)[:, None] * self.z[index]
        coef = self.basis.right @ shrunk @ self.unit.T
        return coef, self.unit @ self.mean[index] - self.basis.centre @ coef


def decompose(X: np.ndarray) -> Basis:
    """The basis of X (n, k). Each eigenvector's largest entry is made positive."""
    centre = X.mean(axis=0)
    # Centring leaves rounding errors of the size of X itself, not of what remains.
    sizes, rounding = np.sqrt(np.einsum("ij,ij->j", X, X)), max(X.shape) * np.finfo(float).eps
    if sizes.max() > UNEQUAL * sizes[sizes > 0].min(initial=np.inf):
        left, singular, right = _graded_svd(X - centre, sizes, rounding)
        rank = len(singular)
    else:
        left, singular, right = _svd(X - centre)
        size = max(singular[0], np.sqrt(len(X)) * np.linalg.norm(centre))
        rank = int(np.count_nonzero(singular > size * rounding))
    right = right[:rank].T
    signs = np.sign(right[np.abs(right).argmax(axis=0), np.arange(rank)])
    left = np.ascontiguousarray(left[:, :rank])
    left *= signs
    return Basis(centre, left, singular[:rank], right * signs)


def _graded_svd(
    X: np.ndarray, sizes: np.ndarray, rounding: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For columns of very unequal size, where the usual SVD would lose the small ones.

    The rank is that of the columns made equal; Jacobi's method then keeps relative accuracy.
    """
    from scipy.linalg.lapack import dgejsv

    sizes = np.where(sizes > 0, sizes, 1.0)
    basis, equal, right = np.linalg.svd(X / sizes, full_matrices=False)
    rank = np.count_nonzero(equal > max(equal[0], 1.0) * rounding)
    if rank == 0:
        return basis[:, :0], equal[:0], right[:0]
    core = equal[:rank, None] * right[:rank] * sizes
    singular, u, v, work, _, _ = dgejsv(core.T, joba=2, jobu=0, jobv=0, jobr=0, jobp=1)
    return basis[:, :rank] @ v, singular * work[1] / work[0], u.T


def _svd(X: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthogonal columns are their own eigenvectors, however equal lengths may tie them."""
    lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
    varies = lengths > 1e-14 * lengths.max()
    divisor = np.where(varies, lengths, np.inf)
    for m in 1, len(lengths):  # the first column alone settles nearly every case, and cheaply
        cosines = (X[:, :m] / divisor[:m]).T @ X / divisor
        if np.abs(cosines - np.eye(m, len(lengths)) * varies).max() > 1e-10:
            return np.linalg.svd(X, full_matrices=False)
    order = np.argsort(-lengths, kind="stable")
    return (X / divisor)[:, order], (lengths * varies)[order], np.eye(len(lengths))[order]


def reduce(X: ArrayLike, y: ArrayLike, whiten: bool = True) -> Reduced:
    """The reduced form of X (n, k) and y, (n, p) or (n,), as a batch of one.

    Without `whiten` it serves for fitting but not for tuning, and needs no error covariance.
    """
    X, Y = _matrices(X, y)
    basis = decompose(X)
    (n, p), rank = Y.shape, len(basis.singular)
    if rank == 0:
        raise InputError("Every column of X is constant. Give a predictor that varies.")
    mean = Y.mean(axis=0)
    z = basis.left.T @ (Y - mean)
    if not whiten:
        return Reduced(basis, np.eye(p), mean[None], z[None], np.empty(0))
    if n - rank - 1 < p:
        raise InputError(
            f"Generalized ridge needs n >= k + p + 1 to estimate the error covariance, but "
            f"n = {n}, k = {rank} (the rank of X) and p = {p}. Use more rows or fewer columns."
        )
    # QR of the residuals: forming W would square their condition number.
    upper = np.linalg.qr(Y - mean - basis.left @ z).R
    if np.any(np.abs(np.diag(upper)) <= 10 * n * np.finfo(float).eps * np.linalg.norm(Y, axis=0)):
        raise InputError(
            "The residual covariance is singular: a response is constant, or an exact linear "
            "function of X and the other responses. Leave that response out."
        )
    whitened = np.linalg.solve(upper.T, z.T).T
    return Reduced(basis, np.eye(p), mean[None], z[None], whitened[None], upper.T)


def _matrices(X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    if X.ndim != 2 or y.ndim not in (1, 2) or len(X) != len(y) or 0 in (X.size, y.size):
        raise InputError(
            f"X must be (n, k) and y (n,) or (n, p), neither empty, not {X.shape} and {y.shape}."
        )
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise InputError("X or y holds a missing or infinite value. Drop or impute those rows.")
    return X, y.reshape(len(y), -1)
