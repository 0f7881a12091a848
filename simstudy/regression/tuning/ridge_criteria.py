"""Model selection criteria for generalized ridge: f(distance, df), eq. (4.1) of Ohishi (2020).

With B = W^(-1/2) Z' diag(delta^2) Z W^(-1/2), the distance is r = g(B), and u = df is
p (1 + k - sum(delta)). With nu = n - k - 1, and up to constants:

    gcp   nu r + alpha u                        g = tr(B)                  "lh"
    egcv  (p + r) / (1 - u / (n p))^alpha       g = tr(B)                  "lh"
    gic   n r + alpha u                         g = log det(I + B)         "lr"
    aicc  n r + n p (n + u / p) / (n - p - 1 - u / p)                      "lr"
    bnpc  n r + alpha u                         g = tr(B (I + B)^-1)       "bnp"

The paper's AICc has u where this has u / p; only the latter matches the simulated bias.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError

Function = Callable[[Any, Any], Any]
OWN_DISTANCE = {"gcp": "lh", "egcv": "lh", "gic": "lr", "aicc": "lr", "bnpc": "bnp"}
NAMED: dict[str, tuple[str, float | str]] = {
    "cp": ("gcp", 2.0),
    "mcp": ("gcp", "modified"),
    "gcv": ("egcv", 2.0),
    "aic": ("gic", 2.0),
    "hqc": ("gic", "2loglogn"),
    "bic": ("gic", "logn"),
}
# Each distance is a sum over the eigenvalues x of B: the summand, and its derivative.
DISTANCES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "lh": (lambda x: x, np.ones_like),
    "lr": (np.log1p, lambda x: 1 / (1 + x)),
    "bnp": (lambda x: x / (1 + x), lambda x: 1 / (1 + x) ** 2),
    "ml": (lambda x: np.log1p(x) - x / (1 + x), lambda x: x / (1 + x) ** 2),
    "gls": (lambda x: x**2 / 2, lambda x: x),
}


@dataclass(frozen=True)
class Criterion:
    kind: str  # a key of OWN_DISTANCE, or "own" for a user's function
    alpha: float
    f: Function  # takes arrays

    @classmethod
    def of(
        cls, given: str | Function, alpha: float | str | None, n: int, k: int, p: int
    ) -> "Criterion":
        if callable(given):
            return cls("own", math.nan, np.vectorize(given, otypes=[float]))
        kind, named = NAMED.get(given, (given, 2.0 if alpha is None else alpha))
        if given in ("mcp", "aicc") and n <= k + p + 2:
            raise InputError(
                f"{given} needs n > k + p + 2, but n = {n}, k = {k} (the rank of X) and p = {p}. "
                "Use more rows, fewer columns or another criterion."
            )
        a = (
            2 * (1 + (p + 1) / (n - k - p - 2))
            if named == "modified"
            else penalty_strength(named, n)
        )
        functions: dict[str, Function] = {
            "gcp": lambda r, u: (n - k - 1) * r + a * u,
            # Its logarithm, which cannot overflow.
            "egcv": lambda r, u: np.log(p + r) - a * np.log1p(-u / (n * p)),
            "aicc": lambda r, u: n * r + n * p * (n + u / p) / (n - p - 1 - u / p),
        }
        return cls(kind, a, functions.get(kind, lambda r, u: n * r + a * u))


def penalty_strength(alpha: float | str, n: int) -> float:
    """The number that `alpha` stands for with n rows."""
    if alpha == "2loglogn":
        return 2 * math.log(math.log(n))
    return math.log(n) if alpha == "logn" else float(alpha)


def partials(f: Function, r: Any, u: Any) -> tuple[Any, Any]:
    """The derivatives of f in r and in u. The differences look only upwards in r, which starts
    at 0, and only downwards in u, which may end at a pole; their error is of third order."""
    dr, du = 1e-4 * (r + 0.01), -1e-5 * u
    weights = (-11 / 6, 3, -3 / 2, 1 / 3)
    by_r = sum(w * f(r + i * dr, u) for i, w in enumerate(weights)) / dr
    return by_r, sum(w * f(r, u + i * du) for i, w in enumerate(weights)) / du
